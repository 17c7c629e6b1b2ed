//! Private calls with floor control (TS 104 147-1 A.3.1, A.3.3).

use mcx_sip::Method;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    procedures::{
        calls, floor,
        plan::{Floor, Plan, SessionType},
        provision,
        timing::Due,
    },
    ue::{AnswerMode, Call, Ue},
};

pub(super) const AUTOMATIC: Case = Case {
    id: "mcptt/private-call-automatic",
    area: "core",
    title: "Private call with floor control, automatic commencement (TS 104 147-1 A.3.1)",
    purposes: &[],
    run: |cx| Box::pin(automatic(cx)),
};

pub(super) const MANUAL: Case = Case {
    id: "mcptt/private-call-manual",
    area: "core",
    title: "Private call with floor control, manual commencement (TS 104 147-1 A.3.3)",
    purposes: &[],
    run: |cx| Box::pin(manual(cx)),
};

async fn automatic(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let plan = Plan::new(&provision, SessionType::Private, AnswerMode::Automatic);

    let (a, [b]) = cx
        .step(
            "Option a: A calls B, and the floor is idle",
            calls::establish(&plan, &ue_a, [&ue_b]),
        )
        .await?;
    cx.step("Option a: C is not invited", ue_c.is_not_invited())
        .await?;
    cx.step(
        "Option a: B is granted the floor",
        floor::request_granted(&provision, &b, &[&a]),
    )
    .await?;
    cx.step("Option a: A hears B", calls::speak(&b, &[&a]))
        .await?;
    cx.step(
        "Option a: B releases the floor",
        floor::release_idle(&b, &[&a]),
    )
    .await?;
    cx.step(
        "Option a: B hangs up, and A is released",
        calls::release(&b, &[&a]),
    )
    .await?;

    with_request(&cx, &plan.with(Floor::GrantInAnswer), "b.i", &ue_a, &ue_b).await?;
    with_request(&cx, &plan.with(Floor::Requested), "b.ii", &ue_a, &ue_b).await
}

async fn manual(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = Plan::new(&provision, SessionType::Private, AnswerMode::Manual);
    with_request(&cx, &plan.with(Floor::GrantInAnswer), "b.i", &ue_a, &ue_b).await?;

    let (a, b) = cx
        .step(
            "Declined: A calls, and B rings",
            calls::ringing(&plan, &ue_a, &ue_b),
        )
        .await?;
    b.decline();
    cx.step(
        "Declined: A gets B's 480 with warning 110",
        calls::is_unavailable(&a, 110),
    )
    .await?;
    cx.step(
        "Declined: B's 480 has its ACK",
        calls::follow_up(&b, Method::Ack),
    )
    .await?;

    let (a, b) = cx
        .step(
            "Cancelled: A calls, and B rings",
            calls::ringing(&plan, &ue_a, &ue_b),
        )
        .await?;
    a.hang_up();
    cx.step(
        "Cancelled: A gets 200 to its CANCEL, and 487",
        calls::is_cancelled(&a),
    )
    .await?;
    cx.step(
        "Cancelled: B gets CANCEL",
        calls::follow_up(&b, Method::Cancel),
    )
    .await?;
    cx.step(
        "Cancelled: B's 487 has its ACK",
        calls::follow_up(&b, Method::Ack),
    )
    .await?;

    let limit = async { cx.pixit().no_answer().expected("[tester] no_answer_ms") };
    let due = Due::after(
        cx.given("The PIXIT says how long a user may ring", limit)
            .await?,
    );
    let (a, b) = cx
        .step(
            "Unanswered: A calls, and B rings",
            calls::ringing(&plan, &ue_a, &ue_b),
        )
        .await?;
    cx.step(
        "Unanswered: A's call fails when the time is up",
        times_out(&a, due),
    )
    .await?;
    cx.step(
        "Unanswered: B gets CANCEL",
        calls::follow_up(&b, Method::Cancel),
    )
    .await?;
    cx.step(
        "Unanswered: B's 487 has its ACK",
        calls::follow_up(&b, Method::Ack),
    )
    .await
}

async fn with_request(cx: &Context, plan: &Plan<'_>, option: &str, a: &Ue, b: &Ue) -> Outcome {
    let name = |text| format!("Option {option}: {text}");
    let (a, [b]) = cx
        .step(
            name("A calls B, and has the floor"),
            calls::establish(plan, a, [b]),
        )
        .await?;
    cx.step(name("B hears A"), calls::speak(&a, &[&b])).await?;
    cx.step(name("A releases the floor"), floor::release_idle(&a, &[&b]))
        .await?;
    cx.step(
        name("A hangs up, and B is released"),
        calls::release(&a, &[&b]),
    )
    .await?;
    Ok(())
}

/// TS 24.379 leaves the status open.
async fn times_out(call: &Call, due: Due) -> Checked {
    let status = due
        .brings(async |within| call.final_response(within).await)
        .await?
        .status;
    ensure(status >= 400, "a failure response", format!("SIP {status}"))
}
