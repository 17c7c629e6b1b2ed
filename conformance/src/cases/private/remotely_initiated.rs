//! Remotely initiated private call (TS 104 147-1 6.2.8).

use mcx_sip::Uri;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    procedures::{
        calls, messages,
        plan::{Floor, Plan, SessionType},
        profile, provision,
    },
    ue::{AnswerMode, Ue, bodies::Info},
};

pub(crate) const REMOTELY_INITIATED: Case = Case {
    id: "104147-1/6.2.8",
    area: "calls",
    title: "Remotely initiated private call, on demand (TS 104 147-1 6.2.8)",
    purposes: &[
        "The request reaches the remote user, and its outcome reaches the requester",
        "The remote user's call is established",
        "The remote user's BYE is answered, and releases the callee",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// Table 6.2.8.3.2-1. Its commencement mode is manual, though test purpose 2 says automatic.
async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = provision::ready(&cx, AnswerMode::Manual).await?;
    profile::grants(&cx, &ue_c, &["allow-request-remote-init-private-call"]).await?;
    let plan =
        Plan::new(&provision, SessionType::Private, AnswerMode::Manual).with(Floor::Requested);
    let callee = Info::new().uri("mcptt-called-party-id", ue_b.id());
    let request = callee
        .clone()
        .plain("request-type", "remotely-initiated-private-call-request")
        .plain("notify-remote-user", true);
    let outcome = callee
        .plain("response-type", "remotely-initiated-private-call-response")
        .plain("remotely-initiated-call-outcome", "success");

    cx.check(
        &[1],
        "1, 2. C's request to call B reaches A",
        asks(&ue_c, &ue_a, &request),
    )
    .await?;
    let (a, [b]) = cx
        .check(
            &[2],
            "3, 4. A calls B, and has the floor",
            calls::establish(&plan, &ue_a, [&ue_b]),
        )
        .await?;
    cx.check(
        &[1],
        "5, 6. A's report of success reaches C",
        messages::relayed(&ue_a, &ue_c, &outcome),
    )
    .await?;
    cx.check(
        &[3],
        "7, 8. A hangs up, and B is released",
        calls::release(&a, &[&b]),
    )
    .await?;
    Ok(())
}

/// Table 6.2.8.3.3-4 asserts the requester's identity, and TS 24.379 6.3.2.2.11 that of the participating function.
async fn asks(requester: &Ue, remote: &Ue, request: &Info) -> Checked {
    let message = messages::relayed(requester, remote, request).await?;
    let asserted = message
        .headers
        .asserted_identity()
        .expected("P-Asserted-Identity")?;
    let (user, server) = (&requester.user().impu, remote.psi());
    ensure(
        [user, server]
            .into_iter()
            .any(|one| Uri::from(one).equivalent(&asserted)),
        format!("{user} or {server} in P-Asserted-Identity"),
        &asserted,
    )
}
