//! A group call that moves to an MBMS bearer and back (TS 37.579-6 6.8.1). A is the client under test; B stays on unicast.

use mcx_types::GroupId;
use tokio::time::sleep;

use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        At, calls,
        mbms::{self, Activation},
        plan::{Floor, Plan, SessionType},
        provision, video,
    },
    ue::{
        AnswerMode::Automatic,
        Call, QUIET,
        mbms::{Bearer, Musik, Subchannel},
        transmission::Kind,
    },
};

pub(crate) const TRANSITIONS: Case = Case {
    id: "37579-6/6.8.1",
    area: "mcvideo",
    title: "MBMS: announcement, transition to the bearer and back (TS 37.579-6 6.8.1)",
    purposes: &[
        "A group call is set up, and the implicit request is granted",
        "Transmission control works by unicast",
        "The bearer is announced and cancelled, and the listening reports get 200",
        "Map Group To Bearer and Unmap Group To Bearer come, and the listening reports get 200",
        "On the bearer come notifications, Transmission Idle and media, and the rest by unicast",
        "After the cancellation, all transmission control comes by unicast",
        "The client gets the explicit MuSiK",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 6.8.1.3.2-1.
async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let plan = Plan::new(provision, SessionType::Prearranged, Automatic).with(Floor::Requested);
    let name = "2. 5.3B.1: A calls the group, and its implicit request is granted";
    let (a, [b]) = &cx
        .check(&[1], name, calls::establish(&plan, ue_a, [ue_b]))
        .await?;
    let name = "5. 5.3B.7: A ends its transmission";
    cx.check(&[2], name, video::end_idle(a, &[b])).await?;

    let activation = &Activation::new(cx, Musik::Explicit, 0).await?;
    let name = "6. A gets the announcement";
    let bearer = &cx.check(&[3], name, activation.is_announced(ue_a)).await?;
    let name = "7. A listens to the general purpose subchannel: 200";
    cx.check(&[3], name, mbms::enter(bearer)).await?;
    on_bearer(cx, (activation, bearer), &provision.group, [a, b]).await?;
    activation.end().await?;
    let name = "20. A gets the cancellation";
    cx.check(&[3], name, mbms::is_cancelled(bearer)).await?;
    let name = "21. A no longer listens to the bearer: 200";
    cx.check(&[3], name, mbms::leave(bearer)).await?;

    let name = "22-23. B transmits, and A is notified by unicast";
    cx.check(&[6], name, is_notified_by_unicast(a, b)).await?;
    video::note_ack(cx, "22", a, Kind::Notification);
    let name = "25, 27. B stops, and A gets Transmission End Notify and Transmission Idle";
    cx.check(&[6], name, video::end_idle(b, &[a])).await?;
    let name = "29. The BYE of A gets 200, and B is released";
    cx.check(&[8], name, calls::release(a, &[b]))
        .await
        .map(drop)
}

/// Steps 9 to 19.
async fn on_bearer(
    cx: &Context,
    (activation, bearer): (&Activation, &Bearer),
    group: &GroupId,
    [a, b]: [&Call; 2],
) -> Outcome {
    cx.step("9. A requests transmission", video::request(a))
        .await?;
    activation.use_mbms(group).await?;
    let name = "10. Map Group To Bearer comes on the general purpose subchannel";
    let (mapping, _) = cx.check(&[4], name, mbms::is_mapped(bearer, group)).await?;
    let name = "11. A listens to the transmission: 200";
    let subchannel = cx
        .check(&[4], name, mbms::listen(bearer, a, mapping))
        .await?;
    let name = "12-13. A gets Transmission Granted by unicast";
    cx.check(&[2, 5], name, async {
        video::granted(a).await?;
        video::notified(a, &[b]).await
    })
    .await?;
    video::note_ack(cx, "12", a, Kind::Granted);
    let name = "15. A gets the explicit MuSiK";
    cx.check(&[7], name, mbms::is_keyed(bearer, Musik::Explicit, group))
        .await?;
    // Nothing tells the client when the server has its 200, and so uses the bearer for it.
    sleep(QUIET).await;
    let name = "17. 5.3B.7: A ends its transmission, and Transmission Idle comes on the bearer";
    cx.check(&[5], name, async {
        video::end(a, &[b]).await?;
        is_idle(&subchannel, b).await
    })
    .await?;
    let name = "B transmits: A is notified, and gets audio and video, on the bearer";
    cx.check(&[5], name, has_a_turn(b, &subchannel)).await?;

    activation.use_unicast(group).await?;
    let name = "18. Unmap Group To Bearer comes";
    cx.check(&[4], name, mbms::is_unmapped(&subchannel, group))
        .await?;
    let name = "19. A no longer listens to the transmission: 200";
    cx.check(&[4], name, mbms::stop_listening(subchannel)).await
}

/// Not in the table, which sends nothing on the subchannel but its end (TS 24.581 10.2.3.3, 10.2.3.5).
async fn has_a_turn(transmitter: &Call, listener: &Subchannel<'_>) -> Checked {
    video::request_granted(transmitter, &[]).await?;
    let user = transmitter.ue.id().as_str();
    let notification = listener.transmission_control(Kind::Notification, Some(user));
    let notification = notification.await;
    notification
        .and_then(|fields| video::contents::notification(transmitter, &fields))
        .at("the bearer", listener)?;
    video::ask_to_receive(listener.call, transmitter).await?;
    let clip = transmitter.media.film().await?;
    listener.sees(&clip).await.at("the bearer", listener)?;
    video::end(transmitter, &[listener.call]).await?;
    is_idle(listener, transmitter).await?;
    let by_unicast = listener.call.media.has_seen_nothing().await;
    by_unicast.at("unicast", listener)
}

/// TS 24.581 10.2.3.2.
async fn is_idle(listener: &Subchannel<'_>, other: &Call) -> Checked {
    let idle = listener.transmission_control(Kind::Idle, None).await;
    idle.at("the bearer", listener)?;
    video::idle(&[other]).await
}

async fn is_notified_by_unicast(call: &Call, transmitter: &Call) -> Checked {
    call.media.forget_control(Kind::Notification);
    video::request_granted(transmitter, &[call]).await
}
