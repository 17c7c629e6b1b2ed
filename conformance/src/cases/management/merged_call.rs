//! A call on a temporary group or a regroup (TS 24.379 10.1.1.5).

use mcx_media::floor::{Indicator, Kind, Message};
use mcx_types::GroupId;

use crate::{
    case::{Checked, Context, Expected, ensure},
    procedures::{
        calls, contents,
        extras::Extras,
        floor,
        plan::{Plan, SessionType},
        provision::Provision,
    },
    ue::{AnswerMode::Automatic, Call, PATIENCE, Ue, bodies::Info},
};

/// A user, and the constituent group through which the user takes part.
pub(super) type Party<'a> = (&'a Ue, &'a GroupId);

/// The documents of `model`, for calls on `group`, whose members have the same floor priorities.
pub(super) async fn provision(
    cx: &Context,
    ue: &Ue,
    model: &GroupId,
    group: &GroupId,
) -> Checked<Provision> {
    let mut provision = Provision::fetch(cx, ue, model).await?;
    provision.group = group.clone();
    Ok(provision)
}

/// Floor control messages may mark the call as one on a temporary group.
pub(super) fn plan(provision: &Provision) -> Plan<'_> {
    Plan::new(provision, SessionType::Prearranged, Automatic)
        .marked(Indicator::NORMAL | Indicator::TEMPORARY_GROUP)
}

/// Each INVITE names the constituent group of its user (10.1.1.2.1.1, 6.3.4.1.2), and the 200 has warning 148 (10.1.1.5.5).
pub(super) async fn establish<const N: usize>(
    plan: &Plan<'_>,
    (caller, group): Party<'_>,
    callees: [Party<'_>; N],
) -> Checked<(Call, [Call; N])> {
    let calling = calls::invite(&plan.adding(&through(group)), caller, &[]).await?;
    let mut called = Vec::new();
    for (callee, group) in callees {
        called.push(calls::invited(&plan.adding(&through(group)), caller, callee).await?);
    }
    for call in &called {
        calls::accept(plan, call).await?;
    }
    contents::warning(&calls::answered(plan, &calling).await?, 148)?;
    floor::idle(&Vec::from_iter(called.iter().chain([&calling]))).await?;
    let called = called.try_into().ok().expected("a call for each callee")?;
    Ok((calling, called))
}

/// The call is refused. The status depends on which function first misses the group (6.3.5.2, 6.3.5.4).
pub(super) async fn is_gone(plan: &Plan<'_>, (caller, group): Party<'_>) -> Checked {
    let invite = plan.adding(&through(group)).invite(caller, &[])?;
    let call = calls::send(plan, caller, invite).await?;
    let status = call.final_response(PATIENCE).await?.status;
    ensure(matches!(status, 403 | 404), "SIP 403 or 404", status)
}

/// The talker is granted the floor, is heard, and releases it. Floor Taken must have the bits `marks`.
pub(super) async fn has_a_marked_turn(
    plan: &Plan<'_>,
    talker: &Call,
    listeners: &[&Call],
    marks: Indicator,
) -> Checked {
    floor::request_granted(plan.provision, talker, &[]).await?;
    for call in listeners {
        floor::receive(call, Kind::Taken, |taken| {
            let came = taken.indicator.unwrap_or(Indicator(0));
            let expected = format!("a Floor Indicator with {:#06x}", marks.0);
            ensure(came.contains(marks), expected, format!("{:#06x}", came.0))?;
            floor::names(talker, taken)
        })
        .await?;
    }
    calls::speak(talker, listeners).await?;
    // No Floor Ack is asked for, since either function may be its source (TS 24.380 6.5).
    let release = Message {
        indicator: Some(plan.kind),
        ..Message::new(Kind::Release)
    };
    talker.media.send(release).await?;
    floor::idle(&[&[talker], listeners].concat()).await
}

/// Each hangs up in turn, unless the server has released it: what it counts as a participant is open (6.3.8.1).
pub(super) async fn end(all: &[&Call]) -> Checked {
    for (gone, call) in all.iter().enumerate() {
        if gone == 0 || call.goes_on().await.is_ok() {
            calls::release(call, &[]).await?;
        }
    }
    Ok(())
}

/// The schema makes the element a string. F.1.3 gives it the form that can be encrypted.
fn through(constituent: &GroupId) -> Extras {
    Info::new().uri("associated-group-id", constituent).into()
}
