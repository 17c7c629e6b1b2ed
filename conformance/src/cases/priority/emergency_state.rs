//! The in-progress emergency state of a group, which lasts until it is cancelled or TNG2 expires.

use std::{cell::Cell, rc::Rc};

use mcx_sip::Method;
use mcx_types::GroupId;
use tokio::time::sleep;

use super::{
    ending,
    levels::{ALERT_IND, EMERGENCY_IND, Levels, at_priority_of, from_user, indication},
    refusals,
};
use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        calls, changes, floor, messages, notices,
        plan::Plan,
        timing::{Due, SAMPLE, skip_expiry},
    },
    ue::{Call, Ue, bodies::Info},
};

/// TS 24.379 10.1.1.4.1.1 step 6 a, and 12.1.3.3.
pub(super) async fn outlives_the_call(
    cx: &Context,
    levels: &Levels<'_>,
    [ue_a, ue_b, ue_c, ue_f]: &[Ue; 4],
) -> Outcome {
    let (plan, group) = (levels.emergency(), &levels.normal.provision.group);
    let priority = at_priority_of(&plan, Info::new());
    let (a, [b, c, f]) = cx
        .step(
            "A makes an emergency call, and does not cancel it",
            calls::establish(&plan, ue_a, [ue_b, ue_c, ue_f]),
        )
        .await?;
    ending::disband(cx, &[&f, &c, &b], &a).await?;
    let (f, [a, b, c]) = cx
        .step(
            "F's call has emergency priority without an indication",
            calls::establish(&plan.adding(&priority), ue_f, [ue_a, ue_b, ue_c]),
        )
        .await?;
    ending::disband(cx, &[&c, &b, &a], &f).await?;

    let end = indication(EMERGENCY_IND, false);
    let (request, notice) = (end.clone().into(), from_user(ue_a, end.clone()));
    let receipt = end.boolean("emergency-ind-rcvd", true);
    cx.step(
        "F may not cancel the emergency by MESSAGE",
        refusals::of_message(
            ue_f,
            group,
            &request,
            ue_b,
            &indication(EMERGENCY_IND, true),
        ),
    )
    .await?;
    cx.step(
        "A cancels it by MESSAGE",
        notices::sent(ue_a, group, &request),
    )
    .await?;
    cx.step(
        "B, C and F are told",
        notices::told(group, &[ue_b, ue_c, ue_f], &notice),
    )
    .await?;
    cx.step(
        "A gets its confirmation",
        notices::cancellation_confirmed(ue_a, group, &receipt, &notice),
    )
    .await?;
    cx.step(
        "Emergency priority without the indication gets 403 again",
        refusals::of_bare_priority(&plan, ue_f, ue_b),
    )
    .await
}

/// TS 24.379 6.3.3.1.16.
pub(super) async fn expires(
    cx: &Context,
    levels: &Levels<'_>,
    [ue_a, ue_b, ue_c, ue_f]: &[Ue; 4],
) -> Outcome {
    let (provision, down) = (levels.normal.provision, levels.end_of_emergency());
    let tng2 = cx
        .given("The service has TNG2", async {
            provision.emergency_time_limit()
        })
        .await?;
    let due = Due::after(tng2);
    let (a, [b, c, f]) = cx
        .step(
            "A makes a last emergency call",
            calls::establish(&levels.emergency(), ue_a, [ue_b, ue_c, ue_f]),
        )
        .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step(
        "A keeps the emergency call busy",
        ending::keep_busy(provision, due, &a, &[&b, &f]),
    )
    .await?;
    if due.is_far_off() {
        skip_expiry(cx, "TNG2");
        cx.step(
            "TNG2 is too long to wait for, and does not end the emergency early",
            async {
                sleep(SAMPLE).await;
                tokio::try_join!(a.is_not_asked(Method::Invite), messages::none(ue_c))
            },
        )
        .await?;
        cx.step(
            "A cancels the emergency, and B and F are told",
            changes::change(&down, &a, [&b, &f]),
        )
        .await?;
    } else {
        cx.step(
            "TNG2 expires, and A, B and F are told at normal priority",
            async {
                tokio::try_join!(
                    is_lowered(&down, due, &a),
                    is_lowered(&down, due, &b),
                    is_lowered(&down, due, &f)
                )
            },
        )
        .await?;
    }
    cx.step(
        "C is told by MESSAGE",
        notices::told(
            &provision.group,
            &[ue_c],
            &indication(EMERGENCY_IND, false).into(),
        ),
    )
    .await?;
    cx.step(
        "B is granted the floor of a normal call",
        floor::request_granted(provision, &b, &[&a, &f]),
    )
    .await?;
    ending::disband(cx, &[&f, &b], &a).await
}

/// The re-INVITE of TS 24.379 6.3.3.1.10, which names no user.
async fn is_lowered(plan: &Plan<'_>, due: Due, call: &Call) -> Checked {
    let reinvite = due
        .brings(async |within| changes::accept_within(plan, call, Method::Invite, within).await)
        .await?;
    plan.extras
        .map_or(Ok(()), |extras| extras.are_in(&reinvite))
}

/// Unless `steps` reach their end, the `users` cancel the emergency and their alerts, which would disturb the next case.
pub(crate) async fn tidily(
    cx: &Context,
    group: &GroupId,
    users: &[&Ue],
    steps: impl Future<Output = Outcome>,
) -> Outcome {
    let is_done = Rc::new(Cell::new(false));
    for &ue in users {
        let (ue, group, is_done) = (ue.clone(), group.clone(), is_done.clone());
        cx.clean_up(async move {
            if !is_done.get() {
                let end = ue
                    .info()
                    .boolean(EMERGENCY_IND, false)
                    .boolean(ALERT_IND, false);
                let _ = notices::sent(&ue, &group, &end.into()).await;
            }
        });
    }
    steps.await?;
    is_done.set(true);
    Ok(())
}
