//! Private call call-back (TS 104 147-1 6.2.5).

use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        messages::relayed,
        plan::{Floor, Plan, SessionType},
        profile, provision,
    },
    ue::{AnswerMode, bodies::Info},
};

pub(crate) const CALL_BACK: Case = Case {
    id: "104147-1/6.2.5",
    area: "calls",
    title: "Private call call-back: request, cancellation and fulfilment (TS 104 147-1 6.2.5)",
    purposes: &[
        "A call-back request reaches its target, and the response reaches the requester",
        "So do a cancellation and its response",
        "The target's call to the requester is established",
        "The target's BYE is answered, and releases the requester",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// A server only passes the time on.
const TIME_OF_REQUEST: &str = "2025-03-14T09:26:53";

/// The table of 6.2.5.3.2.
async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    let rights = [
        "allow-request-private-call-call-back",
        "allow-cancel-private-call-call-back",
    ];
    profile::grants(&cx, &ue_b, &rights).await?;
    let plan =
        Plan::new(&provision, SessionType::Private, AnswerMode::Manual).with(Floor::Requested);
    let request = Info::new()
        .plain("request-type", "private-call-call-back-request")
        .plain("urgency-ind", "normal")
        .plain("time-of-request", TIME_OF_REQUEST);
    let response = Info::new().plain("response-type", "private-call-call-back-response");
    let cancel = Info::new().plain("request-type", "private-call-call-back-cancel-request");
    let cancelled = Info::new().plain("response-type", "private-call-call-back-cancel-response");

    cx.check(
        &[1],
        "1, 2. B's request reaches A",
        relayed(&ue_b, &ue_a, &request),
    )
    .await?;
    cx.check(
        &[1],
        "3. A's response reaches B",
        relayed(&ue_a, &ue_b, &response),
    )
    .await?;
    cx.check(
        &[2],
        "4, 5. B's cancellation reaches A",
        relayed(&ue_b, &ue_a, &cancel),
    )
    .await?;
    cx.check(
        &[2],
        "6. A's response reaches B",
        relayed(&ue_a, &ue_b, &cancelled),
    )
    .await?;
    cx.check(
        &[1],
        "7, 8. B's second request reaches A",
        relayed(&ue_b, &ue_a, &request),
    )
    .await?;
    cx.check(
        &[1],
        "9. A's response reaches B",
        relayed(&ue_a, &ue_b, &response),
    )
    .await?;
    let (a, [b]) = cx
        .check(
            &[3],
            "10, 11. A calls B back, and has the floor",
            calls::establish(&plan, &ue_a, [&ue_b]),
        )
        .await?;
    cx.check(
        &[4],
        "12, 13. A hangs up, and B is released",
        calls::release(&a, &[&b]),
    )
    .await?;
    Ok(())
}
