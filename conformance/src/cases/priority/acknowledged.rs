//! Group calls with a required member (TS 24.379 6.3.3.3), and the group call timer (6.3.3.5).

use std::time::Duration;

use mcx_sip::{Method, Response};

use super::{ending, participant_limit};
use crate::{
    case::{Case, Checked, Context, Mismatch, Outcome, ensure, equal},
    procedures::{
        calls, contents, floor,
        plan::{Plan, SessionType},
        provision::{self, Provision},
        timing::{Due, SAMPLE, skip_expiry},
    },
    ue::{AnswerMode, Call, PATIENCE, QUIET, Status, Ue},
};

pub(crate) const ACKNOWLEDGED: Case = Case {
    id: "mcptt/acknowledged-group-call",
    area: "calls",
    title: "Group call: required members, TNG1, TNG3 and the participant limit (TS 24.379 6.3.3.3, 6.3.3.5)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

const TNG1: &str = "on-network-timeout-for-acknowledgement-of-required-members";
const ACTION: &str =
    "on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members";
const PROCEEDED: u16 = 111;
const ABANDONED: u16 = 112;
/// It differs from the 480 of TNG1's expiry, which shows that the refusal itself is passed on.
const BUSY: u16 = 486;

async fn run(cx: Context) -> Outcome {
    let groups = &cx.pixit().groups;
    let group = ("acknowledged", groups.acknowledged.as_ref());
    let (provision, ues) =
        provision::ready_in(&cx, group, ["A", "B", "C"], AnswerMode::Automatic).await?;
    let (plan, tng1) = requires_c(&cx, &provision, &ues, "proceed").await?;
    all_answer(&cx, &plan, &ues).await?;
    proceeds_at_expiry(&cx, &plan, tng1, &ues).await?;
    proceeds_at_refusal(&cx, &plan, &ues).await?;

    let group = ("acknowledged_abandon", groups.acknowledged_abandon.as_ref());
    let provision = provision::move_to(&cx, group, &ues).await?;
    let (plan, tng1) = requires_c(&cx, &provision, &ues, "abandon").await?;
    abandoned_at_expiry(&cx, &plan, tng1, &ues).await?;
    abandoned_at_refusal(&cx, &plan, &ues).await?;

    participant_limit::holds(&cx, &ues).await
}

/// Gives the plan of a call on the group, and TNG1.
async fn requires_c<'a>(
    cx: &Context,
    provision: &'a Provision,
    [_, b, c]: &[Ue; 3],
    action: &str,
) -> Outcome<(Plan<'a>, Duration)> {
    cx.given(
        format!("The group requires C and not B, and is to {action} without C"),
        async {
            let is_required = |ue| {
                provision
                    .member_setting(ue, "on-network-required")
                    .is_some()
            };
            equal(
                "<on-network-required> for B and C:",
                [false, true],
                [b, c].map(is_required),
            )?;
            provision.group_has(ACTION, action)?;
            let plan = Plan::new(provision, SessionType::Prearranged, AnswerMode::Automatic);
            Ok((plan, provision.group_timer(TNG1)?))
        },
    )
    .await
}

async fn all_answer(cx: &Context, plan: &Plan<'_>, ues: &[Ue; 3]) -> Outcome {
    let tng3 = cx
        .given("The group has TNG3", async {
            plan.provision.group_timer("on-network-maximum-duration")
        })
        .await?;
    let due = Due::after(tng3);
    let [a, b, c] = only_b_answers(cx, plan, ues).await?;
    cx.step("C answers", calls::accept(plan, &c)).await?;
    cx.step("A gets 200 without warning 111", async {
        let response = calls::answered(plan, &a).await?;
        let is_warned = contents::warning(&response, PROCEEDED).is_ok();
        ensure(!is_warned, "no warning 111", "warning 111")
    })
    .await?;
    cx.step("The floor is idle", floor::idle(&[&a, &b, &c]))
        .await?;
    cx.step(
        "A keeps the call busy",
        ending::keep_busy(plan.provision, due, &a, &[&b, &c]),
    )
    .await?;
    ending::at_expiry(cx, ("TNG3", due), &a, &[&b, &c]).await
}

