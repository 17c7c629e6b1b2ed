//! Subscription to the conference event package (TS 24.379 10.1.3, RFC 4575).

use mcx_media::floor::Indicator;

use super::conference::{Conference, is_refused};
use crate::{
    case::{Case, Context, Outcome},
    cases::refusals::Refusal,
    procedures::{
        calls,
        extras::Extras,
        plan::{Floor, Plan, SessionType},
        preamble, provision,
    },
    ue::{AnswerMode, Ue, bodies::Info},
};

pub(crate) const CONFERENCE_EVENT: Case = Case {
    id: "mcptt/conference-event",
    area: "calls",
    title: "Subscription to the participants of a group call (TS 24.379 10.1.3, RFC 4575)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const IN_BROADCAST: Refusal = (
    480,
    "105 subscription not allowed in a broadcast group call",
);
const NO_CALL: Refusal = (404, "137 the indicated group call does not exist");
const NOT_ALLOWED: Refusal = (403, "138 subscription of conference events not allowed");

async fn run(cx: &Context) -> Outcome {
    let (provision, ues) = provision::ready(cx, AnswerMode::Automatic).await?;
    cx.given("Group A allows subscriptions to its calls", async {
        provision.group_allows("on-network-allow-conference-state")
    })
    .await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Automatic);
    notifications(cx, &plan, &ues).await?;
    in_broadcast(cx, &plan, &ues).await?;
    of_outsider(cx, &plan, &ues).await
}

async fn notifications(cx: &Context, plan: &Plan<'_>, [ue_a, ue_b, ue_c]: &[Ue; 3]) -> Outcome {
    let group = &plan.provision.group;
    let (all, without_c) = (&[ue_a, ue_b, ue_c], &[ue_a, ue_b]);
    let (a, [b, c]) = cx
        .step(
            "A calls B and C",
            calls::establish(plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    let mut at_a = cx
        .step(
            "A subscribes, and is told of A, B and C",
            Conference::subscribe(&a, group, all),
        )
        .await?;
    let mut at_b = cx
        .step(
            "B subscribes, and is told of A, B and C",
            Conference::subscribe(&b, group, all),
        )
        .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step("A is told that C has left", at_a.lists(without_c))
        .await?;
    cx.step("B is told that C has left", at_b.lists(without_c))
        .await?;
    let c = cx
        .step("C rejoins", async {
            calls::join(plan, ue_c, Some(c.identity()?)).await
        })
        .await?;
    cx.step("A is told that C has joined", at_a.lists(all))
        .await?;
    cx.step("B is told that C has joined", at_b.lists(all))
        .await?;
    cx.step(
        "C fetches the state, and is told once of A, B and C",
        Conference::fetch(&c, group, all),
    )
    .await?;
    cx.step("B unsubscribes", at_b.unsubscribe()).await?;
    cx.step("C leaves again", calls::release(&c, &[])).await?;
    cx.step("A is still told", at_a.lists(without_c)).await?;
    cx.step("B leaves, and A is released", calls::release(&b, &[&a]))
        .await?;
    cx.step("A's subscription ends with the call", at_a.ends_with_call())
        .await?;
    cx.step(
        "A subscribes to the call that has ended: 404 with warning 137",
        is_refused(ue_a, &a, group, &[NO_CALL]),
    )
    .await
}

async fn in_broadcast(cx: &Context, plan: &Plan<'_>, [ue_a, ue_b, ue_c]: &[Ue; 3]) -> Outcome {
    let broadcast = Extras::from(Info::new().plain("broadcast-ind", true));
    let plan = plan
        .with(Floor::Requested)
        .adding(&broadcast)
        .marked(Indicator::BROADCAST);
    let (a, [b, c]) = cx
        .step(
            "A makes a broadcast call to B and C",
            calls::establish(&plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    cx.step(
        "B subscribes: 480 with warning 105",
        is_refused(ue_b, &b, &plan.provision.group, &[IN_BROADCAST]),
    )
    .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

/// No rule of the group allows X. The participating function may also hold that A's session identity is not for X to use.
async fn of_outsider(cx: &Context, plan: &Plan<'_>, [ue_a, ue_b, ue_c]: &[Ue; 3]) -> Outcome {
    let ue_x = preamble::outsider(cx).await?;
    let (a, [b, c]) = cx
        .step(
            "A calls B and C",
            calls::establish(plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    cx.step(
        "X, who is no member, subscribes: 403 with warning 138, or 404 with warning 137",
        is_refused(&ue_x, &a, &plan.provision.group, &[NOT_ALLOWED, NO_CALL]),
    )
    .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}
