//! The PCK passes from end to end (TS 33.180 5.6, 7.2; TS 24.379 11.1.1).

use mcx_sip::Method;

use super::keys_of;
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, equal},
    procedures::{
        calls, contents,
        plan::{Plan, SessionType},
        provision::{self, Provision},
    },
    ue::{AnswerMode, Call, PATIENCE, Status, Ue},
};

pub(crate) const PRIVATE_CALL_KEYS: Case = Case {
    id: "mcptt/private-call-keys",
    area: "security",
    title: "The PCK passes from end to end, and protects a private call (TS 33.180 5.6, 7.2)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let (provision, [a, b, c]) = &provision::ready(cx, AnswerMode::Manual).await?;
    keys_of(cx, a).await?;
    let private = &Plan::new(provision, SessionType::Private, AnswerMode::Manual);
    key_in_offer(cx, private, a, b).await?;
    key_in_answer(cx, provision, a, b, c).await?;
    key_refused(cx, private, a, b).await
}

async fn key_in_offer(cx: &Context, plan: &Plan<'_>, ue_a: &Ue, ue_b: &Ue) -> Outcome {
    let (a, [b]) = &cx
        .step(
            "Private: A calls B, with a PCK in the offer",
            calls::establish(plan, ue_a, [ue_b]),
        )
        .await?;
    cx.step("Private: B has A's I_MESSAGE, unchanged", async {
        is_unchanged(a, b)
    })
    .await?;
    converse(cx, "Private", plan.provision, a, b).await
}

/// TS 24.379 11.1.1.2.2.1: the user who answers makes the PCK.
async fn key_in_answer(
    cx: &Context,
    provision: &Provision,
    ue_a: &Ue,
    ue_b: &Ue,
    ue_c: &Ue,
) -> Outcome {
    let plan = &Plan::new(provision, SessionType::FirstToAnswer, AnswerMode::Manual);
    let a = &cx
        .step(
            "First to answer: A calls B and C",
            calls::invite(plan, ue_a, &[ue_b, ue_c]),
        )
        .await?;
    let b = &cx
        .step(
            "First to answer: B is invited",
            calls::invited(plan, ue_a, ue_b),
        )
        .await?;
    let c = &cx
        .step(
            "First to answer: C is invited",
            calls::invited(plan, ue_a, ue_c),
        )
        .await?;
    cx.step(
        "First to answer: C accepts, with a PCK in the answer",
        calls::complete(plan, a, &[c]),
    )
    .await?;
    cx.step("First to answer: A has C's I_MESSAGE, unchanged", async {
        is_unchanged(c, a)
    })
    .await?;
    cx.step(
        "First to answer: B gets CANCEL",
        calls::follow_up(b, Method::Cancel),
    )
    .await?;
    converse(cx, "First to answer", provision, a, c).await
}

/// Each function passes the callee's response on (TS 24.379 6.3.2.2.6.2, 11.1.1.4.2, 11.1.1.3.1.1).
async fn key_refused(cx: &Context, plan: &Plan<'_>, ue_a: &Ue, ue_b: &Ue) -> Outcome {
    let a = &cx
        .step("Refused: A calls B", calls::invite(plan, ue_a, &[ue_b]))
        .await?;
    let b = &cx
        .step("Refused: B is invited", calls::invited(plan, ue_a, ue_b))
        .await?;
    b.refuse(
        488,
        "136 authentication of the MIKEY-SAKKE I_MESSAGE failed",
    );
    cx.step("Refused: A gets B's 488 with warning 136", async {
        contents::warning(&a.final_response(PATIENCE).await?.has_status(488)?, 136)
    })
    .await?;
    cx.step(
        "Refused: B's 488 has its ACK",
        calls::follow_up(b, Method::Ack),
    )
    .await
}

/// Each direction has its own SRTP keys (TS 33.180 7.4.1, E.1.3).
async fn converse(
    cx: &Context,
    name: &str,
    provision: &Provision,
    caller: &Call,
    callee: &Call,
) -> Outcome {
    for (talker, listener) in [(caller, callee), (callee, caller)] {
        cx.step(
            format!("{name}: {listener} hears {talker} under the PCK"),
            calls::has_a_turn(provision, talker, &[listener]),
        )
        .await?;
    }
    cx.step(
        format!("{name}: {caller} hangs up, and {callee} is released"),
        calls::release(caller, &[callee]),
    )
    .await
    .map(drop)
}

fn is_unchanged(from: &Call, to: &Call) -> Checked {
    let sent = from.media.own_mikey().expected("a PCK to have been sent")?;
    equal("a=key-mgmt:mikey", Some(sent), to.media.remote()?.mikey)
}
