//! Unannounced private call transfer (TS 24.379 11.1.8).

use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        extras::Extras,
        floor, messages,
        plan::{Plan, SessionType},
        preamble, profile, provision,
    },
    ue::{AnswerMode, Ue, bodies::Info},
};

pub(crate) const TRANSFER: Case = Case {
    id: "mcptt/private-call-transfer",
    area: "calls",
    title: "Private call transfer (TS 24.379 11.1.8)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

const RIGHT: &str = "allow-call-transfer";
const NOT_AUTHORISED: u16 = 170;

async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = provision::ready(&cx, AnswerMode::Automatic).await?;
    profile::grants(&cx, &ue_a, &[RIGHT]).await?;
    let plan = Plan::new(&provision, SessionType::Private, AnswerMode::Automatic);
    let indication = Extras::from(Info::new().plain("call-transfer-ind", true));
    let transferred = plan.adding(&indication);

    let (a, [b]) = cx
        .step("A calls B", calls::establish(&plan, &ue_a, [&ue_b]))
        .await?;
    cx.step(
        "A's request to transfer B to C reaches B",
        messages::relayed(&ue_a, &ue_b, &request(&ue_c)),
    )
    .await?;
    let (onward, [c]) = cx
        .step(
            "B calls C, who is told of the transfer",
            calls::establish(&transferred, &ue_b, [&ue_c]),
        )
        .await?;
    cx.step(
        "B's report of success reaches A",
        messages::relayed(&ue_b, &ue_a, &success(&ue_c)),
    )
    .await?;
    cx.step(
        "A hangs up, and B's first call is released",
        calls::release(&a, &[&b]),
    )
    .await?;
    cx.step(
        "B is granted the floor of the new call",
        floor::request_granted(&provision, &onward, &[&c]),
    )
    .await?;
    cx.step("C hears B", calls::speak(&onward, &[&c])).await?;
    cx.step(
        "B hangs up, and C is released",
        calls::release(&onward, &[&c]),
    )
    .await?;

    cx.step(
        "C may not claim a transfer that nobody asked for",
        calls::forbidden(&transferred, &ue_c, &[&ue_a], NOT_AUTHORISED),
    )
    .await?;

    let ue_f = preamble::client(&cx, "F", AnswerMode::Automatic).await?;
    profile::withholds(&cx, &ue_f, &[RIGHT]).await?;
    let (a, [f]) = cx
        .step("A calls F", calls::establish(&plan, &ue_a, [&ue_f]))
        .await?;
    cx.step(
        "F may not transfer A to B",
        messages::forbidden(&ue_f, &ue_a, &request(&ue_b), NOT_AUTHORISED),
    )
    .await?;
    cx.step(
        "The refused request gives A no leave to call B",
        calls::forbidden(&transferred, &ue_a, &[&ue_b], NOT_AUTHORISED),
    )
    .await?;
    cx.step("A hangs up, and F is released", calls::release(&a, &[&f]))
        .await?;
    Ok(())
}

/// 11.1.8.2.1.
fn request(target: &Ue) -> Info {
    Info::new()
        .uri("mcptt-called-party-id", target.id())
        .plain("request-type", "transfer-private-call-request")
        .plain("call-to-functional-alias-ind", false)
}

/// 11.1.8.2.2.
fn success(target: &Ue) -> Info {
    Info::new()
        .uri("mcptt-called-party-id", target.id())
        .plain("response-type", "transfer-private-call-response")
        .plain("transfer-call-outcome", "success")
}
