//! Private call forwarding (TS 24.379 11.1.9, 11.1.1.3.2, 6.3.2.5).

use std::time::Duration;

use mcx_sip::Method;

use super::forwarder::{FORWARDED, Forwarding, IMMEDIATE, MANUAL, NO_ANSWER};
use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    procedures::{
        calls, contents, messages,
        plan::{Plan, SessionType},
        preamble,
        profile::{self, Profile},
        provision,
        timing::{Due, LONGEST_WAIT, SAMPLE},
    },
    ue::{AnswerMode, Ue},
};

pub(crate) const FORWARDING: Case = Case {
    id: "mcptt/private-call-forwarding",
    area: "calls",
    title: "Private call forwarding: immediate, on no answer and manual (TS 24.379 11.1.9)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

const MANUAL_RIGHT: &str = "allow-call-forward-manual-input";
const NOT_AUTHORISED: u16 = 173;
const TOO_MANY: u16 = 174;
/// Annex B.2.2.
const DEFAULT_TNP1: Duration = Duration::from_secs(20);

async fn run(cx: Context) -> Outcome {
    let (provision, [a, b, c]) = &provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = &Plan::new(provision, SessionType::Private, AnswerMode::Manual);
    profile::grants(&cx, b, &[MANUAL_RIGHT]).await?;
    manual(&cx, plan, a, b, c).await?;
    immediate(&cx, plan, a, c).await?;
    signed_off(&cx, plan, a, b, c).await?;
    unanswered(&cx, plan, a, c).await?;

    let unasked = Forwarding {
        by: a,
        to: b,
        reason: IMMEDIATE,
    }
    .history();
    cx.step(
        "C may not claim a forwarding that nobody asked for",
        calls::forbidden(&plan.adding(&unasked), c, &[b], NOT_AUTHORISED),
    )
    .await?;

    let f = &preamble::client(&cx, "F", AnswerMode::Manual).await?;
    profile::withholds(&cx, f, &[MANUAL_RIGHT]).await?;
    let request = Forwarding {
        by: f,
        to: c,
        reason: MANUAL,
    }
    .request();
    let (calling, called) = cx
        .step("A calls F, who rings", calls::ringing(plan, a, f))
        .await?;
    cx.step(
        "F may not forward the call",
        messages::forbidden(f, a, &request, NOT_AUTHORISED),
    )
    .await?;
    called.decline();
    cx.step(
        "F declines, and A gets 480",
        calls::is_unavailable(&calling, 110),
    )
    .await
}

async fn manual(cx: &Context, plan: &Plan<'_>, a: &Ue, b: &Ue, c: &Ue) -> Outcome {
    let forwarding = Forwarding {
        by: b,
        to: c,
        reason: MANUAL,
    };
    cx.step(
        "Manual: A calls B, whose request to call C reaches A",
        forwarding.is_asked_for(plan, a),
    )
    .await?;
    forwarding.is_followed(cx, "Manual", plan, a).await
}

async fn immediate(cx: &Context, plan: &Plan<'_>, a: &Ue, c: &Ue) -> Outcome {
    let d = &preamble::client(cx, "D", AnswerMode::Manual).await?;
    let forwarding = Forwarding {
        by: d,
        to: c,
        reason: IMMEDIATE,
    };
    cx.given("D's profile forwards to C at once", forwarding.profile(cx))
        .await?;
    cx.step(
        "Immediate: A's call gets 480 with warning 175, and D is not invited",
        is_turned_away(plan, a, d),
    )
    .await?;
    cx.step("Immediate: A is told to call C", forwarding.is_announced(a))
        .await?;
    forwarding.is_followed(cx, "Immediate", plan, a).await
}

/// 11.1.1.3.2 step 6.
async fn signed_off(cx: &Context, plan: &Plan<'_>, a: &Ue, b: &Ue, c: &Ue) -> Outcome {
    let user = preamble::user(cx, "E").await?;
    let e = &cx
        .given(
            "E is logged in, and not registered",
            preamble::logged_in(cx, "E", user),
        )
        .await?;
    let forwarding = Forwarding {
        by: e,
        to: c,
        reason: NO_ANSWER,
    };
    cx.given(
        "E's profile forwards to C on no answer",
        forwarding.profile(cx),
    )
    .await?;
    cx.step(
        "Signed off: A's call to E gets 480 with warning 175",
        is_turned_away(plan, a, e),
    )
    .await?;
    cx.step(
        "Signed off: A is told to call C",
        forwarding.is_announced(a),
    )
    .await?;

    let first = Forwarding {
        by: b,
        to: e,
        reason: MANUAL,
    };
    cx.step(
        "Twice: A calls B, whose request to call E reaches A",
        first.is_asked_for(plan, a),
    )
    .await?;
    cx.step(
        "Twice: A's call to E gets 403 with warning 174",
        calls::forbidden(&plan.adding(&first.history()), a, &[e], TOO_MANY),
    )
    .await?;
    cx.step(
        "Twice: A's report of failure reaches B",
        messages::relayed(a, b, &first.outcome("fail")),
    )
    .await?;
    Ok(())
}

/// TNP1 (6.3.2.5).
async fn unanswered(cx: &Context, plan: &Plan<'_>, a: &Ue, c: &Ue) -> Outcome {
    let e = &preamble::client(cx, "E", AnswerMode::Manual).await?;
    let forwarding = Forwarding {
        by: e,
        to: c,
        reason: NO_ANSWER,
    };
    let tnp1 = async {
        Profile::fetch(cx, e)
            .await?
            .duration("call-forwarding-no-answer-timeout")
    };
    let tnp1 = cx
        .given("TNP1 can be read from E's profile", tnp1)
        .await?
        .unwrap_or(DEFAULT_TNP1);
    let due = Due::after(tnp1);
    let (calling, called) = cx
        .step(
            "No answer: A calls E, who rings",
            calls::ringing(plan, a, e),
        )
        .await?;
    if tnp1 > LONGEST_WAIT {
        let quiet = async {
            ensure(
                called.receives(Method::Cancel, SAMPLE).await.is_err(),
                "no CANCEL",
                "CANCEL",
            )
        };
        cx.step(
            "No answer: TNP1 is too long to wait for, and does not fire early",
            quiet,
        )
        .await?;
        calling.hang_up();
        return cx
            .step("No answer: A cancels", calls::is_cancelled(&calling))
            .await;
    }
    let cancel = due.brings(async |within| called.receives(Method::Cancel, within).await);
    cx.step("No answer: E gets CANCEL when TNP1 expires", cancel)
        .await?;
    cx.step(
        "No answer: A gets 480 with warning 175",
        calls::is_unavailable(&calling, FORWARDED),
    )
    .await?;
    cx.step("No answer: A is told to call C", forwarding.is_announced(a))
        .await?;
    forwarding.is_followed(cx, "No answer", plan, a).await
}

async fn is_turned_away(plan: &Plan<'_>, caller: &Ue, callee: &Ue) -> Checked {
    contents::warning(
        &calls::refused(plan, caller, &[callee], 480).await?,
        FORWARDED,
    )
}
