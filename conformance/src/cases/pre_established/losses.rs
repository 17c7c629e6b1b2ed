//! An Acknowledge that is lost, or that refuses the call (TS 24.380 9.3.2.4.7 to 9.3.2.4.9, 9.3.2.5.3).

use std::{future::pending, time::Duration};

use mcx_media::floor as control;
use mcx_sip::Method;
use tokio::time::sleep;

use super::legs::{
    self, Leg,
    Party::{In, OnDemand},
};
use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    procedures::{calls, floor, plan::Plan, timing::Due},
    ue::{
        Call, PATIENCE, PreEstablished, QUIET, Ue,
        mcpc::{CAUSE_BUSY, Message, Reason},
    },
};

/// The timers of the service configuration and of the group.
pub(super) struct Timers {
    t55: Duration,
    t56: Duration,
    c55: u16,
    t4: Duration,
}

impl Timers {
    pub(super) async fn of(cx: &Context, plan: &Plan<'_>) -> Outcome<Self> {
        let provision = plan.provision;
        cx.given("The documents give T55, T56, T4 and a C55 above 1", async {
            let c55 = provision.counter("C55-connect")?;
            ensure(c55 > 1, "a C55 above 1", c55)?;
            Ok(Self {
                t55: provision.timer("T55-connect")?,
                t56: provision.timer("T56-disconnect")?,
                c55,
                t4: provision.hang_time()?,
            })
        })
        .await
    }

    /// Runs `wait` while `talker` takes the floor now and then, so that T4 (Inactivity) does not end the call.
    pub(super) async fn keeping<T>(&self, talker: &Call, wait: impl Future<Output = T>) -> T {
        let touch = async || {
            sleep(self.t4 / 3).await;
            floor::request(talker).await?;
            talker
                .media
                .send(control::Message::new(control::Kind::Release))
                .await
        };
        let keep = async {
            while touch().await.is_ok() {}
            pending().await
        };
        tokio::select! {
            value = wait => value,
            never = keep => never,
        }
    }
}

/// One Acknowledge of a Connect is lost, and one of a Disconnect.
pub(super) async fn once(
    cx: &Context,
    plan: &Plan<'_>,
    timers: &Timers,
    a: &PreEstablished,
    b: &Ue,
) -> Outcome {
    let name = |text| format!("Lost Acknowledge: {text}");
    let media = &a.dialog.media;
    media.lose_acknowledgements(1);
    let due = Due::after(timers.t55);
    let (a, b, connect) = &cx
        .step(
            name("A calls the group, and gets Connect"),
            connected(plan, a, b),
        )
        .await?;
    let repetition = is_repeated(&a.call, connect, due);
    cx.step(
        name("the Connect comes again after T55"),
        timers.keeping(&b.call, repetition),
    )
    .await?;
    let silence = is_not_repeated(&a.call, timers.t55);
    cx.step(
        name("A's Acknowledge stops T55"),
        timers.keeping(&b.call, silence),
    )
    .await?;
    sleep(QUIET).await;
    media.forget_floor();
    b.call.media.forget_floor();
    cx.step(
        name("A has the floor, and B hears A"),
        calls::has_a_turn(plan.provision, a, &[b]),
    )
    .await?;

    media.lose_acknowledgements(1);
    let due = Due::after(timers.t56);
    cx.step(name("B leaves"), legs::release(b, &[])).await?;
    let disconnect = &cx
        .step(
            name("A gets Disconnect"),
            legs::disconnected(&a.call, connect),
        )
        .await?;
    cx.step(
        name("the Disconnect comes again after T56"),
        is_repeated(&a.call, disconnect, due),
    )
    .await?;
    cx.step(
        name("A's Acknowledge stops T56"),
        is_not_repeated(&a.call, timers.t56),
    )
    .await
}

/// No Connect is acknowledged.
pub(super) async fn always(
    cx: &Context,
    plan: &Plan<'_>,
    timers: &Timers,
    a: &PreEstablished,
    b: &Ue,
) -> Outcome {
    let name = |text| format!("No Acknowledge: {text}");
    let media = &a.dialog.media;
    media.lose_acknowledgements(usize::MAX);
    let mut due = Due::after(timers.t55);
    let (a, b, connect) = &cx
        .step(
            name("A calls the group, and gets Connect"),
            connected(plan, a, b),
        )
        .await?;
    let repetitions = async {
        for _ in 1..timers.c55 {
            is_repeated(&a.call, connect, due).await?;
            due = due.then(timers.t55);
        }
        Ok(())
    };
    cx.step(
        name("the Connect comes C55 times"),
        timers.keeping(&b.call, repetitions),
    )
    .await?;
    // The clause leaves it open whether the first Connect counts.
    let bye = b.call.receives(Method::Bye, 2 * timers.t55 + PATIENCE);
    cx.step(
        name("the server gives A up, and so releases B"),
        timers.keeping(&b.call, bye),
    )
    .await?;
    media.lose_acknowledgements(0);
    cx.step(name("A's session stays"), a.call.goes_on()).await
}

/// A refuses the call that B makes.
pub(super) async fn refused(cx: &Context, plan: &Plan<'_>, a: &PreEstablished, b: &Ue) -> Outcome {
    let name = |text| format!("Refused Connect: {text}");
    a.dialog.media.refuse_next(Reason::Busy);
    let b = &cx
        .step(
            name("B calls the group"),
            legs::call(plan, OnDemand(b), &[In(a)]),
        )
        .await?;
    let a = &cx
        .step(
            name("A gets Connect, and is busy"),
            legs::accept(plan, b, In(a)),
        )
        .await?;
    cx.step(name("A gets Disconnect with that cause"), async {
        let disconnect = legs::disconnected(&a.call, &connect_of(a)?).await?;
        equal("Reason Cause", Some(CAUSE_BUSY), disconnect.cause)
    })
    .await?;
    cx.step(name("B's call fails, or is released before T4"), async {
        if b.final_response(PATIENCE).await?.is_success() {
            b.receives(Method::Bye, PATIENCE.min(plan.provision.hang_time()? / 2))
                .await?;
        }
        Ok(())
    })
    .await
}

/// The call as far as A's first Connect, which it gives too.
async fn connected<'a>(
    plan: &Plan<'_>,
    a: &'a PreEstablished,
    b: &'a Ue,
) -> Checked<(Leg<'a>, Leg<'a>, Message)> {
    let calling = legs::call(plan, In(a), &[OnDemand(b)]).await?;
    let b = legs::accept(plan, &calling, OnDemand(b)).await?;
    let a = legs::answered(plan, In(a), calling).await?;
    let connect = connect_of(&a)?;
    Ok((a, b, connect))
}

fn connect_of(leg: &Leg) -> Checked<Message> {
    leg.connected
        .as_ref()
        .map(|(_, connect)| connect.clone())
        .expected("a Connect")
}

async fn is_repeated(call: &Call, first: &Message, due: Due) -> Checked {
    let again = due
        .brings(async |within| call.media.call_control(first.kind, within).await)
        .await?;
    equal("the same message,", first, &again)
}

async fn is_not_repeated(call: &Call, timer: Duration) -> Checked {
    let came = call.media.gets_call_control(timer + QUIET).await;
    ensure(!came, "no further call control message", "one")
}
