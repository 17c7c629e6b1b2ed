//! One-to-one video pull (TS 37.579-6 6.4, TS 24.281 12).

use super::{ends, hangs_up, receives};
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls,
        plan::{Plan, SessionType},
        provision::{self, Provision},
        video,
    },
    ue::{AnswerMode::Automatic, Call, Ue},
};

pub(crate) const CALLING: Case = Case {
    id: "37579-6/6.4.1",
    area: "mcvideo",
    title: "One-to-one video pull: calling side (TS 37.579-6 6.4.1)",
    purposes: &[
        "The call is set up",
        "The caller is notified of the transmission, receives it, and is told of its end",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { calling(&cx).await }),
};

pub(crate) const CALLED: Case = Case {
    id: "37579-6/6.4.2",
    area: "mcvideo",
    title: "One-to-one video pull: called side (TS 37.579-6 6.4.2)",
    purposes: &[
        "The user is invited to a video pull",
        "It is granted transmission without a request, and may end it",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { called(&cx).await }),
};

/// Table 6.4.1.3.2-1.
async fn calling(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let name = "2-6. 5.3B.1: A calls B to pull its video";
    let (a, b) = &cx.check(&[1], name, pulls(provision, ue_a, ue_b)).await?;
    cx.step("B gets Transmission Granted", video::granted(b))
        .await?;
    cx.check(&[2], "7. 5.3B.3: A is notified, and receives B", async {
        video::notified(b, &[a]).await?;
        receives(a, b).await
    })
    .await?;
    cx.check(&[2], "8. 5.3B.10: A's reception is ended", ends(b, a))
        .await?;
    hangs_up(&cx.checking(&[3]), "10", a, b).await
}

/// Table 6.4.2.3.2-1.
async fn called(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let name = "1. 5.3.4: B calls A to pull its video";
    let (b, a) = &cx.check(&[1], name, pulls(provision, ue_b, ue_a)).await?;
    cx.check(&[2], "2-4. A gets Transmission Granted", video::granted(a))
        .await?;
    cx.step("B is notified, and receives A", async {
        video::notified(a, &[b]).await?;
        receives(b, a).await
    })
    .await?;
    cx.check(&[2], "6. 5.3B.7: A ends its transmission", ends(a, b))
        .await?;
    hangs_up(&cx.checking(&[3]), "8", a, b).await
}

/// Gives the caller's call and the callee's.
async fn pulls(provision: &Provision, caller: &Ue, callee: &Ue) -> Checked<(Call, Call)> {
    let session = SessionType::Video("one-to-one video pull");
    let plan = &Plan::new(provision, session, Automatic);
    let (calling, called, _) = calls::connect(plan, caller, callee).await?;
    Ok((calling, called))
}
