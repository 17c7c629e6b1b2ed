//! Leaving a group call, and joining it again.

use super::{
    ready_for,
    steps::{self, check},
};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        plan::{Plan, SessionType::Prearranged},
        video,
    },
    ue::AnswerMode::Automatic,
};

pub(crate) const REJOIN: Case = Case {
    id: "37579-6/6.1.1.14",
    area: "mcvideo",
    title: "Rejoining a group call (TS 37.579-6 6.1.1.14)",
    purposes: &[
        "The client's BYE gets 200",
        "Its INVITE to the session identity gets 200",
        "The client gets Media Transmission Notification",
        "Its Receive Media Request is granted, the media comes, and the server ends the reception",
        "The server releases the client with BYE",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 6.1.1.14.3.2-1.
async fn run(cx: &Context) -> Outcome {
    let (provision, ues) = &ready_for(cx, Prearranged, Automatic).await?;
    let plan = &Plan::new(provision, Prearranged, Automatic);
    let mut all = steps::is_called(cx, ("1", &[]), plan, ues.each_ref()).await?;
    steps::receives(cx, ("2", &[]), &all).await?;
    steps::reception_is_ended(cx, ("4", &[]), &all).await?;
    let a = &all[0];
    check(
        cx,
        ("6", &[1]),
        "5.3.10: the BYE of A gets 200",
        calls::release(a, &[]),
    )
    .await?;
    all[0] = check(
        cx,
        ("8", &[2]),
        "5.3B.1: A rejoins by the session identity",
        async {
            let call = calls::join(plan, &a.ue, Some(a.identity()?)).await?;
            video::idle(&[&call]).await.map(|()| call)
        },
    )
    .await?;
    steps::receives(cx, ("9", &[3, 4]), &all).await?;
    steps::reception_is_ended(cx, ("11", &[4]), &all).await?;
    steps::is_released(cx, ("12", &[5]), &all).await
}
