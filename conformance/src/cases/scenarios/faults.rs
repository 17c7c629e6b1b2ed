//! What the UEs see when a part of the server fails or stops.

pub(super) mod nodes;

use std::time::{Duration, Instant};

use mcx_sip::Method;
use tokio::time::sleep;

use super::cue;
use crate::{
    case::{Context, Outcome},
    cases::management::Probe,
    procedures::{
        calls,
        plan::{Plan, SessionType},
        preamble,
        presence::{AFFILIATED, AFFILIATIONS, Watch},
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, Call, Status, Ue},
};

/// How long the server may take to notice that a part has gone or come back.
const NOTICE: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(200);

pub(super) async fn restart(cx: &Context) -> Outcome {
    let (provision, ues) = &provision::ready(cx, Automatic).await?;
    let lost = three_talk(cx, provision, ues).await?;
    cue(cx, "The server is killed, and started again").await?;
    for call in &lost {
        call.hang_up();
        cx.step(format!("{call}'s BYE in the lost call gets 481"), async {
            call.response_to(Method::Bye).await?.has_status(481)
        })
        .await?;
    }
    hang_up(cx, &three_talk(cx, provision, ues).await?).await?;
    for ue in ues {
        cx.step(
            format!("{ue} refreshes its settings by their entity tag"),
            async { ue.refresh_settings().await?.has_status(200) },
        )
        .await?;
        let affiliated = [(provision.group.as_str(), AFFILIATED)];
        cx.step(
            format!("{ue} is still affiliated"),
            Watch::finds(AFFILIATIONS, ue, ue, &affiliated),
        )
        .await?;
    }
    Ok(())
}

pub(super) async fn outage(cx: &Context) -> Outcome {
    let (provision, [a, b]) = &provision::ready(cx, Automatic).await?;
    let probe = cx
        .given("A creates a group", Probe::create(cx, provision, a))
        .await?;
    let (a, [b]) = &cx
        .step(
            "A calls B",
            calls::establish(&group_call(provision), a, [b]),
        )
        .await?;
    cue(cx, "The database goes away").await?;
    cx.step("A has a turn", calls::has_a_turn(provision, a, &[b]))
        .await?;
    cx.step("A's write to the group gets 503", async {
        probe.write().await?.has_status(503)
    })
    .await?;
    cx.step("B has a turn", calls::has_a_turn(provision, b, &[a]))
        .await?;
    cue(cx, "The database comes back").await?;
    cx.step("The write gets 201", async {
        let deadline = Instant::now() + NOTICE;
        loop {
            let response = probe.write().await?;
            if response.status != 503 || Instant::now() > deadline {
                return response.has_status(201);
            }
            sleep(RETRY).await;
        }
    })
    .await?;
    cx.step("A has another turn", calls::has_a_turn(provision, a, &[b]))
        .await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await
        .map(drop)
}

pub(super) async fn floor_loss(cx: &Context) -> Outcome {
    let (provision, ues) = &provision::ready(cx, Automatic).await?;
    let lost = three_talk(cx, provision, ues).await?;
    cue(cx, "The call's floor server is killed").await?;
    for call in &lost {
        cx.step(
            format!("{call} gets BYE"),
            call.receives(Method::Bye, NOTICE),
        )
        .await?;
    }
    hang_up(cx, &three_talk(cx, provision, ues).await?).await
}

pub(super) async fn draining(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let (a, [b]) = &cx
        .step(
            "A calls B",
            calls::establish(&group_call(provision), ue_a, [ue_b]),
        )
        .await?;
    let (caller, callee) = (
        &preamble::client(cx, "F", Automatic).await?,
        &preamble::client(cx, "E", Automatic).await?,
    );
    cue(cx, "The server begins to drain").await?;
    let private = Plan::new(provision, SessionType::Private, Automatic);
    cx.step(
        "F's call to E gets 503",
        calls::refused(&private, caller, &[callee], 503),
    )
    .await?;
    cx.step("A has a turn", calls::has_a_turn(provision, a, &[b]))
        .await?;
    cx.step("B has a turn", calls::has_a_turn(provision, b, &[a]))
        .await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await?;
    while cx.next_clean_up().is_some() {}
    Ok(())
}

fn group_call(provision: &Provision) -> Plan<'_> {
    Plan::new(provision, SessionType::Prearranged, Automatic)
}

/// A calls B and C, and A and B each have a turn.
async fn three_talk(
    cx: &Context,
    provision: &Provision,
    [a, b, c]: &[Ue; 3],
) -> Outcome<[Call; 3]> {
    let (a, [b, c]) = cx
        .step(
            "A calls B and C",
            calls::establish(&group_call(provision), a, [b, c]),
        )
        .await?;
    cx.step("A has a turn", calls::has_a_turn(provision, &a, &[&b, &c]))
        .await?;
    cx.step("B has a turn", calls::has_a_turn(provision, &b, &[&a, &c]))
        .await?;
    Ok([a, b, c])
}

async fn hang_up(cx: &Context, [a, b, c]: &[Call; 3]) -> Outcome {
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await
        .map(drop)
}
