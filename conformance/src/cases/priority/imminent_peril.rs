//! Prearranged imminent peril group call (TS 24.379 10.1.1.4.2, 10.1.1.4.8).

use mcx_media::floor::Indicator;
use mcx_sip::{Method, Request};

use super::{
    emergency_state::tidily,
    ending,
    levels::{
        ALERT_IND, EMERGENCY_IND, EMERGENCY_RIGHTS, Levels, PERIL_IND, PERIL_RIGHTS, from_user,
        indication,
    },
    refusals,
};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome},
    procedures::{
        calls, changes, contents, floor, notices,
        plan::{Floor, Plan, SessionType},
        profile, provision,
    },
    ue::{AnswerMode, Call, PATIENCE, Ue, bodies::Info},
};

pub(crate) const IMMINENT_PERIL: Case = Case {
    id: "mcptt/imminent-peril-call",
    area: "calls",
    title: "Imminent peril group call: set-up, upgrade, cancellation, override by an emergency (TS 24.379 10.1.1)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let group = ("priority", cx.pixit().groups.priority.as_ref());
    let (provision, ues) =
        provision::ready_in(&cx, group, ["A", "B", "C", "F"], AnswerMode::Automatic).await?;
    let [a, b, _, f] = &ues;
    profile::grants(&cx, a, &[PERIL_RIGHTS, EMERGENCY_RIGHTS].concat()).await?;
    profile::grants(&cx, b, PERIL_RIGHTS).await?;
    profile::withholds(&cx, f, PERIL_RIGHTS).await?;
    let levels = Levels::of(&cx, &provision, SessionType::Prearranged).await?;

    tidily(&cx, &provision.group, &[a], async {
        refused(&cx, &levels.peril(), &ues).await?;
        set_up(&cx, &levels, &ues).await?;
        let calls = upgrade(&cx, &levels, &ues).await?;
        overridden(&cx, &levels, &calls, &ues[2]).await
    })
    .await
}

/// 10.1.1.4.2 steps 4, 11 and 12.
async fn refused(cx: &Context, plan: &Plan<'_>, [a, b, _, f]: &[Ue; 4]) -> Outcome {
    cx.step(
        "F may not make an imminent peril call",
        refusals::of_call(plan, f, b, &indication(PERIL_IND, false)),
    )
    .await?;
    cx.step(
        "Imminent peril priority without the indication gets 403",
        refusals::of_bare_priority(plan, a, b),
    )
    .await?;
    for other in [ALERT_IND, EMERGENCY_IND] {
        let both = indication(PERIL_IND, true).boolean(other, false);
        cx.step(
            format!("Imminent peril with <{other}> gets warning 150"),
            refusals::of_combination(plan, a, b, both),
        )
        .await?;
    }
    Ok(())
}

/// 10.1.1.4.1.1 step 7, and 10.1.1.4.8 steps 1 a, 2 and 3.
async fn set_up(cx: &Context, levels: &Levels<'_>, [ue_a, ue_b, ue_c, ue_f]: &[Ue; 4]) -> Outcome {
    let (up, down) = (levels.peril(), levels.end_of_peril());
    let group = &up.provision.group;
    let (a, [b, c, f]) = cx
        .step(
            "A makes an imminent peril call and has the floor; all are invited at its priority",
            calls::establish(&up.with(Floor::Requested), ue_a, [ue_b, ue_c, ue_f]),
        )
        .await?;
    cx.step("All hear A", calls::speak(&a, &[&b, &c, &f]))
        .await?;
    cx.step(
        "A releases the floor, and Floor Idle has the imminent peril bit",
        floor::release_idle(&a, &[&b, &c, &f]),
    )
    .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step(
        "B declares an imminent peril of its own",
        changes::change(&up, &b, []),
    )
    .await?;
    cx.step(
        "A, C and F are told by MESSAGE",
        notices::told(
            group,
            &[ue_a, ue_c, ue_f],
            &indication(PERIL_IND, true).into(),
        ),
    )
    .await?;
    cx.step(
        "F may not cancel the imminent peril",
        may_not_cancel(&down, &f, &b),
    )
    .await?;
    let (_, told) = cx
        .step(
            "A cancels it, and B and F are told at normal priority",
            changes::change(&down, &a, [&b, &f]),
        )
        .await?;
    cx.step("They are told that there is no emergency either", async {
        are_false(&told, EMERGENCY_IND)
    })
    .await?;
    cx.step(
        "C is told of its end by MESSAGE",
        notices::told(group, &[ue_c], &indication(PERIL_IND, false).into()),
    )
    .await?;
    cx.step(
        "B is granted the floor of a normal call",
        floor::request_granted(up.provision, &b, &[&a, &f]),
    )
    .await?;
    ending::disband(cx, &[&f, &b], &a).await
}

