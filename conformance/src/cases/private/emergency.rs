//! Emergency private call with forced automatic commencement, without floor control (TS 36.579-2 6.2.5, 6.2.6).
//!
//! As in the other cases of that specification, A is the client under test and B the far end. Both have the
//! manual answer setting, which the force overrides.

use mcx_sip::Request;

use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    cases::without_floor::{converse, is_answered_automatically},
    procedures::{
        calls, contents,
        extras::Extras,
        plan::{Floor, Plan, SessionType},
        profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode, Ue},
};

pub(crate) const EMERGENCY_CALLING: Case = Case {
    id: "36579-2/6.2.5",
    area: "calls",
    title: "Emergency private call, forced automatic commencement: calling side (TS 36.579-2 6.2.5)",
    purposes: &[],
    run: |cx| Box::pin(calling(cx)),
};

pub(crate) const EMERGENCY_CALLED: Case = Case {
    id: "36579-2/6.2.6",
    area: "calls",
    title: "Emergency private call, forced automatic commencement: called side (TS 36.579-2 6.2.6)",
    purposes: &[],
    run: |cx| Box::pin(called(cx)),
};

/// Table 6.2.5.3.2-1.
async fn calling(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let emergency = emergency(&cx, &provision, &ue_a).await?;
    let plan = forced(&provision).adding(&emergency);
    let first_step = "2. A makes an emergency call to B";
    is_answered_automatically(&cx, &plan, [&ue_a, &ue_b], first_step).await
}

/// Table 6.2.6.3.2-1.
async fn called(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let emergency = emergency(&cx, &provision, &ue_b).await?;
    let plan = forced(&provision).adding(&emergency);
    let b = cx
        .step(
            "B makes an emergency call to A",
            calls::invite(&plan, &ue_b, &[&ue_a]),
        )
        .await?;
    let a = cx
        .step(
            "1. A is invited at emergency priority, without floor control",
            calls::invited(&plan, &ue_b, &ue_a),
        )
        .await?;
    cx.step("1. The INVITE forces the answer", async {
        forces_answer(&a.invite)
    })
    .await?;
    cx.step(
        "2. A's 200 has its ACK, and reaches B",
        calls::complete(&plan, &b, &[&a]),
    )
    .await?;
    cx.step(
        "4, 5. Both talk at once, and hear each other",
        converse(&a, &b),
    )
    .await?;
    cx.step(
        "6, 7. B hangs up, and A gets BYE",
        calls::release(&b, &[&a]),
    )
    .await?;
    Ok(())
}

pub(crate) async fn emergency(cx: &Context, provision: &Provision, caller: &Ue) -> Outcome<Extras> {
    profile::grants(
        cx,
        caller,
        &["allow-emergency-private-call", "allow-force-auto-answer"],
    )
    .await?;
    cx.given("The service has an emergency priority", async {
        Extras::emergency(provision, None)
    })
    .await
}

pub(crate) fn forced(provision: &Provision) -> Plan<'_> {
    Plan {
        is_forced: true,
        ..Plan::new(provision, SessionType::Private, AnswerMode::Automatic).with(Floor::Without)
    }
}

/// TS 36.579-2 table 6.2.6.3.3-2, and TS 104 147-1 table 6.2.6.3.3-4.
pub(crate) fn forces_answer(invite: &Request) -> Checked {
    let (headers, name) = (&invite.headers, "Priv-Answer-Mode");
    contents::lacks(headers, "Answer-Mode")?;
    ensure(
        headers.has(name, "Auto") && headers.params(name).contains("require"),
        format!("{name}: Auto;require"),
        headers.get(name).unwrap_or("none"),
    )
}
