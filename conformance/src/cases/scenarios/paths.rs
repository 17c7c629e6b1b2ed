//! Two UEs that talk over an unusual path: through a NAT, or across two cores.

use std::sync::Arc;

use super::harness;
use crate::{
    case::{Checked, Context, Expected, Outcome},
    procedures::{
        calls, floor,
        plan::{Plan, SessionType},
        preamble,
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, Call, Ue},
};

pub(super) async fn one_core(cx: &Context) -> Outcome {
    let (provision, [a, b]) = &provision::ready(cx, Automatic).await?;
    each_calls(cx, provision, a, b).await
}

pub(super) async fn two_cores(cx: &Context) -> Outcome {
    let group = ("interconnect", cx.pixit().groups.interconnect.as_ref());
    let (provision, [a]) = &provision::ready_in(cx, group, ["A"], Automatic).await?;
    let other = async { harness(cx)?.other.clone().expected("a second PIXIT") };
    let other = cx.facing(Arc::new(cx.given("There is another core", other).await?));
    let (b, group) = (
        &preamble::client(&other, "B", Automatic).await?,
        &provision.group,
    );
    cx.step(
        "B affiliates to the group through its own core",
        preamble::affiliate(b, group),
    )
    .await?;
    if let Some((lender, keys)) = a.media_keys().zip(b.media_keys()) {
        let gmk = async { lender.gmk_of(group.as_str()) };
        keys.add_gmk(group, cx.given("B is handed the GMK", gmk).await?);
    }
    each_calls(cx, provision, a, b).await
}

async fn each_calls(cx: &Context, provision: &Provision, a: &Ue, b: &Ue) -> Outcome {
    let plan = &Plan::new(provision, SessionType::Prearranged, Automatic);
    for (caller, callee) in [(a, b), (b, a)] {
        let step = format!("{caller} calls {callee}, and the floor is idle");
        let [calling, called] = &cx.step(step, establish(plan, caller, callee)).await?;
        for (talker, listener) in [(calling, called), (called, calling)] {
            cx.step(
                format!("{talker} has a turn"),
                calls::has_a_turn(provision, talker, &[listener]),
            )
            .await?;
        }
        let step = format!("{caller} leaves, and {callee} is released");
        cx.step(step, calls::release(calling, &[called])).await?;
    }
    Ok(())
}

/// Behind a NAT, Floor Idle can only come once the UEs have sent something.
async fn establish(plan: &Plan<'_>, caller: &Ue, callee: &Ue) -> Checked<[Call; 2]> {
    let calling = calls::invite(plan, caller, &[]).await?;
    let called = calls::invited(plan, caller, callee).await?;
    calls::accept(plan, &called).await?;
    calls::answered(plan, &calling).await?;
    for call in [&calling, &called] {
        call.media.open_nat().await?;
    }
    floor::idle(&[&calling, &called]).await?;
    Ok([calling, called])
}
