//! Prearranged emergency group call (TS 24.379 10.1.1.4.2, 10.1.1.4.7).

use mcx_media::floor::revoke;
use mcx_sip::Method;

use super::{
    emergency_state::{self, tidily},
    ending,
    levels::{
        ALERT_IND, ALERT_RIGHTS, EMERGENCY_IND, EMERGENCY_RIGHTS, Levels, PERIL_IND,
        at_priority_of, from_user, indication,
    },
    refusals::{self, INVALID_COMBINATION, no_emergency},
};
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls, changes, contents, floor, notices,
        plan::{Floor, Plan, SessionType},
        profile, provision,
    },
    ue::{AnswerMode, Call, Ue, bodies::Info},
};

pub(crate) const EMERGENCY: Case = Case {
    id: "mcptt/emergency-group-call",
    area: "calls",
    title: "Emergency group call: set-up, upgrade, cancellation, TNG2 (TS 24.379 10.1.1)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let group = ("priority", cx.pixit().groups.priority.as_ref());
    let (provision, ues) =
        provision::ready_in(&cx, group, ["A", "B", "C", "F"], AnswerMode::Automatic).await?;
    let [a, b, _, f] = &ues;
    profile::grants(&cx, a, &[EMERGENCY_RIGHTS, ALERT_RIGHTS].concat()).await?;
    profile::grants(&cx, b, EMERGENCY_RIGHTS).await?;
    profile::withholds(&cx, f, EMERGENCY_RIGHTS).await?;
    let levels = Levels::of(&cx, &provision, SessionType::Prearranged).await?;

    tidily(&cx, &provision.group, &[a], async {
        refused(&cx, &levels, &ues).await?;
        set_up(&cx, &levels, &ues).await?;
        upgrade(&cx, &levels, &ues).await?;
        two_in_emergency(&cx, &levels, &ues).await?;
        emergency_state::outlives_the_call(&cx, &levels, &ues).await?;
        emergency_state::expires(&cx, &levels, &ues).await
    })
    .await
}

/// 10.1.1.4.2 steps 4, 10 and 12.
async fn refused(cx: &Context, levels: &Levels<'_>, [a, b, _, f]: &[Ue; 4]) -> Outcome {
    let plan = levels.emergency();
    let alone = indication(EMERGENCY_IND, true);
    let with_peril = alone
        .clone()
        .boolean(ALERT_IND, false)
        .boolean(PERIL_IND, true);
    cx.step(
        "F may not make an emergency call",
        refusals::of_call(&plan, f, b, &no_emergency()),
    )
    .await?;
    cx.step(
        "Emergency priority without the indication gets 403",
        refusals::of_bare_priority(&plan, a, b),
    )
    .await?;
    cx.step(
        "An emergency without <alert-ind> gets warning 150",
        refusals::of_combination(&plan, a, b, alone),
    )
    .await?;
    cx.step(
        "An emergency with <imminentperil-ind> gets warning 150",
        refusals::of_combination(&plan, a, b, with_peril),
    )
    .await
}

/// 10.1.1.4.1.1 step 6, and 10.1.1.4.7 steps 7 and 8.
async fn set_up(cx: &Context, levels: &Levels<'_>, [a, b, c, f]: &[Ue; 4]) -> Outcome {
    let (plan, down) = (
        levels.emergency().with(Floor::GrantInAnswer),
        levels.end_of_emergency(),
    );
    let (a, [b, c, f]) = cx
        .step(
            "A makes an emergency call and has the floor; all are invited at emergency priority",
            calls::establish(&plan, a, [b, c, f]),
        )
        .await?;
    cx.step("All hear A", calls::speak(&a, &[&b, &c, &f]))
        .await?;
    cx.step(
        "A releases the floor, and Floor Idle has the emergency bit",
        floor::release_idle(&a, &[&b, &c, &f]),
    )
    .await?;
    cx.step(
        "F may not cancel the emergency",
        refusals::of_change(&down, &f, &b, &indication(EMERGENCY_IND, true)),
    )
    .await?;
    cx.step(
        "A cancels it, and all are told at normal priority",
        changes::change(&down, &a, [&b, &c, &f]),
    )
    .await?;
    cx.step(
        "B is granted the floor of a normal call",
        floor::request_granted(plan.provision, &b, &[&a, &c, &f]),
    )
    .await?;
    cx.step("All hear B", calls::speak(&b, &[&a, &c, &f]))
        .await?;
    ending::disband(cx, &[&f, &c, &b], &a).await
}