async fn proceeds_at_expiry(
    cx: &Context,
    plan: &Plan<'_>,
    tng1: Duration,
    ues: &[Ue; 3],
) -> Outcome {
    let due = Due::after(tng1);
    let [a, b, c] = only_b_answers(cx, plan, ues).await?;
    if due.is_far_off() {
        return waits_for_c(cx, plan, [&a, &b, &c]).await;
    }
    cx.step("A gets 200 with warning 111 when TNG1 expires", async {
        let response = at_expiry(due, &a).await?.has_status(200)?;
        contents::ok(plan, &a.ue, &response)?;
        contents::warning(&response, PROCEEDED)
    })
    .await?;
    cx.step(
        "An INFO, if A gets one, names C as missing",
        may_name(&a, &c.ue),
    )
    .await?;
    cx.step("C answers late", calls::accept(plan, &c)).await?;
    cx.step(
        "All learn that the floor is idle",
        floor::idle(&[&a, &b, &c]),
    )
    .await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(plan.provision, &a, &[&b, &c]),
    )
    .await?;
    cx.step("B and C hear A", calls::speak(&a, &[&b, &c]))
        .await?;
    ending::disband(cx, &[&c, &b], &a).await
}

/// The policy that note 4 expects.
async fn proceeds_at_refusal(cx: &Context, plan: &Plan<'_>, ues: &[Ue; 3]) -> Outcome {
    let [a, b, c] = only_b_answers(cx, plan, ues).await?;
    cx.step("C refuses, and A gets 200 with warning 111", async {
        c.refuse(BUSY, "busy");
        contents::warning(&calls::answered(plan, &a).await?, PROCEEDED)
    })
    .await?;
    cx.step(
        "An INFO, if A gets one, names C as missing",
        may_name(&a, &c.ue),
    )
    .await?;
    ending::disband(cx, &[&b], &a).await
}

async fn abandoned_at_expiry(
    cx: &Context,
    plan: &Plan<'_>,
    tng1: Duration,
    ues: &[Ue; 3],
) -> Outcome {
    let due = Due::after(tng1);
    let [a, b, c] = only_b_answers(cx, plan, ues).await?;
    if due.is_far_off() {
        return waits_for_c(cx, plan, [&a, &b, &c]).await;
    }
    cx.step("A gets 480 with warning 112 when TNG1 expires", async {
        contents::warning(&at_expiry(due, &a).await?.has_status(480)?, ABANDONED)
    })
    .await?;
    cx.step("B is released", ending::is_released(&b)).await?;
    cx.step(
        "C's INVITE is cancelled",
        calls::follow_up(&c, Method::Cancel),
    )
    .await
}

/// The policy that note 3 expects.
async fn abandoned_at_refusal(cx: &Context, plan: &Plan<'_>, ues: &[Ue; 3]) -> Outcome {
    let [a, b, c] = only_b_answers(cx, plan, ues).await?;
    cx.step("C refuses, and A gets C's status with warning 112", async {
        c.refuse(BUSY, "busy");
        contents::warning(
            &a.final_response(PATIENCE).await?.has_status(BUSY)?,
            ABANDONED,
        )
    })
    .await?;
    cx.step("B is released", ending::is_released(&b)).await
}

async fn only_b_answers(
    cx: &Context,
    plan: &Plan<'_>,
    [ue_a, ue_b, ue_c]: &[Ue; 3],
) -> Outcome<[Call; 3]> {
    cx.step("A calls; B and C are invited, and B answers", async {
        let a = calls::invite(plan, ue_a, &[]).await?;
        let b = calls::invited(plan, ue_a, ue_b).await?;
        let c = calls::invited(plan, ue_a, ue_c).await?;
        calls::accept(plan, &b).await?;
        Ok([a, b, c])
    })
    .await
}

async fn at_expiry(due: Due, call: &Call) -> Checked<Response> {
    due.brings(async |within| call.final_response(within).await)
        .await
}

async fn waits_for_c(cx: &Context, plan: &Plan<'_>, [a, b, c]: [&Call; 3]) -> Outcome {
    skip_expiry(cx, "TNG1");
    cx.step(
        "TNG1 is too long to wait for, and does not expire early",
        async {
            match a.final_response(SAMPLE).await {
                Ok(response) => Err(Mismatch::new(
                    "no final response",
                    format!("SIP {}", response.status),
                )),
                Err(_) => Ok(()),
            }
        },
    )
    .await?;
    cx.step("C answers", calls::accept(plan, c)).await?;
    cx.step("A gets 200", calls::answered(plan, a)).await?;
    ending::disband(cx, &[c, b], a).await
}

async fn may_name(call: &Call, missing: &Ue) -> Checked {
    let Ok((id, request)) = call.asked(Method::Info, QUIET).await else {
        return Ok(());
    };
    call.ue.respond(id, 200);
    let users = Vec::from_iter(contents::info_package(&request)?.all("non-acknowledged-user"));
    equal("<non-acknowledged-user>", [missing.id().as_str()], users)
}
