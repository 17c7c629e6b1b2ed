//! The states of a reception: granted, overridden, and ended by either side.

use super::{
    steps::{self, check},
    transmission::{QUEUE_THE_TRANSMISSION, ready_for_one},
};
use crate::{
    case::{Case, Context, Outcome, equal},
    procedures::{
        plan::{Plan, SessionType::Prearranged},
        video,
    },
    ue::{AnswerMode::Automatic, transmission::Kind},
};

pub(crate) const RECEPTION_CONTROL: Case = Case {
    id: "37579-6/6.1.1.13",
    area: "mcvideo",
    title: "Reception control state transitions (TS 37.579-6 6.1.1.13)",
    purposes: &[
        "The client is invited to a group call",
        "It is notified of each transmission, its Receive Media Request is granted, and the media comes",
        "It gets Media Reception Override Notification, and its Media Reception End Request is answered",
        "It gets Transmission End Notify",
        "Either side can end a reception",
        "The server releases the client with BYE",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 6.1.1.13.3.2-1. C is the client under test.
async fn run(cx: &Context) -> Outcome {
    let (provision, [a, b, c]) = &ready_for_one(cx).await?;
    let plan = &Plan::new(provision, Prearranged, Automatic);
    let mut all = steps::is_called(cx, ("1", &[1]), plan, [c, b, a]).await?;
    steps::receives(cx, ("5", &[2]), &all).await?;
    let [c, b, a] = &all;
    check(
        cx,
        ("10", &[3]),
        "A pre-empts B, and C gets Media Reception Override Notification",
        async {
            video::request(a).await?;
            video::expect(c, Kind::OverrideNotification, |fields| {
                let ids = [a, b].map(|call| Some(call.ue.id().as_str()));
                let came = [&fields.overriding, &fields.overridden].map(Option::as_deref);
                equal("Overriding ID and Overridden ID", ids, came)
            })
            .await
        },
    )
    .await?;
    let text = "5.3B.8: C ends its reception, and gets the response";
    check(cx, ("11-12", &[3]), text, video::end_reception(c, b)).await?;
    check(
        cx,
        ("12A", &[4]),
        "B gives way, and C gets Transmission End Notify",
        async {
            video::revoked(b, QUEUE_THE_TRANSMISSION).await?;
            video::end(b, &[c, a]).await
        },
    )
    .await?;
    check(
        cx,
        ("14", &[2]),
        "5.3B.3: A is granted; C is notified, and receives its audio and video",
        async {
            video::granted(a).await?;
            video::notified(a, &[c, b]).await?;
            video::receive(c, a).await?;
            video::show(a, &[c], &[]).await
        },
    )
    .await?;
    video::note_ack(cx, "14", c, Kind::ReceiveResponse);
    all.swap(1, 2);
    steps::reception_is_ended(cx, ("20", &[5]), &all).await?;
    all.swap(1, 2);
    steps::receives(cx, ("22", &[2]), &all).await?;
    steps::ends_reception(cx, ("26", &[5]), &all).await?;
    steps::is_released(cx, ("28", &[6]), &all).await
}
