//! Locally initiated ambient listening, and the ways in which ambient listening ends (TS 24.379 11.1.6).

use std::future::pending;

use mcx_sip::{Method, Request};

use super::{ambient, maximum_duration::Limit};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    procedures::{
        calls, contents, floor,
        plan::{Floor, Plan, SessionType},
        profile, provision,
        timing::SAMPLE,
    },
    ue::{AnswerMode, Call, PATIENCE, Status, Ue, bodies::Info},
};

pub(crate) const AMBIENT_LOCAL: Case = Case {
    id: "mcptt/ambient-local",
    area: "calls",
    title: "Locally initiated ambient listening, and its release (TS 24.379 11.1.6)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

const RECEIVE_ONLY: u16 = 5;
/// As 11.1.6.4.3 and the schema spell it, and as 11.1.6.4.1 does.
const EXPIRY: &[&str] = &["private-call-expiry", "private-call-timer-expiry"];

/// All have the manual answer setting, which ambient listening overrides.
async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = provision::ready(&cx, AnswerMode::Manual).await?;
    profile::grants(&cx, &ue_a, &[ambient::LOCAL_RIGHT, ambient::REMOTE_RIGHT]).await?;
    let plan =
        |session| Plan::new(&provision, session, AnswerMode::Automatic).with(Floor::Requested);
    let (local, remote) = (
        plan(SessionType::LocalAmbient),
        plan(SessionType::RemoteAmbient),
    );

    let (a, b) = cx
        .step(
            "A calls B to be listened to, and has the floor",
            opens(&local, &ue_a, &ue_b),
        )
        .await?;
    cx.step("A had no 180", never_rang(&a)).await?;
    cx.step("B hears A", calls::speak(&a, &[&b])).await?;
    cx.step(
        "B is denied the floor",
        floor::request_denied(&b, RECEIVE_ONLY),
    )
    .await?;
    cx.step("A hangs up, and B is released", calls::release(&a, &[&b]))
        .await?;

    let (a, b) = cx
        .step("A calls B again", opens(&local, &ue_a, &ue_b))
        .await?;
    cx.step("B hangs up, and A is released", calls::release(&b, &[&a]))
        .await?;

    ambient::needs_the_right(&cx, &[local, remote], &ue_b).await?;
    expires(&cx, &local, &ue_a, &ue_b).await?;
    gives_way(&cx, &remote, [&ue_a, &ue_b, &ue_c]).await
}

/// The private call timer (11.1.6.4.1).
async fn expires(cx: &Context, plan: &Plan<'_>, ue_a: &Ue, ue_b: &Ue) -> Outcome {
    let limit = Limit::start(cx, plan.provision).await?;
    let (a, b) = cx
        .step("A calls B, and talks on", opens(plan, ue_a, ue_b))
        .await?;
    let talks = async {
        let _talking = a.media.keep_talking();
        pending().await
    };
    match limit.ends(cx, &a, &b, talks).await? {
        Some(bye) => {
            cx.step("B is told that the time was up", async {
                gives_reason(&bye, EXPIRY)
            })
            .await
        }
        None => Ok(()),
    }
}

/// 11.1.6.4.3 names a call to the listened-to user as a trigger, but does not demand it.
async fn gives_way(cx: &Context, plan: &Plan<'_>, [ue_a, ue_b, ue_c]: [&Ue; 3]) -> Outcome {
    let (a, b) = cx
        .step("A calls B to listen", ambient::establish(plan, ue_a, ue_b))
        .await?;
    cx.step("Nothing in the INVITE alerts B", async {
        ambient::is_silent(&b.invite)
    })
    .await?;
    cx.step(
        "B is granted the floor",
        ambient::is_granted_remotely(plan.provision, &b),
    )
    .await?;
    cx.step("A learns that B has the floor", floor::taken(&b, &[&a]))
        .await?;

    let _talking = b.media.keep_talking();
    let private = Plan::new(plan.provision, SessionType::Private, AnswerMode::Manual);
    let (c, [called]) = cx
        .step("C calls B", calls::establish(&private, ue_c, [ue_b]))
        .await?;
    cx.given(
        "The server ends the listening at B",
        b.receives(Method::Bye, SAMPLE),
    )
    .await?;
    cx.step("A is released, and told of the call to B", async {
        let bye = a.receives(Method::Bye, PATIENCE).await?;
        contents::bye(&bye)?;
        gives_reason(&bye, &["call-request-for-listened-to-client"])
    })
    .await?;
    cx.step(
        "C hangs up, and B is released",
        calls::release(&c, &[&called]),
    )
    .await?;
    Ok(())
}

async fn opens(plan: &Plan<'_>, caller: &Ue, listener: &Ue) -> Checked<(Call, Call)> {
    let (calling, called) = ambient::establish(plan, caller, listener).await?;
    floor::granted(plan.provision, &calling).await?;
    floor::taken(&calling, &[&called]).await?;
    Ok((calling, called))
}

/// The listened-to client would play a ringing tone.
async fn never_rang(call: &Call) -> Checked {
    call.provisional(180).await?.has_status(200).map(drop)
}

fn gives_reason(bye: &Request, reasons: &[&str]) -> Checked {
    let expected = format!("<release-reason> {}", reasons[0]);
    let came = Info::of(&bye.parts())?
        .get("release-reason")
        .expected(&expected)?;
    ensure(reasons.contains(&came.as_str()), expected, &came)
}
