//! A private call becomes an emergency call and a normal one again (TS 24.379 11.1.1.4.3 to 11.1.1.4.6).

use std::time::Duration;

use mcx_media::floor::Indicator;
use tokio::time::sleep;

use super::maximum_duration::Limit;
use crate::{
    case::{Case, Checked, Context, Outcome, equal},
    procedures::{
        calls, changes,
        extras::Extras,
        floor,
        plan::{Floor, Plan, SessionType},
        preamble, profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode, Call, Location, Ue, bodies::Info},
};

pub(crate) const UPGRADE: Case = Case {
    id: "mcptt/private-call-upgrade",
    area: "calls",
    title: "Private call: upgrade to emergency and back; maximum duration (TS 24.379 11.1.1)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

pub(crate) const RIGHTS: &[&str] = &[
    "allow-emergency-private-call",
    "allow-cancel-private-emergency-call",
];
const ALERT_RIGHTS: &[&str] = &[
    "allow-activate-emergency-alert",
    "allow-cancel-emergency-alert",
];
/// Between two turns on the floor; far less than any T4.
const PAUSE: Duration = Duration::from_millis(200);

/// The plans of a call, of its upgrade and of the cancellation.
struct Plans<'a> {
    call: Plan<'a>,
    up: Plan<'a>,
    down: Plan<'a>,
}

impl<'a> Plans<'a> {
    fn new(provision: &'a Provision, [up, down]: &'a [Extras; 2]) -> Self {
        let call = Plan::new(provision, SessionType::Private, AnswerMode::Automatic);
        Self {
            call,
            up: call.adding(up).marked(Indicator::EMERGENCY),
            down: call.adding(down),
        }
    }
}

async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Automatic).await?;
    profile::grants(&cx, &ue_a, RIGHTS).await?;
    profile::grants(&cx, &ue_b, &[RIGHTS, ALERT_RIGHTS].concat()).await?;
    let extras = |location: Option<Location>| {
        Ok([
            Extras::emergency(&provision, location)?,
            Extras::end_of_emergency(&provision, location.is_some())?,
        ])
    };
    let both = async { Ok((extras(None)?, extras(Some(Location::random()))?)) };
    let (plain, alerting) = cx
        .given("The service has its resource priorities", both)
        .await?;
    let plans = Plans::new(&provision, &plain);

    by_caller(&cx, &plans, &ue_a, &ue_b).await?;
    by_callee(&cx, &Plans::new(&provision, &alerting), &ue_a, &ue_b).await?;
    without_the_right(&cx, &plans, &ue_a).await?;

    let limit = Limit::start(&cx, &provision).await?;
    let (a, [b]) = cx
        .step(
            "A calls B, and keeps the call busy",
            calls::establish(&plans.call, &ue_a, [&ue_b]),
        )
        .await?;
    limit
        .ends(&cx, &a, &b, takes_turns(&provision, &a, &b))
        .await
        .map(drop)
}

/// With an implicit floor request (6.4).
async fn by_caller(cx: &Context, plans: &Plans<'_>, ue_a: &Ue, ue_b: &Ue) -> Outcome {
    let (provision, up) = (plans.call.provision, plans.up.with(Floor::Requested));
    let (a, [b]) = cx
        .step("A calls B", calls::establish(&plans.call, ue_a, [ue_b]))
        .await?;
    cx.step(
        "A upgrades the call, and B is told at emergency priority",
        changes::change(&up, &a, [&b]),
    )
    .await?;
    cx.step(
        "A is granted the floor",
        floor::granted_implicitly(provision, &a, &[&b]),
    )
    .await?;
    cx.step("B hears A", calls::speak(&a, &[&b])).await?;
    cx.step("A releases the floor", floor::release_idle(&a, &[&b]))
        .await?;
    cx.step(
        "A cancels the emergency, and B is told at normal priority",
        changes::change(&plans.down, &a, [&b]),
    )
    .await?;
    cx.step(
        "B is granted the floor of a normal call",
        floor::request_granted(provision, &b, &[&a]),
    )
    .await?;
    cx.step("A hears B", calls::speak(&b, &[&a])).await?;
    cx.step("A hangs up, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

/// With an emergency alert (6.3.3.1.12).
async fn by_callee(cx: &Context, plans: &Plans<'_>, ue_a: &Ue, ue_b: &Ue) -> Outcome {
    let organisation = profile::organisation(cx, ue_b).await?;
    let (a, [b]) = cx
        .step(
            "A calls B again",
            calls::establish(&plans.call, ue_a, [ue_b]),
        )
        .await?;
    let (_, [told]) = cx
        .step(
            "B upgrades the call with an alert, and A gets B's location",
            changes::change(&plans.up, &b, [&a]),
        )
        .await?;
    cx.step("A is told B's organisation", async {
        equal(
            "<mc-org>",
            Some(organisation),
            Info::of(&told.parts())?.get("mc-org"),
        )
    })
    .await?;
    cx.step(
        "B cancels the emergency and the alert, and A is told",
        changes::change(&plans.down, &b, [&a]),
    )
    .await?;
    cx.step("B hangs up, and A is released", calls::release(&b, &[&a]))
        .await?;
    Ok(())
}

/// 6.3.3.1.14, and 11.1.1.4.4 step 3.
async fn without_the_right(cx: &Context, plans: &Plans<'_>, ue_a: &Ue) -> Outcome {
    let ue_f = preamble::client(cx, "F", AnswerMode::Automatic).await?;
    profile::withholds(cx, &ue_f, RIGHTS).await?;
    let no_emergency = Info::new()
        .boolean("emergency-ind", false)
        .boolean("alert-ind", false);
    let emergency = Info::new().boolean("emergency-ind", true);
    let (a, [f]) = cx
        .step("A calls F", calls::establish(&plans.call, ue_a, [&ue_f]))
        .await?;
    cx.step(
        "F may not upgrade the call",
        is_forbidden(&plans.up, &f, &a, &no_emergency),
    )
    .await?;
    cx.step(
        "A upgrades it, and F is told",
        changes::change(&plans.up, &a, [&f]),
    )
    .await?;
    cx.step(
        "F may not cancel the emergency",
        is_forbidden(&plans.down, &f, &a, &emergency),
    )
    .await?;
    cx.step(
        "A cancels it, and F is told",
        changes::change(&plans.down, &a, [&f]),
    )
    .await?;
    cx.step("A hangs up, and F is released", calls::release(&a, &[&f]))
        .await?;
    Ok(())
}

/// The re-INVITE gets a 403 that tells the `state` of the call, and goes no further.
async fn is_forbidden(plan: &Plan<'_>, call: &Call, other: &Call, state: &Info) -> Checked {
    Info::of(&changes::forbidden(plan, call, &[other]).await?.parts())?.includes(state)
}

async fn takes_turns(provision: &Provision, talker: &Call, listener: &Call) -> Checked {
    loop {
        floor::request_granted(provision, talker, &[listener]).await?;
        floor::release_idle(talker, &[listener]).await?;
        sleep(PAUSE).await;
    }
}