/// 10.1.1.4.7 steps 2, 3, 6 d and 8; TS 24.380 6.3.4.4.12.
async fn upgrade(cx: &Context, levels: &Levels<'_>, [ue_a, ue_b, ue_c, ue_f]: &[Ue; 4]) -> Outcome {
    let (provision, up) = (
        levels.normal.provision,
        levels.alerting().with(Floor::Requested),
    );
    let both = |value| indication(EMERGENCY_IND, value).boolean(ALERT_IND, value);
    let organisation = profile::organisation(cx, ue_a).await?;
    let (a, [b, c, f]) = cx
        .step(
            "A makes a normal call",
            calls::establish(&levels.normal, ue_a, [ue_b, ue_c, ue_f]),
        )
        .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step(
        "F may not upgrade the call",
        refusals::of_change(&levels.emergency(), &f, &b, &no_emergency()),
    )
    .await?;
    cx.step(
        "An upgrade without <alert-ind> gets warning 150",
        is_incomplete(&levels.emergency(), &a, &b),
    )
    .await?;
    cx.step(
        "B is granted the floor",
        floor::request_granted(provision, &b, &[&a, &f]),
    )
    .await?;
    let (_, told) = cx
        .step(
            "A upgrades the call with an alert and a floor request; B and F get A's location",
            changes::change(&up, &a, [&b, &f]),
        )
        .await?;
    cx.step(
        "B's floor is revoked",
        floor::revoked(&b, revoke::PREEMPTED),
    )
    .await?;
    cx.step(
        "B releases it, and A is granted the floor of an emergency call",
        floor::release_to(provision, &b, &a, &[&f]),
    )
    .await?;
    cx.step("B and F hear A", calls::speak(&a, &[&b, &f]))
        .await?;
    cx.step("A releases the floor", floor::release_idle(&a, &[&b, &f]))
        .await?;
    cx.step("B and F were told A's organisation", async {
        told.iter()
            .try_for_each(|reinvite| Info::of(&reinvite.parts())?.has("mc-org", &organisation))
    })
    .await?;
    cx.step(
        "C is told of the emergency and the alert by MESSAGE",
        notices::told(&provision.group, &[ue_c], &from_user(ue_a, both(true))),
    )
    .await?;
    cx.step(
        "A cancels both, and B and F are told",
        changes::change(&levels.end_of_alerting(), &a, [&b, &f]),
    )
    .await?;
    cx.step(
        "C is told of their end by MESSAGE",
        notices::told(&provision.group, &[ue_c], &both(false).into()),
    )
    .await?;
    ending::disband(cx, &[&f, &b], &a).await
}

/// 10.1.1.4.2 step 15 f, and 10.1.1.4.7 steps 6 c and 7a.
async fn two_in_emergency(
    cx: &Context,
    levels: &Levels<'_>,
    [ue_a, ue_b, ue_c, ue_f]: &[Ue; 4],
) -> Outcome {
    let (up, down) = (levels.emergency(), levels.end_of_emergency());
    let (group, emergency) = (&up.provision.group, indication(EMERGENCY_IND, true));
    let (a, [b, c, f]) = cx
        .step(
            "A makes another normal call",
            calls::establish(&levels.normal, ue_a, [ue_b, ue_c, ue_f]),
        )
        .await?;
    cx.step("B leaves", calls::release(&b, &[])).await?;
    let b = cx
        .step(
            "B joins in emergency, and all are told",
            join_in_emergency(&up, ue_b, [&a, &c, &f]),
        )
        .await?;
    cx.step("B learns that the floor is idle", floor::idle(&[&b]))
        .await?;
    cx.step(
        "A declares an emergency of its own",
        changes::change(&up, &a, []),
    )
    .await?;
    cx.step(
        "B, C and F are told by MESSAGE",
        notices::told(
            group,
            &[ue_b, ue_c, ue_f],
            &from_user(ue_a, emergency.clone()),
        ),
    )
    .await?;
    cx.step(
        "B is granted the floor",
        floor::request_granted(up.provision, &b, &[&a, &c, &f]),
    )
    .await?;
    cx.step("A may not cancel the emergency while B talks", async {
        calls::speak(&b, &[&a]).await?;
        let _talking = b.media.keep_talking();
        refusals::of_change(&down, &a, &c, &emergency).await
    })
    .await?;
    cx.step(
        "B releases the floor",
        floor::release_idle(&b, &[&a, &c, &f]),
    )
    .await?;
    cx.step(
        "B cancels the emergency, and all are told",
        changes::change(&down, &b, [&a, &c, &f]),
    )
    .await?;
    ending::disband(cx, &[&f, &c, &b], &a).await
}

async fn is_incomplete(plan: &Plan<'_>, call: &Call, other: &Call) -> Checked {
    let extras = at_priority_of(plan, indication(EMERGENCY_IND, true));
    let response = changes::forbidden(&plan.adding(&extras), call, &[other]).await?;
    contents::warning(&response, INVALID_COMBINATION)
}

/// The `others` get a re-INVITE. Step 15 f iv can be read as sending them a MESSAGE as well.
async fn join_in_emergency(plan: &Plan<'_>, ue: &Ue, others: [&Call; 3]) -> Checked<Call> {
    let notice = indication(EMERGENCY_IND, true).into();
    let told = async |call: &Call| {
        let reinvite = changes::accept(plan, call, Method::Invite).await?;
        contents::reinvite(plan, ue, &reinvite)?;
        notices::may_be_told(&plan.provision.group, &call.ue, &notice).await
    };
    let [first, second, third] = others;
    let (call, ..) = tokio::try_join!(
        calls::join(plan, ue, None),
        told(first),
        told(second),
        told(third)
    )?;
    Ok(call)
}
