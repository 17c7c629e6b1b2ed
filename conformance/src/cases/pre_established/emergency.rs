//! An emergency private call by REFER (TS 24.379 11.1.1.2.2.1, 11.1.1.3.1.2).
//!
//! With protection, its indicators are encrypted inside a URI that is itself encrypted (4.8).

use mcx_media::floor::Indicator;
use mcx_sip::Method;

use super::legs::{
    self,
    Party::{In, OnDemand},
};
use crate::{
    case::{Checked, Context, Outcome},
    procedures::{calls, contents, extras::Extras, floor, plan::Plan, profile},
    ue::{PATIENCE, PreEstablished, QUIET, Sdp, Ue},
};

/// `plan` is that of a normal private call with an implicit floor request.
pub(super) async fn call(
    cx: &Context,
    plan: &Plan<'_>,
    session: &PreEstablished,
    callee: &Ue,
) -> Outcome {
    let (provision, ue) = (plan.provision, &session.dialog.ue);
    profile::grants(cx, ue, &["allow-emergency-private-call"]).await?;
    let emergency = cx
        .given("The service has an emergency priority", async {
            Extras::emergency(provision, None)
        })
        .await?;
    let plan = &plan.adding(&emergency).marked(Indicator::EMERGENCY);
    let name = |text| format!("Emergency private call from {ue} to {callee} on demand: {text}");

    let calling = cx
        .step(
            name("the REFER gets 200"),
            legs::call(plan, In(session), &[OnDemand(callee)]),
        )
        .await?;
    let called = &cx
        .step(
            name("the callee is invited at emergency priority"),
            legs::accept(plan, &calling, OnDemand(callee)),
        )
        .await?;
    let (calling, ()) = &cx
        .step(
            name("the caller gets Connect, and a re-INVITE at emergency priority"),
            async {
                tokio::try_join!(
                    legs::answered(plan, In(session), calling),
                    is_confirmed(plan, session)
                )
            },
        )
        .await?;
    cx.step(name("the caller has the floor, and is heard"), async {
        floor::granted_implicitly(provision, calling, &[called]).await?;
        calls::is_heard(calling, &[called]).await
    })
    .await?;
    cx.step(
        name("the caller leaves, and the callee is released"),
        legs::release(calling, &[called]),
    )
    .await
}

/// 6.3.2.1.8.6. If its offer changes nothing, the UE has answered it like a session refresh.
async fn is_confirmed(plan: &Plan<'_>, session: &PreEstablished) -> Checked {
    let dialog = &session.dialog;
    let reinvite = dialog.receives(Method::Invite, PATIENCE).await?;
    let offer = Sdp::of(&reinvite.parts())?;
    contents::media(plan, &offer)?;
    if let Ok((id, _)) = dialog.asked(Method::Invite, QUIET).await {
        let parameters = calls::answer_to(plan, &offer);
        dialog.accept_change(id, offer, parameters)?;
    }
    dialog.receives(Method::Ack, PATIENCE).await?;
    let priority = plan.provision.resource_priority("emergency")?;
    contents::lists(&reinvite.headers, "Resource-Priority", &[&priority])
}
