//! Pre-established sessions (TS 24.379 8, TS 24.380 9.3).

mod automatic;
mod contents;
mod emergency;
mod legs;
mod losses;
mod manual;
mod session;

use self::legs::Party;
pub(super) use self::{automatic::AUTOMATIC, manual::MANUAL, session::SESSION};
use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        calls,
        plan::{Plan, SESSION_EXPIRES, SessionType},
        provision::Provision,
    },
    ue::{AnswerMode, PreEstablished, Status, Ue},
};

/// A plan whose offer serves every call, as it has the highest priority of the service.
fn any_call(provision: &Provision) -> Plan<'_> {
    Plan::new(provision, SessionType::Private, AnswerMode::Automatic)
}

/// TS 104 147-1 A.2.13.
async fn set_up(cx: &Context, provision: &Provision, ue: &Ue) -> Outcome<PreEstablished> {
    cx.step(format!("{ue} sets up a pre-established session"), async {
        let plan = any_call(provision);
        let offer = plan.offer(ue)?;
        let (session, response) = ue.pre_establish(&offer, SESSION_EXPIRES).await?;
        contents::session(&plan, &response.has_status(200)?)?;
        // Nothing answers the ACK, and a call that overtook it would rightly come by INVITE.
        tokio::time::sleep(crate::ue::QUIET).await;
        Ok(session)
    })
    .await
}

/// TS 104 147-1 A.2.15.
async fn tear_down(session: &PreEstablished) -> Checked {
    calls::release(&session.dialog, &[]).await.map(drop)
}

/// A private call with an implicit floor request, in which each party talks.
async fn private(
    cx: &Context,
    plan: &Plan<'_>,
    title: &str,
    caller: Party<'_>,
    callee: Party<'_>,
) -> Outcome {
    let name = |text| format!("{title}: {text}");
    let (caller, [callee]) = &cx
        .step(
            name("the caller has the floor"),
            legs::establish(plan, caller, [callee]),
        )
        .await?;
    cx.step(
        name("the callee hears the caller"),
        calls::is_heard(caller, &[callee]),
    )
    .await?;
    cx.step(
        name("the callee has the floor, and is heard"),
        calls::has_a_turn(plan.provision, callee, &[caller]),
    )
    .await?;
    cx.step(
        name("the caller leaves, and the callee is released"),
        legs::release(caller, &[callee]),
    )
    .await
}
