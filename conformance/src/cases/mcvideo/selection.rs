//! Remote change of the selected group (TS 37.579-6 6.1.4, TS 24.281 9.2.4). A asks, and B is the target.

use crate::{
    case::{Case, Context, Outcome},
    cases::{
        group::remote_selection::{has_target, request, response},
        services::affiliation_steps::{
            Way::{In, Out},
            own,
        },
    },
    procedures::{
        messages::relayed_about,
        preamble,
        presence::{AFFILIATIONS, Publication},
    },
    ue::AnswerMode::Automatic,
};

pub(crate) const REQUESTER: Case = Case {
    id: "37579-6/6.1.4.1",
    area: "mcvideo",
    title: "Remote change of the selected group: requester (TS 37.579-6 6.1.4.1)",
    purposes: &["The request gets 200 and reaches its target, whose outcome comes back"],
    run: |cx| Box::pin(async move { requester(&cx.checking(&[1])).await }),
};

pub(crate) const TARGET: Case = Case {
    id: "37579-6/6.1.4.2",
    area: "mcvideo",
    title: "Remote change of the selected group: target (TS 37.579-6 6.1.4.2)",
    purposes: &[
        "A subscription to the user's own affiliations gets 200 and a NOTIFY",
        "The user de-affiliates: 200 and the NOTIFYs",
        "The request says that the user must affiliate, and the affiliation is notified",
        "The outcome gets 200, and reaches the requester",
    ],
    run: |cx| Box::pin(async move { target(&cx).await }),
};

async fn requester(cx: &Context) -> Outcome {
    let [a, b] = &preamble::affiliated(cx, Automatic).await?;
    has_target(cx, a, b, true).await?;
    let group = &cx.pixit().groups.a.id;
    cx.step("A's request reaches B, who need not affiliate", async {
        let came = relayed_about(a, b, group, &request()).await?;
        came.denies("affiliation-required")
    })
    .await?;
    cx.step(
        "B's report of success reaches A",
        relayed_about(b, a, group, &response("success")),
    )
    .await
    .map(drop)
}

async fn target(cx: &Context) -> Outcome {
    let [a] = &preamble::affiliated(cx, Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    has_target(cx, a, b, true).await?;
    let group = &cx.pixit().groups.a.id;
    let (id, by_b) = (group.as_str(), &Publication::new(AFFILIATIONS, b, b));
    let watch = &cx
        .check(
            &[1],
            "B subscribes, and is implicitly affiliated",
            own(b, id),
        )
        .await?;
    cx.check(&[2], "B de-affiliates", Out.change(by_b, watch, id))
        .await?;
    cx.check(
        &[3],
        "B gets A's request, and is told to affiliate",
        async {
            let came = relayed_about(a, b, group, &request()).await?;
            came.has("affiliation-required", true)
        },
    )
    .await?;
    cx.check(&[3], "B affiliates", In.change(by_b, watch, id))
        .await?;
    cx.check(
        &[4],
        "B's report of success reaches A",
        relayed_about(b, a, group, &response("success")),
    )
    .await
    .map(drop)
}
