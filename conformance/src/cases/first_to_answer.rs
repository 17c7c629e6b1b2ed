//! First-to-answer call (TS 104 147-1 6.2.7).

use mcx_sip::Method;

use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        plan::{Plan, SessionType},
        provision,
    },
    ue::AnswerMode,
};

pub(super) const FIRST_TO_ANSWER: Case = Case {
    id: "104147-1/6.2.7",
    area: "core",
    title: "First-to-answer call, on demand (TS 104 147-1 6.2.7)",
    purposes: &[
        "A first-to-answer INVITE makes the server invite each listed user",
        "A callee's 180 gives the caller a 183",
        "A callee's 200 gives the caller a 200",
        "The other callee then gets a CANCEL, and an ACK for its 487",
        "The caller's BYE is answered, and releases the callee",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// Table 6.2.7.3.2-1. C's UE takes steps 9 and 10 by itself.
async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = Plan::new(&provision, SessionType::FirstToAnswer, AnswerMode::Manual);
    let a = cx
        .check(
            &[1],
            "1, 2. A calls B and C, and gets 100",
            calls::invite(&plan, &ue_a, &[&ue_b, &ue_c]),
        )
        .await?;
    let b = cx
        .check(&[1], "2. B is invited", calls::invited(&plan, &ue_a, &ue_b))
        .await?;
    let c = cx
        .check(&[1], "3. C is invited", calls::invited(&plan, &ue_a, &ue_c))
        .await?;
    b.progress(180, false);
    cx.check(
        &[2],
        "4, 5. B rings, and A gets 183",
        calls::progresses(&a, 183),
    )
    .await?;
    cx.check(
        &[3],
        "6, 7. B accepts, A gets 200, and the floor is idle",
        calls::complete(&plan, &a, &[&b]),
    )
    .await?;
    cx.check(
        &[4],
        "8. C gets CANCEL",
        calls::follow_up(&c, Method::Cancel),
    )
    .await?;
    cx.check(
        &[4],
        "10A. C's 487 has its ACK",
        calls::follow_up(&c, Method::Ack),
    )
    .await?;
    cx.check(
        &[5],
        "12, 13. A hangs up, and B is released",
        calls::release(&a, &[&b]),
    )
    .await?;
    Ok(())
}
