//! First-to-answer calls that do not run straight (TS 24.379 11.1.1.4.2).

use mcx_sip::Method;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome},
    procedures::{
        calls, contents, floor,
        plan::{Plan, SessionType},
        provision,
    },
    ue::{
        AnswerMode, Call, PATIENCE, QUIET, Ue,
        bodies::{INFO_TYPE, Info},
    },
};

pub(crate) const FIRST_TO_ANSWER_RACES: Case = Case {
    id: "mcptt/first-to-answer-races",
    area: "calls",
    title: "First-to-answer call: two answers at once, declining, cancelling (TS 24.379 11.1.1.4)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

const DECLINED: u16 = 110;

async fn run(cx: Context) -> Outcome {
    let (provision, ues) = provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = Plan::new(&provision, SessionType::FirstToAnswer, AnswerMode::Manual);
    both_answer(&cx, &plan, &ues).await?;

    let [a, b, c] = cx
        .step(
            "One declines: A calls, and B and C ring",
            ringing(&plan, &ues),
        )
        .await?;
    cx.step("One declines: B's 480 has its ACK", declines(&b))
        .await?;
    cx.step(
        "One declines: C accepts, and A gets 200",
        calls::complete(&plan, &a, &[&c]),
    )
    .await?;
    cx.step(
        "One declines: C hangs up, and A is released",
        calls::release(&c, &[&a]),
    )
    .await?;

    let [a, b, c] = cx
        .step(
            "All decline: A calls, and B and C ring",
            ringing(&plan, &ues),
        )
        .await?;
    cx.step("All decline: B's 480 has its ACK", declines(&b))
        .await?;
    cx.step("All decline: C's 480 has its ACK", declines(&c))
        .await?;
    cx.step(
        "All decline: A gets 480 with warning 110",
        calls::is_unavailable(&a, DECLINED),
    )
    .await?;

    let [a, b, c] = cx
        .step("Cancelled: A calls, and B and C ring", ringing(&plan, &ues))
        .await?;
    a.hang_up();
    cx.step(
        "Cancelled: A gets 200 to its CANCEL, and 487",
        calls::is_cancelled(&a),
    )
    .await?;
    for call in [b, c] {
        cx.step(
            format!("Cancelled: {call} gets CANCEL"),
            calls::follow_up(&call, Method::Cancel),
        )
        .await?;
        cx.step(
            format!("Cancelled: {call}'s 487 has its ACK"),
            calls::follow_up(&call, Method::Ack),
        )
        .await?;
    }
    Ok(())
}

async fn both_answer(cx: &Context, plan: &Plan<'_>, ues: &[Ue; 3]) -> Outcome {
    let [a, b, c] = cx
        .step("Two answer: A calls, and B and C ring", ringing(plan, ues))
        .await?;
    // Both 200s are made before either UE can read a CANCEL.
    let accept = async { tokio::try_join!(calls::accept(plan, &b), calls::accept(plan, &c)) };
    cx.step("Two answer: each 200 has its ACK", accept).await?;
    let (chosen, other) = cx
        .step(
            "Two answer: A's 200 names one of them",
            choice(plan, &a, &b, &c),
        )
        .await?;
    cx.step("Two answer: the other is released", is_not_selected(other))
        .await?;
    cx.step("Two answer: the floor is idle", floor::idle(&[&a, chosen]))
        .await?;
    cx.step(
        "Two answer: A is granted the floor",
        floor::request_granted(plan.provision, &a, &[chosen]),
    )
    .await?;
    cx.step(
        "Two answer: the chosen one hears A",
        calls::speak(&a, &[chosen]),
    )
    .await?;
    cx.step(
        "Two answer: the other does not",
        other.media.hears_nothing(),
    )
    .await?;
    cx.step(
        "Two answer: A hangs up, and the chosen one is released",
        calls::release(&a, &[chosen]),
    )
    .await?;
    Ok(())
}

async fn ringing(plan: &Plan<'_>, [ue_a, ue_b, ue_c]: &[Ue; 3]) -> Checked<[Call; 3]> {
    let a = calls::invite(plan, ue_a, &[ue_b, ue_c]).await?;
    let b = calls::invited(plan, ue_a, ue_b).await?;
    let c = calls::invited(plan, ue_a, ue_c).await?;
    b.progress(180, false);
    c.progress(180, false);
    calls::progresses(&a, 183).await?;
    Ok([a, b, c])
}

async fn declines(call: &Call) -> Checked {
    call.decline();
    calls::follow_up(call, Method::Ack).await
}

/// The callee that `<mcptt-called-party-id>` names, and the other.
async fn choice<'a>(
    plan: &Plan<'_>,
    calling: &Call,
    one: &'a Call,
    two: &'a Call,
) -> Checked<(&'a Call, &'a Call)> {
    let response = calls::answered(plan, calling).await?;
    let named = Info::of(&response.parts())?.get("mcptt-called-party-id");
    [(one, two), (two, one)]
        .into_iter()
        .find(|(chosen, _)| named.as_deref() == Some(chosen.ue.id().as_str()))
        .expected(format!("{one} or {two} in <mcptt-called-party-id>"))
}

/// If a CANCEL crossed the 200, the participating function may end the dialog by itself, without a reason.
async fn is_not_selected(call: &Call) -> Checked {
    let bye = call.receives(Method::Bye, PATIENCE).await?;
    contents::bye(&bye)?;
    if bye.part(INFO_TYPE).is_none() && call.receives(Method::Cancel, QUIET).await.is_ok() {
        return Ok(());
    }
    Info::of(&bye.parts())?.has("release-reason", "not selected for call")
}