/// 10.1.1.4.7 step 4, and 10.1.1.4.8 step 1 b. Gives the calls of A, B and F.
async fn upgrade(
    cx: &Context,
    levels: &Levels<'_>,
    [ue_a, ue_b, ue_c, ue_f]: &[Ue; 4],
) -> Outcome<[Call; 3]> {
    let up = levels.peril().with(Floor::Requested);
    let (a, [b, c, f]) = cx
        .step(
            "A makes a normal call",
            calls::establish(&levels.normal, ue_a, [ue_b, ue_c, ue_f]),
        )
        .await?;
    cx.step("C leaves again", calls::release(&c, &[])).await?;
    cx.step(
        "F may not upgrade the call",
        refusals::of_change(&up, &f, &b, &indication(PERIL_IND, false)),
    )
    .await?;
    cx.step(
        "B upgrades it with a floor request, and A and F are told",
        changes::change(&up, &b, [&a, &f]),
    )
    .await?;
    cx.step(
        "B is granted the floor of an imminent peril call",
        floor::granted_implicitly(up.provision, &b, &[&a, &f]),
    )
    .await?;
    cx.step("A and F hear B", calls::speak(&b, &[&a, &f]))
        .await?;
    cx.step("B releases the floor", floor::release_idle(&b, &[&a, &f]))
        .await?;
    cx.step(
        "C is told of the imminent peril by MESSAGE",
        notices::told(
            &up.provision.group,
            &[ue_c],
            &indication(PERIL_IND, true).into(),
        ),
    )
    .await?;
    Ok([a, b, f])
}

/// 6.3.3.1.6 step 3 d, and 6.3.3.1.18.
async fn overridden(
    cx: &Context,
    levels: &Levels<'_>,
    [a, b, f]: &[Call; 3],
    ue_c: &Ue,
) -> Outcome {
    let provision = levels.normal.provision;
    let (_, told) = cx
        .step(
            "A upgrades the call to emergency, and B and F are told",
            changes::change(&levels.emergency(), a, [b, f]),
        )
        .await?;
    cx.step("They are told that the imminent peril is over", async {
        are_false(&told, PERIL_IND)
    })
    .await?;
    cx.step(
        "C is told of the emergency by MESSAGE",
        notices::told(
            &provision.group,
            &[ue_c],
            &from_user(&a.ue, indication(EMERGENCY_IND, true)),
        ),
    )
    .await?;
    cx.step(
        "B asks for imminent peril, and gets warning 149 and an INFO about the emergency",
        is_outranked(&levels.peril(), b),
    )
    .await?;
    cx.step(
        "B is granted the floor, with the emergency bit alone",
        floor::request_granted(provision, b, &[a, f]),
    )
    .await?;
    cx.step(
        "B releases the floor again",
        floor::release_idle(b, &[a, f]),
    )
    .await?;
    cx.step(
        "A cancels the emergency, and B and F are told at normal priority",
        changes::change(&levels.end_of_emergency(), a, [b, f]),
    )
    .await?;
    cx.step(
        "C is told of the emergency's end by MESSAGE",
        notices::told(
            &provision.group,
            &[ue_c],
            &indication(EMERGENCY_IND, false).into(),
        ),
    )
    .await?;
    cx.step(
        "F is granted the floor, and the imminent peril bit is not back",
        floor::request_granted(provision, f, &[a, b]),
    )
    .await?;
    ending::disband(cx, &[f, b], a).await
}

/// 10.1.1.4.8 step 2 b has the indication false, while the client of 10.1.1.2.1.5 looks for true. Either passes.
async fn may_not_cancel(plan: &Plan<'_>, call: &Call, other: &Call) -> Checked {
    let response = changes::forbidden(plan, call, &[other]).await?;
    Info::of(&response.parts())?
        .get(PERIL_IND)
        .map(drop)
        .expected(format!("<{PERIL_IND}>"))
}

async fn is_outranked(plan: &Plan<'_>, call: &Call) -> Checked {
    let (response, []) = changes::change(&plan.marked(Indicator::EMERGENCY), call, []).await?;
    contents::warning(&response, 149)?;
    let (id, info) = call.asked(Method::Info, PATIENCE).await?;
    call.ue.respond(id, 200);
    contents::info_package(&info)?
        .includes(&indication(PERIL_IND, false).boolean(EMERGENCY_IND, true))
}

fn are_false(reinvites: &[Request], name: &str) -> Checked {
    reinvites
        .iter()
        .try_for_each(|reinvite| Info::of(&reinvite.parts())?.has(name, false))
}
