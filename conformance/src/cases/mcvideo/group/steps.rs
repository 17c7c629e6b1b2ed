//! The steps that the tables share. The calls are those of the client under test, its peer and a third participant.

use mcx_media::floor::Indicator;
use mcx_sip::Method;

use crate::{
    case::{Checked, Context, Outcome},
    cases::priority::ending,
    procedures::{
        At, calls, changes, contents,
        plan::{Floor, Plan, SessionType},
        video,
    },
    ue::{Call, Ue},
};

/// The number of a step in its table, and the purposes that it checks.
pub(super) type Row = (&'static str, &'static [usize]);

pub(super) async fn check<T>(
    cx: &Context,
    (number, purposes): Row,
    text: impl std::fmt::Display,
    step: impl Future<Output = Checked<T>>,
) -> Outcome<T> {
    cx.check(purposes, format!("{number}. {text}"), step).await
}

/// 5.3B.1 with option b.ii.
pub(super) async fn calls(
    cx: &Context,
    row: Row,
    plan: &Plan<'_>,
    ues: [&Ue; 3],
) -> Outcome<[Call; 3]> {
    let ([client, peer, third], plan) = (ues, &plan.with(Floor::Requested));
    if plan.session_type == SessionType::Chat {
        return joins(cx, row, plan, ues).await;
    }
    let text = format!("5.3B.1: {client} calls the group, and its implicit request is granted");
    let (client, [peer, third]) =
        check(cx, row, text, calls::establish(plan, client, [peer, third])).await?;
    Ok([client, peer, third])
}

/// The others are in the chat first, since a lone participant may not transmit (TS 24.581 6.3.4.3.3).
async fn joins(
    cx: &Context,
    row: Row,
    plan: &Plan<'_>,
    [client, peer, third]: [&Ue; 3],
) -> Outcome<[Call; 3]> {
    let normal = &Plan::new(plan.provision, plan.session_type, plan.mode);
    let others = cx
        .step(format!("{peer} and {third} join the chat"), async {
            let others = [
                calls::join(normal, peer, None).await?,
                calls::join(normal, third, None).await?,
            ];
            video::idle(&[&others[1]]).await.map(|()| others)
        })
        .await?;
    let are_told = async {
        for call in others.iter().filter(|_| plan.extras.is_some()) {
            let reinvite = changes::accept(plan, call, Method::Invite).await?;
            contents::reinvite(plan, client, &reinvite).at("re-INVITE", call)?;
        }
        Ok(())
    };
    let text = format!("5.3B.1: {client} joins, and its implicit request is granted");
    let client = check(cx, row, text, async {
        let (client, ()) = tokio::try_join!(calls::join(plan, client, None), are_told)?;
        is_granted(&client, &others.each_ref())
            .await
            .map(|()| client)
    })
    .await?;
    let [peer, third] = others;
    Ok([client, peer, third])
}

/// The answer accepts the implicit request, Transmission Granted follows, and the `others` are notified.
pub(super) async fn is_granted(call: &Call, others: &[&Call]) -> Checked {
    calls::accepts_request(call)?;
    video::granted(call).await?;
    video::notified(call, others).await
}

/// 5.3.4, or in manual mode 5.3.5.
pub(super) async fn is_called(
    cx: &Context,
    row: Row,
    plan: &Plan<'_>,
    [client, peer, third]: [&Ue; 3],
) -> Outcome<[Call; 3]> {
    let text = format!("{peer} calls the group; {client} is invited, and its 200 has its ACK");
    let (peer, [client, third]) =
        check(cx, row, text, calls::establish(plan, peer, [client, third])).await?;
    Ok([client, peer, third])
}

/// 5.3B.7, after the client has transmitted.
pub(super) async fn ends_transmission(
    cx: &Context,
    row: Row,
    [client, peer, third]: &[Call; 3],
) -> Outcome {
    let text = format!("{peer} receives the audio and the video of {client}");
    cx.step(text, async {
        video::receive(peer, client).await?;
        is_seen(client, peer, third).await
    })
    .await?;
    let text = format!(
        "5.3B.7: {client} ends its transmission, and gets the response and Transmission Idle"
    );
    check(cx, row, text, async {
        video::end_idle(client, &[peer, third]).await?;
        third.media.has_seen_nothing().await.at("media", third)
    })
    .await
}

/// 5.3B.3, with media.
pub(super) async fn receives(cx: &Context, row: Row, [client, peer, third]: &[Call; 3]) -> Outcome {
    let text =
        format!("5.3B.3: {peer} transmits; {client} is notified, and receives its audio and video");
    check(cx, row, text, async {
        video::request_granted(peer, &[client, third]).await?;
        video::receive(client, peer).await?;
        is_seen(peer, client, third).await
    })
    .await
}

/// 5.3B.10.
pub(super) async fn reception_is_ended(
    cx: &Context,
    row: Row,
    [client, peer, third]: &[Call; 3],
) -> Outcome {
    let text = format!(
        "5.3B.10: {peer} stops; {client} gets Media Reception End Request and Transmission Idle"
    );
    check(cx, row, text, async {
        video::end(peer, &[third]).await?;
        video::reception_is_ended(client, peer).await?;
        video::has_ended(peer, &[client]).await?;
        video::idle(&[client, peer, third]).await?;
        third.media.has_seen_nothing().await.at("media", third)
    })
    .await
}

/// 5.3B.8.
pub(super) async fn ends_reception(
    cx: &Context,
    row: Row,
    [client, peer, third]: &[Call; 3],
) -> Outcome {
    let text = format!(
        "5.3B.8: {client} ends its reception, gets no more media, and then Transmission Idle"
    );
    check(cx, row, text, async {
        video::end_reception(client, peer).await?;
        video::receive(third, peer).await?;
        video::show(peer, &[third], &[client]).await?;
        video::end_idle(peer, &[client, third]).await
    })
    .await
}

/// 5.3.10. The peer then sends the re-INVITE of `cancellation`, so that no priority outlasts the call.
pub(super) async fn leaves(
    cx: &Context,
    row: Row,
    [client, peer, third]: &[Call; 3],
    cancellation: Option<Plan<'_>>,
) -> Outcome {
    let text = format!("5.3.10: the BYE of {client} gets 200");
    check(cx, row, text, calls::release(client, &[])).await?;
    if let Some(plan) = &cancellation {
        let text = format!("{peer} lowers the priority of the call");
        cx.step(text, changes::change(plan, peer, [third])).await?;
    }
    ending::disband(cx, &[third], peer).await
}

/// 5.3.12.
pub(super) async fn is_released(
    cx: &Context,
    row: Row,
    [client, peer, third]: &[Call; 3],
) -> Outcome {
    let text = format!("5.3.12: {third} and {peer} leave, and {client} gets BYE");
    check(cx, row, text, async {
        calls::release(third, &[]).await?;
        calls::release(peer, &[client]).await.map(drop)
    })
    .await
}

/// The media reaches `receiver`, and where reception is automatic the `third` too (TS 24.581 6.3.6.3.3).
async fn is_seen(transmitter: &Call, receiver: &Call, third: &Call) -> Checked {
    match transmitter.kind.get() {
        Indicator::NORMAL => video::show(transmitter, &[receiver], &[]).await,
        _ => video::show(transmitter, &[receiver, third], &[]).await,
    }
}
