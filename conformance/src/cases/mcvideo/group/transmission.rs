//! The states of a transmission: granted, revoked, queued, rejected and ended.

use super::{
    ready,
    steps::{self, check},
};
use crate::{
    case::{Case, Checked, Context, Outcome, ensure, equal},
    cases::priority::ending,
    procedures::{
        calls,
        plan::{Plan, SessionType::Prearranged},
        profile,
        provision::Provision,
        video,
    },
    ue::{AnswerMode::Automatic, Call, Ue, transmission::Kind},
};

/// TS 24.581 9.2.10.2.
pub(super) const QUEUE_THE_TRANSMISSION: u16 = 7;
/// TS 24.581 9.2.6.2.
const LIMIT_REACHED: u16 = 1;

pub(crate) const TRANSMISSION_CONTROL: Case = Case {
    id: "37579-6/6.1.1.12",
    area: "mcvideo",
    title: "Transmission control state transitions (TS 37.579-6 6.1.1.12)",
    purposes: &[
        "A group call with an implicit request gets 200",
        "A transmission is granted, received, revoked, queued, rejected, cancelled and ended",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// A, B and C in a group that has one transmitter at a time, and in which A outranks the others.
pub(super) async fn ready_for_one(cx: &Context) -> Outcome<(Provision, [Ue; 3])> {
    let group = ("video_single", cx.pixit().groups.video_single.as_ref());
    let (provision, ues) = ready(cx, group, Automatic).await?;
    cx.given(
        "The group allows one transmitter, and A has a higher priority than B",
        async {
            equal("transmitters at once:", 1, provision.most_transmitters()?)?;
            let (a, b) = (
                provision.user_priority(&ues[0])?,
                provision.user_priority(&ues[1])?,
            );
            ensure(a > b, format!("a priority above {b}"), a)
        },
    )
    .await?;
    Ok((provision, ues))
}

/// Table 6.1.1.12.3.2-1. B is the client under test.
async fn run(cx: &Context) -> Outcome {
    let (provision, [a, b, c]) = &ready_for_one(cx).await?;
    profile::grants(cx, a, &[video::REVOKE_RIGHT]).await?;
    let plan = &Plan::new(provision, Prearranged, Automatic);
    let [b, a, c] = &steps::calls(cx, ("2", &[1, 2]), plan, [b, a, c]).await?;
    let row = |number| (number, &[2][..]);
    check(
        cx,
        row("7"),
        "C receives B, which gets Media Reception Notification",
        async {
            video::receive(c, b).await?;
            video::expect(b, Kind::ReceptionNotification, |fields| {
                equal("User ID", Some(c.ue.id().as_str()), fields.user.as_deref())
            })
            .await?;
            video::show(b, &[c], &[]).await
        },
    )
    .await?;
    check(
        cx,
        row("8"),
        "A pre-empts B, which gets Transmission Revoked with cause 7",
        async {
            video::request(a).await?;
            video::revoked(b, QUEUE_THE_TRANSMISSION).await
        },
    )
    .await?;
    check(
        cx,
        row("9"),
        "5.3B.5: B asks for its position, and A is granted",
        async {
            // A may still be ahead of it.
            video::position_in(b, 1..=2).await?;
            video::granted(a).await?;
            video::has_ended(b, &[c]).await?;
            video::notified(a, &[b, c]).await
        },
    )
    .await?;
    video::note_ack(cx, "9", b, Kind::QueuePositionInfo);
    let text = "5.3B.7: B cancels its request, and gets the response";
    check(cx, row("12A"), text, video::end(b, &[])).await?;
    let b = &check(
        cx,
        row("14A"),
        "5.3B.6: B rejoins without queueing, and is rejected",
        async {
            let b = rejoin(
                &Plan {
                    queueing: false,
                    ..*plan
                },
                b,
                a,
            )
            .await?;
            video::request_rejected(&b, LIMIT_REACHED).await.map(|()| b)
        },
    )
    .await?;
    let b = &cx
        .step("B rejoins with queueing", rejoin(plan, b, a))
        .await?;
    let text = "5.3B.4: the request of B is queued";
    check(cx, row("16A"), text, video::request_queued(b, 1)).await?;
    check(
        cx,
        row("18"),
        "A cancels that request, and B gets Transmission Cancel Request Notify",
        async {
            video::cancel_remotely(a, b).await?;
            video::expect(b, Kind::CancelRequestNotify, |_| Ok(())).await
        },
    )
    .await?;
    check(
        cx,
        row("19A"),
        "5.3B.2: A stops, and the next request of B is granted",
        async {
            video::end_idle(a, &[b, c]).await?;
            video::request_granted(b, &[a, c]).await
        },
    )
    .await?;
    check(
        cx,
        row("21"),
        "5.3B.9: A cancels that, and B gets Transmission End Request and Transmission Idle",
        async {
            video::cancel_remotely(a, b).await?;
            video::is_ended(b).await?;
            video::has_ended(b, &[a, c]).await?;
            video::idle(&[b, a, c]).await
        },
    )
    .await?;
    check(
        cx,
        ("23A", &[3]),
        "5.3.10: the BYE of B gets 200",
        calls::release(b, &[]),
    )
    .await?;
    ending::disband(cx, &[c], a).await
}

/// The client leaves, comes back with the plan's offer, and is told of the transmission that goes on (TS 24.581 6.3.7.2.2).
async fn rejoin(plan: &Plan<'_>, call: &Call, transmitter: &Call) -> Checked<Call> {
    calls::release(call, &[]).await?;
    let call = calls::join(plan, &call.ue, Some(call.identity()?)).await?;
    video::notified(transmitter, &[&call]).await.map(|()| call)
}
