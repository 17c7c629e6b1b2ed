//! Chat group call (TS 24.379 10.1.2.4.1).

use mcx_media::floor::{Kind, deny};

use super::{
    emergency_state::tidily,
    ending,
    levels::{EMERGENCY_IND, EMERGENCY_RIGHTS, Levels, PERIL_IND, PERIL_RIGHTS, indication},
    newcomer::Newcomer,
    refusals::{self, no_emergency},
};
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls, changes, contents, floor, notices,
        plan::{Plan, SessionType},
        preamble, profile, provision,
        timing::SAMPLE,
    },
    ue::{AnswerMode, Call, Ue},
};

pub(crate) const CHAT: Case = Case {
    id: "mcptt/chat-group-call",
    area: "calls",
    title: "Chat group call: joining, implicit affiliation, upgrades, leaving (TS 24.379 10.1.2)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let group = preamble::group(&cx, ("chat", cx.pixit().groups.chat.as_ref())).await?;
    let (provision, [ue_a, ue_b, ue_f]) = provision::ready_in(
        &cx,
        ("chat", Some(group)),
        ["A", "B", "F"],
        AnswerMode::Automatic,
    )
    .await?;
    let newcomer = Newcomer::sign_on(&cx, "C", &provision.group).await?;
    preamble::keyed(&cx, &newcomer.ue, ("chat", group)).await?;
    let rights = [EMERGENCY_RIGHTS, PERIL_RIGHTS].concat();
    profile::grants(&cx, &ue_b, &rights).await?;
    profile::withholds(&cx, &ue_f, &rights).await?;
    let levels = Levels::of(&cx, &provision, SessionType::Chat).await?;

    tidily(&cx, &provision.group, &[&ue_b], async {
        refused(&cx, &levels, &ue_a, &ue_f).await?;
        let calls = joining(&cx, &levels.normal, &ue_a, &ue_b, &newcomer).await?;
        upgrades(&cx, &levels, &calls, &ue_f).await?;
        leaving(&cx, &levels.normal, &calls).await?;
        opened_in_emergency(&cx, &levels, &ue_b, [&ue_a, &newcomer.ue, &ue_f]).await
    })
    .await
}

/// 6.3.5.2, and 10.1.2.4.1.1 steps 3, 7 and 8.
async fn refused(cx: &Context, levels: &Levels<'_>, a: &Ue, f: &Ue) -> Outcome {
    let prearranged = Plan {
        session_type: SessionType::Prearranged,
        ..levels.normal
    };
    cx.step(
        "A prearranged call to the group gets 404 with warning 118",
        async { contents::warning(&calls::refused(&prearranged, a, &[f], 404).await?, 118) },
    )
    .await?;
    cx.step(
        "An emergency without <alert-ind> gets warning 150",
        refusals::of_combination(&levels.emergency(), a, f, indication(EMERGENCY_IND, true)),
    )
    .await?;
    cx.step(
        "F may not join in emergency",
        refusals::of_call(&levels.emergency(), f, a, &no_emergency()),
    )
    .await?;
    cx.step(
        "F may not join in imminent peril",
        refusals::of_call(&levels.peril(), f, a, &indication(PERIL_IND, false)),
    )
    .await
}

async fn joining(
    cx: &Context,
    plan: &Plan<'_>,
    ue_a: &Ue,
    ue_b: &Ue,
    newcomer: &Newcomer,
) -> Outcome<[Call; 3]> {
    let a = cx.step("A joins", calls::join(plan, ue_a, None)).await?;
    cx.step("B is not invited", ue_b.is_not_invited()).await?;
    cx.step("A is denied the floor while it is alone", async {
        may_learn_of_idle_floor(&a).await?;
        floor::request_denied(&a, deny::ONLY_ONE_PARTICIPANT).await
    })
    .await?;
    let b = cx.step("B joins", calls::join(plan, ue_b, None)).await?;
    cx.step("B learns that the floor is idle", floor::idle(&[&b]))
        .await?;
    cx.step(
        "B is granted the floor",
        floor::request_granted(plan.provision, &b, &[&a]),
    )
    .await?;
    cx.step("A hears B", calls::speak(&b, &[&a])).await?;
    let c = cx
        .step(
            "C joins without an affiliation",
            calls::join(plan, &newcomer.ue, None),
        )
        .await?;
    cx.step("C learns that B has the floor", floor::taken(&b, &[&c]))
        .await?;
    cx.step("A and C hear B", calls::speak(&b, &[&a, &c]))
        .await?;
    cx.step("B releases the floor", floor::release_idle(&b, &[&a, &c]))
        .await?;
    cx.step("C is told that it is affiliated", newcomer.is_affiliated())
        .await?;
    Ok([a, b, c])
}

