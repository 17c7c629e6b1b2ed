//! Floor control in a group call (TS 104 147-1 A.3.11 to A.3.16).
//!
//! What pre-empts is local policy (TS 24.380 4.1.1.4). The server must be set up so that A's priority revokes
//! the floor of B, and so that B and C are equal.

use mcx_media::floor::{Kind, QueueInfo, deny, revoke};

use crate::{
    case::{Case, Checked, Context, Outcome, ensure, equal},
    procedures::{
        calls, floor,
        plan::{Plan, SessionType},
        provision::{self, Provision},
    },
    ue::{AnswerMode, Ue},
};

pub(super) const FLOOR_CONTROL: Case = Case {
    id: "mcptt/floor-control",
    area: "core",
    title: "Floor control: grant, denial, queueing, pre-emption, release (TS 104 147-1 A.3.11 to A.3.16)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let (provision, ues) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Automatic);
    without_queueing(
        &cx,
        &Plan {
            queueing: false,
            ..plan
        },
        &ues,
    )
    .await?;
    cx.given("Two requests can wait, and A ranks above B and C", async {
        is_ranked(&provision, &ues)
    })
    .await?;
    with_queueing(&cx, &plan, &ues).await
}

async fn without_queueing(cx: &Context, plan: &Plan<'_>, [a, b, c]: &[Ue; 3]) -> Outcome {
    let (a, [b, c]) = cx
        .step(
            "A calls B and C, without queueing",
            calls::establish(plan, a, [b, c]),
        )
        .await?;
    cx.step(
        "A.3.11: A is granted the floor",
        floor::request_granted(plan.provision, &a, &[&b, &c]),
    )
    .await?;
    cx.step(
        "A.3.14: B is denied the floor",
        floor::request_denied(&b, deny::ANOTHER_HAS_PERMISSION),
    )
    .await?;
    cx.step("B and C hear A", calls::speak(&a, &[&b, &c]))
        .await?;
    cx.step(
        "A.3.15: A releases the floor, which is then idle",
        floor::release_idle(&a, &[&b, &c]),
    )
    .await?;
    cx.step(
        "C leaves the call without queueing",
        calls::release(&c, &[]),
    )
    .await?;
    cx.step(
        "A ends the call without queueing",
        calls::release(&a, &[&b]),
    )
    .await?;
    Ok(())
}

async fn with_queueing(cx: &Context, plan: &Plan<'_>, [a, b, c]: &[Ue; 3]) -> Outcome {
    let provision = plan.provision;
    let (a, [b, c]) = cx
        .step(
            "A calls B and C, with queueing",
            calls::establish(plan, a, [b, c]),
        )
        .await?;
    cx.step(
        "A.3.11: A is granted the floor again",
        floor::request_granted(provision, &a, &[&b, &c]),
    )
    .await?;
    cx.step(
        "A.3.12: C is first in the queue",
        floor::request_queued(&c, 1),
    )
    .await?;
    cx.step(
        "A.3.12: B is second in the queue",
        floor::request_queued(&b, 2),
    )
    .await?;
    cx.step(
        "A.3.16: C withdraws, and learns that A has the floor",
        floor::release_taken(&c, &a),
    )
    .await?;
    cx.step(
        "A.3.13: C is not queued",
        floor::position_is(&c, QueueInfo::NOT_QUEUED),
    )
    .await?;
    cx.step("A.3.13: B has moved up", floor::position_is(&b, 1))
        .await?;
    cx.step("A.3.12: C is queued behind B", floor::request_queued(&c, 2))
        .await?;

    cx.step(
        "A.3.16: A releases the floor, which passes to B",
        floor::release_to(provision, &a, &b, &[&c]),
    )
    .await?;
    cx.step("A and C hear B", calls::speak(&b, &[&a, &c]))
        .await?;
    cx.step("A.3.13: C has moved up", floor::position_is(&c, 1))
        .await?;

    cx.step(
        "A.3.12: A pre-empts, and is first in the queue",
        floor::request_queued(&a, 1),
    )
    .await?;
    cx.step(
        "B's floor is revoked as pre-empted",
        floor::revoked(&b, revoke::PREEMPTED),
    )
    .await?;
    cx.step("A.3.13: C has moved down", floor::position_is(&c, 2))
        .await?;
    cx.step(
        "A.3.16: B releases the floor, which passes to A",
        floor::release_to(provision, &b, &a, &[&c]),
    )
    .await?;
    cx.step(
        "B and C hear A, who pre-empted",
        calls::speak(&a, &[&b, &c]),
    )
    .await?;

    cx.step(
        "A.3.16: A releases the floor, which passes to C",
        floor::release_to(provision, &a, &c, &[&b]),
    )
    .await?;
    cx.step("A and B hear C", calls::speak(&c, &[&a, &b]))
        .await?;
    cx.step(
        "A.3.12: B, an equal of C, is queued",
        floor::request_queued(&b, 1),
    )
    .await?;
    cx.step("C's floor is not revoked", c.media.gets_no(Kind::Revoke))
        .await?;
    cx.step(
        "A.3.16: B withdraws, and learns that C has the floor",
        floor::release_taken(&b, &c),
    )
    .await?;
    cx.step(
        "A.3.15: C releases the floor, which is then idle",
        floor::release_idle(&c, &[&a, &b]),
    )
    .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

fn is_ranked(provision: &Provision, [a, b, c]: &[Ue; 3]) -> Checked {
    if let Some(depth) = provision.queue_depth() {
        ensure(depth >= 2, "a queue <depth> of at least 2", depth)?;
    }
    let (high, low) = (provision.user_priority(a)?, provision.user_priority(b)?);
    ensure(high > low, format!("a priority above {low} for A"), high)?;
    equal("for C the priority", low, provision.user_priority(c)?)
}
