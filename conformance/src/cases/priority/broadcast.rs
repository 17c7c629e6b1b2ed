//! Broadcast group call (TS 24.379 4.12, 6.2.8.2; TS 24.380 6.3.5.3.4, 6.3.5.4.4).

use mcx_media::floor::{Indicator, deny};

use super::ending;
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        extras::Extras,
        floor,
        plan::{Floor, Plan, SessionType},
        provision,
        timing::Due,
    },
    ue::{AnswerMode, Ue, bodies::Info},
};

pub(crate) const BROADCAST: Case = Case {
    id: "mcptt/broadcast-group-call",
    area: "calls",
    title: "Broadcast group call: only the initiator talks (TS 24.379 4.12)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let group = ("broadcast", cx.pixit().groups.broadcast.as_ref());
    let (provision, ues) =
        provision::ready_in(&cx, group, ["A", "B", "C"], AnswerMode::Automatic).await?;
    let normal = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Automatic);
    broadcast(&cx, &normal, &ues).await?;

    let [a, b, c] = &ues;
    let (b, [a, c]) = cx
        .step(
            "B makes a normal call on the group",
            calls::establish(&normal, b, [a, c]),
        )
        .await?;
    cx.step(
        "C is granted the floor, without the broadcast bit",
        floor::request_granted(&provision, &c, &[&a, &b]),
    )
    .await?;
    ending::disband(&cx, &[&c, &a], &b).await
}

/// B is the initiator, so that not even A's higher floor priority counts.
async fn broadcast(cx: &Context, normal: &Plan<'_>, [ue_a, ue_b, ue_c]: &[Ue; 3]) -> Outcome {
    let t4 = cx
        .given("The group has T4", async { normal.provision.hang_time() })
        .await?;
    let indication = Extras::from(Info::new().plain("broadcast-ind", true));
    let joining = normal.marked(Indicator::BROADCAST);
    let plan = joining.adding(&indication).with(Floor::Requested);
    let (b, [a, c]) = cx
        .step(
            "B broadcasts; A and C are told so, and that they may not request the floor",
            calls::establish(&plan, ue_b, [ue_a, ue_c]),
        )
        .await?;
    cx.step("A and C hear B", calls::speak(&b, &[&a, &c]))
        .await?;
    cx.step(
        "A is denied the floor as receive-only",
        floor::request_denied(&a, deny::RECEIVE_ONLY),
    )
    .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step("A still hears B", calls::speak(&b, &[&a])).await?;
    let c = cx
        .step(
            "C calls the group, and joins the broadcast",
            calls::join(&joining, ue_c, None),
        )
        .await?;
    cx.step(
        "C learns that B has the floor, and that it may not request it",
        floor::taken(&b, &[&c]),
    )
    .await?;
    cx.step("A and C hear B again", calls::speak(&b, &[&a, &c]))
        .await?;
    let due = Due::after(t4);
    cx.step("B releases the floor", floor::release_idle(&b, &[&a, &c]))
        .await?;
    cx.step(
        "C is denied even the idle floor",
        floor::request_denied(&c, deny::RECEIVE_ONLY),
    )
    .await?;
    ending::at_expiry(cx, ("T4", due), &b, &[&a, &c]).await
}