/// 10.1.2.4.1.2 and 10.1.2.4.1.3. F is affiliated, and has not joined.
async fn upgrades(cx: &Context, levels: &Levels<'_>, [a, b, c]: &[Call; 3], ue_f: &Ue) -> Outcome {
    let provision = levels.normal.provision;
    let kinds = [
        (
            "Emergency",
            EMERGENCY_IND,
            levels.emergency(),
            levels.end_of_emergency(),
        ),
        (
            "Imminent peril",
            PERIL_IND,
            levels.peril(),
            levels.end_of_peril(),
        ),
    ];
    for (kind, element, up, down) in kinds {
        let name = |text| format!("{kind}: {text}");
        let (_, f) = cx
            .step(
                name("B upgrades the call; A and C are told, and F is invited"),
                async {
                    tokio::try_join!(changes::change(&up, b, [a, c]), drawn_in(&up, &b.ue, ue_f))
                },
            )
            .await?;
        cx.step(
            name("B is granted the floor, with the bit of the call"),
            floor::request_granted(provision, b, &[a, c, &f]),
        )
        .await?;
        cx.step(name("A, C and F hear B"), calls::speak(b, &[a, c, &f]))
            .await?;
        cx.step(
            name("B releases the floor"),
            floor::release_idle(b, &[a, c, &f]),
        )
        .await?;
        cx.step(name("F leaves"), calls::release(&f, &[])).await?;
        cx.step(
            name("B cancels it, and A and C are told"),
            changes::change(&down, b, [a, c]),
        )
        .await?;
        cx.step(
            name("F is told by MESSAGE"),
            notices::told(
                &provision.group,
                &[ue_f],
                &indication(element, false).into(),
            ),
        )
        .await?;
    }
    Ok(())
}

/// 6.3.8.1: the call does not depend on who opened it, and ends when one participant is left.
async fn leaving(cx: &Context, plan: &Plan<'_>, [a, b, c]: &[Call; 3]) -> Outcome {
    cx.step("A leaves", calls::release(a, &[])).await?;
    cx.step(
        "C is granted the floor of a normal call",
        floor::request_granted(plan.provision, c, &[b]),
    )
    .await?;
    cx.step("B hears C", calls::speak(c, &[b])).await?;
    cx.step("A does not", a.media.hears_nothing()).await?;
    ending::disband(cx, &[c], b).await
}

/// 10.1.2.4.1.1 step 14 c.
async fn opened_in_emergency(
    cx: &Context,
    levels: &Levels<'_>,
    ue_b: &Ue,
    [ue_a, ue_c, ue_f]: [&Ue; 3],
) -> Outcome {
    let plan = levels.emergency();
    let (b, a, c, f) = cx
        .step(
            "B opens the call in emergency, and A, C and F are invited",
            async {
                tokio::try_join!(
                    calls::join(&plan, ue_b, None),
                    drawn_in(&plan, ue_b, ue_a),
                    drawn_in(&plan, ue_b, ue_c),
                    drawn_in(&plan, ue_b, ue_f)
                )
            },
        )
        .await?;
    cx.step("B is granted the floor of an emergency call", async {
        may_learn_of_idle_floor(&b).await?;
        floor::request_granted(plan.provision, &b, &[&a, &c, &f]).await
    })
    .await?;
    cx.step(
        "B releases the floor",
        floor::release_idle(&b, &[&a, &c, &f]),
    )
    .await?;
    cx.step(
        "B cancels the emergency, and all are told",
        changes::change(&levels.end_of_emergency(), &b, [&a, &c, &f]),
    )
    .await?;
    ending::disband(cx, &[&f, &c, &a], &b).await
}

/// A member who has not joined accepts the INVITE of a priority call (6.3.3.1.7), and finds the floor idle.
async fn drawn_in(plan: &Plan<'_>, caller: &Ue, ue: &Ue) -> Checked<Call> {
    let call = calls::invited(plan, caller, ue).await?;
    calls::accept(plan, &call).await?;
    floor::idle(&[&call]).await?;
    Ok(call)
}

/// TS 24.380 6.3.5.2.2 asks for no Floor Idle to the client that opens the call.
async fn may_learn_of_idle_floor(call: &Call) -> Checked {
    match call.media.awaits(Kind::Idle, SAMPLE).await {
        Ok(()) => floor::idle(&[call]).await,
        Err(_) => Ok(()),
    }
}
