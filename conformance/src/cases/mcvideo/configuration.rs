//! Sign-on, groups, affiliation and settings (TS 37.579-6 clause 5).
//!
//! That clause takes its tables from TS 37.579-2. Where the test purposes are those of TS 104 149-1, so are the steps.

use crate::{
    case::{Case, Context, Outcome},
    cases::{
        mcdata::etsi,
        services::affiliation_steps::{
            Way::{In, Out},
            end, negotiate, other, own,
        },
    },
    procedures::{
        affiliation::RIGHTS,
        preamble,
        presence::{AFFILIATIONS, Publication, Watch},
        profile,
    },
    ue::{AnswerMode, Ue},
};

pub(crate) const SIGN_ON: Case = Case {
    id: "37579-6/5.1",
    area: "mcvideo",
    title: "Authentication, authorisation, configuration and keys (TS 37.579-6 5.1)",
    ..etsi::SIGN_ON
};

pub(crate) const GROUPS: Case = Case {
    id: "37579-6/5.2",
    area: "mcvideo",
    title: "Group creation, regroup and tear-down (TS 37.579-6 5.2)",
    ..etsi::GROUPS
};

pub(crate) const AFFILIATION: Case = Case {
    id: "37579-6/5.3",
    area: "mcvideo",
    title: "Affiliation: own, remote, and de-affiliation (TS 37.579-6 5.3)",
    purposes: &[
        "A subscription to the user's own affiliations gets 200 and a NOTIFY",
        "The user affiliates: 200, and a NOTIFY each of the progress and of the result",
        "A subscription to another user's affiliations gets 200 and a NOTIFY",
        "The user affiliates another in mandatory mode: 200 and the two NOTIFYs",
        "The user de-affiliates another in mandatory mode: 200 and the two NOTIFYs",
        "A request to affiliate in negotiated mode gets 200, and reaches its target",
        "Unsubscribing gets 200 and a last NOTIFY",
        "The user de-affiliates: 200 and the two NOTIFYs",
        "The user gets a request in negotiated mode, and affiliates",
    ],
    run: |cx| Box::pin(async move { affiliation(&cx).await }),
};

pub(crate) const SETTINGS: Case = Case {
    id: "37579-6/5.4",
    area: "mcvideo",
    title: "Service settings: subscribe, re-subscribe and unsubscribe (TS 37.579-6 5.4)",
    ..etsi::SETTINGS
};

/// A is the client under test.
async fn affiliation(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", AnswerMode::Automatic).await?;
    let b = &preamble::client(cx, "B", AnswerMode::Automatic).await?;
    for ue in [a, b] {
        profile::grants(cx, ue, RIGHTS).await?;
    }
    let group = cx.pixit().groups.a.id.as_str();
    let [by_a, for_b] = &[a, b].map(|owner| Publication::new(AFFILIATIONS, a, owner));
    let join = ("affiliate", group);

    let own_a = &unaffiliated(&cx.checking(&[1]), a).await?;
    cx.check(&[2], "A affiliates", In.change(by_a, own_a, group))
        .await?;
    let own_b = &unaffiliated(cx, b).await?;
    let of_b = &cx
        .check(&[3], "A subscribes to B's affiliations", other(a, b))
        .await?;
    let change = cx
        .check(&[4], "A affiliates B", In.change(for_b, of_b, group))
        .await?;
    cx.check(&[4], "B is told", In.told(&change, own_b, group))
        .await?;
    let change = cx
        .check(&[5], "A de-affiliates B", Out.change(for_b, of_b, group))
        .await?;
    cx.check(&[5], "B is told", Out.told(&change, own_b, group))
        .await?;
    let asks = (6, "A asks B to affiliate, and gets 200");
    negotiate(cx, [a, b], join, asks, (6, "B gets the request")).await?;
    cx.check(
        &[7],
        "A unsubscribes from B's affiliations",
        end(a, b, of_b),
    )
    .await?;
    cx.check(&[8], "A de-affiliates", Out.change(by_a, own_a, group))
        .await?;
    let asks = (9, "B asks A to affiliate, and gets 200");
    negotiate(cx, [b, a], join, asks, (9, "A gets the request")).await?;
    cx.check(&[9], "A affiliates", In.change(by_a, own_a, group))
        .await
        .map(drop)
}

/// `ue` subscribes to its own affiliations, and gives up the implicit one.
async fn unaffiliated(cx: &Context, ue: &Ue) -> Outcome<Watch> {
    let group = cx.pixit().groups.a.id.as_str();
    let name = format!("{ue} subscribes, and is implicitly affiliated");
    let watch = cx.step(name, own(ue, group)).await?;
    let publication = Publication::new(AFFILIATIONS, ue, ue);
    let name = format!("{ue} gives that affiliation up");
    cx.step(name, Out.change(&publication, &watch, group))
        .await?;
    Ok(watch)
}
