//! Private calls without floor control (TS 36.579-2 6.2.3, 6.2.4, 6.2.7, 6.2.8).
//!
//! These test a client, A. The server must do what the tables give to the system simulator, with B at the far end.
//! Speech in both directions takes the place of the check that the client sends no Floor Request.

use crate::{
    case::{Case, Checked, Context, Outcome, equal},
    procedures::{
        calls, contents,
        plan::{Floor, Plan, SessionType},
        provision,
    },
    ue::{AnswerMode, Call, Status, Ue},
};

pub(super) const AUTOMATIC_CALLING: Case = Case {
    id: "36579-2/6.2.3",
    area: "core",
    title: "Private call without floor control, automatic commencement: calling side (TS 36.579-2 6.2.3)",
    purposes: &[],
    run: |cx| Box::pin(automatic_calling(cx)),
};

pub(super) const AUTOMATIC_CALLED: Case = Case {
    id: "36579-2/6.2.4",
    area: "core",
    title: "Private call without floor control, automatic commencement: called side (TS 36.579-2 6.2.4)",
    purposes: &[],
    run: |cx| Box::pin(automatic_called(cx)),
};

pub(super) const MANUAL_CALLING: Case = Case {
    id: "36579-2/6.2.7",
    area: "core",
    title: "Private call without floor control, manual commencement: calling side (TS 36.579-2 6.2.7)",
    purposes: &[],
    run: |cx| Box::pin(manual_calling(cx)),
};

pub(super) const MANUAL_CALLED: Case = Case {
    id: "36579-2/6.2.8",
    area: "core",
    title: "Private call without floor control, manual commencement: called side (TS 36.579-2 6.2.8)",
    purposes: &[],
    run: |cx| Box::pin(manual_called(cx)),
};

async fn automatic_calling(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let plan =
        Plan::new(&provision, SessionType::Private, AnswerMode::Automatic).with(Floor::Without);
    is_answered_automatically(&cx, &plan, [&ue_a, &ue_b], "2. A calls B").await
}

/// Table 6.2.3.3.2-1, which table 6.2.5.3.2-1 repeats for an emergency.
pub(super) async fn is_answered_automatically(
    cx: &Context,
    plan: &Plan<'_>,
    [ue_a, ue_b]: [&Ue; 2],
    first_step: &str,
) -> Outcome {
    let a = cx
        .step(first_step, calls::invite(plan, ue_a, &[ue_b]))
        .await?;
    let b = cx
        .step("2. B is invited", calls::invited(plan, ue_a, ue_b))
        .await?;
    cx.step(
        "3. A gets 183, or an unconfirmed 200",
        is_told_of_automatic_answer(&a),
    )
    .await?;
    cx.step(
        "4. B accepts, and A gets 200 without floor control",
        calls::complete(plan, &a, &[&b]),
    )
    .await?;
    cx.step(
        "6, 7. Both talk at once, and hear each other",
        converse(&a, &b),
    )
    .await?;
    cx.step("9, 10. A's BYE gets 200 without a body", hang_up(&a, &b))
        .await
}

async fn automatic_called(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let plan =
        Plan::new(&provision, SessionType::Private, AnswerMode::Automatic).with(Floor::Without);
    let b = cx
        .step("B calls A", calls::invite(&plan, &ue_b, &[&ue_a]))
        .await?;
    let a = cx
        .step(
            "1. A is invited without floor control",
            calls::invited(&plan, &ue_b, &ue_a),
        )
        .await?;
    cx.step(
        "2. A's 200 has its ACK, and reaches B",
        calls::complete(&plan, &b, &[&a]),
    )
    .await?;
    cx.step(
        "3, 4. Both talk at once, and hear each other",
        converse(&a, &b),
    )
    .await?;
    cx.step(
        "5, 6. B hangs up, and A gets BYE",
        calls::release(&b, &[&a]),
    )
    .await?;
    Ok(())
}

async fn manual_calling(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = Plan::new(&provision, SessionType::Private, AnswerMode::Manual).with(Floor::Without);
    let a = cx
        .step("2. A calls B", calls::invite(&plan, &ue_a, &[&ue_b]))
        .await?;
    let b = cx
        .step("2. B is invited", calls::invited(&plan, &ue_a, &ue_b))
        .await?;
    cx.step("3. B rings, and A gets 180", calls::ring(&b, &a))
        .await?;
    b.progress(183, false);
    cx.step("4. B's 183 reaches A", calls::progresses(&a, 183))
        .await?;
    cx.step(
        "5. B accepts, and A gets 200 without floor control",
        calls::complete(&plan, &a, &[&b]),
    )
    .await?;
    cx.step(
        "7, 8. Both talk at once, and hear each other",
        converse(&a, &b),
    )
    .await?;
    cx.step("10, 11. A's BYE gets 200 without a body", hang_up(&a, &b))
        .await
}

async fn manual_called(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = Plan::new(&provision, SessionType::Private, AnswerMode::Manual).with(Floor::Without);
    let b = cx
        .step("B calls A", calls::invite(&plan, &ue_b, &[&ue_a]))
        .await?;
    let a = cx
        .step(
            "1. A is invited without floor control",
            calls::invited(&plan, &ue_b, &ue_a),
        )
        .await?;
    cx.step("2. A's 180 reaches B", calls::ring(&a, &b)).await?;
    cx.step(
        "5. A's 200 has its ACK, and reaches B",
        calls::complete(&plan, &b, &[&a]),
    )
    .await?;
    cx.step(
        "6, 7. Both talk at once, and hear each other",
        converse(&a, &b),
    )
    .await?;
    cx.step(
        "8, 9. B hangs up, and A gets BYE",
        calls::release(&b, &[&a]),
    )
    .await?;
    Ok(())
}

/// The terminating function sends 183 (TS 24.379 6.3.2.2.5.2). The controlling function passes it on,
/// or makes a 200 of it if it buffers media (11.1.1.4.2).
async fn is_told_of_automatic_answer(call: &Call) -> Checked {
    let response = call.provisional(183).await?;
    if response.status == 200 {
        return equal(
            "P-Answer-State",
            Some("Unconfirmed"),
            response.headers.word("P-Answer-State"),
        );
    }
    contents::provisional(&call.ue, &response.has_status(183)?)
}

pub(super) async fn converse(one: &Call, other: &Call) -> Checked {
    let (to_one, to_other) = ([one], [other]);
    tokio::try_join!(calls::speak(one, &to_other), calls::speak(other, &to_one)).map(drop)
}

async fn hang_up(call: &Call, other: &Call) -> Checked {
    contents::lacks(
        &calls::release(call, &[other]).await?.headers,
        "Content-Type",
    )
}
