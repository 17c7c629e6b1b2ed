//! The generic procedures of TS 104 147-1 annex A that set calls up and release them.

use mcx_sip::{Method, Request, Response, Uri};
use mcx_types::Service;

use super::{
    At, contents, floor,
    plan::{Floor, Plan, SessionType},
    provision::Provision,
    video,
};
use crate::{
    case::{Checked, Expected, ensure},
    ue::{AnswerMode, Call, PATIENCE, Sdp, Status, Ue},
};

/// The frames of a burst that shows that speech gets through.
const FRAMES: usize = 5;

/// A.3.1, A.3.2 or A.3.3, as the plan's session type and commencement mode select.
/// Gives the caller's call and the callees'.
pub(crate) async fn establish<const N: usize>(
    plan: &Plan<'_>,
    caller: &Ue,
    callees: [&Ue; N],
) -> Checked<(Call, [Call; N])> {
    let calling = invite(plan, caller, &callees).await?;
    let mut called = Vec::new();
    for callee in callees {
        called.push(invited(plan, caller, callee).await?);
    }
    for call in &called {
        match (plan.mode, plan.session_type) {
            (AnswerMode::Automatic, _) => {}
            (AnswerMode::Manual, SessionType::Prearranged | SessionType::Adhoc) => {
                progress_reliably(call).await?
            }
            (AnswerMode::Manual, _) => ring(call, &calling).await?,
        }
    }
    complete(plan, &calling, &Vec::from_iter(&called)).await?;
    Ok((
        calling,
        called.try_into().ok().expected("a call for each callee")?,
    ))
}

/// A.2.18 alone, whatever the media plane then does. Gives the caller's call, the callee's, and the caller's 200.
pub(crate) async fn connect(
    plan: &Plan<'_>,
    caller: &Ue,
    callee: &Ue,
) -> Checked<(Call, Call, Response)> {
    let calling = invite(plan, caller, &[callee]).await?;
    let called = invited(plan, caller, callee).await?;
    accept(plan, &called).await?;
    let response = answered(plan, &calling).await?;
    Ok((calling, called, response))
}

/// A.2.18 steps 1 and 4: the caller's INVITE has its 100.
pub(crate) async fn invite(plan: &Plan<'_>, caller: &Ue, callees: &[&Ue]) -> Checked<Call> {
    let call = send(plan, caller, plan.invite(caller, callees)?).await?;
    let trying = call
        .provisional(100)
        .await
        .and_then(|one| one.has_status(100));
    trying.at("A.2.18 step 4", caller)?;
    Ok(call)
}

/// A.2.18 steps 2 and 3: a callee gets the INVITE.
pub(crate) async fn invited(plan: &Plan<'_>, caller: &Ue, callee: &Ue) -> Checked<Call> {
    let call = callee.invited().await.at("A.2.18 step 2", callee)?;
    call.kind.set(plan.kind);
    contents::invite(plan, caller, &call).at("INVITE", callee)?;
    Ok(call)
}

/// The caller's INVITE gets this status, and the `callees` are not invited.
pub(crate) async fn refused(
    plan: &Plan<'_>,
    caller: &Ue,
    callees: &[&Ue],
    status: u16,
) -> Checked<Response> {
    let call = send(plan, caller, plan.invite(caller, callees)?).await?;
    let response = call.final_response(PATIENCE).await?.has_status(status)?;
    for callee in callees {
        callee.is_not_invited().await.at("a refused call", callee)?;
    }
    Ok(response)
}

/// The same with 403 and `warning`.
pub(crate) async fn forbidden(
    plan: &Plan<'_>,
    caller: &Ue,
    callees: &[&Ue],
    warning: u16,
) -> Checked {
    contents::warning(&refused(plan, caller, callees, 403).await?, warning)
}

/// A.2.21 steps 1 to 6.
pub(crate) async fn ringing(plan: &Plan<'_>, caller: &Ue, callee: &Ue) -> Checked<(Call, Call)> {
    let calling = invite(plan, caller, &[callee]).await?;
    let called = invited(plan, caller, callee).await?;
    ring(&called, &calling).await?;
    Ok((calling, called))
}

/// Each function passes a callee's 480 on, with its `warning` (TS 24.379 6.3.2.2.6.2, 11.1.1.4.2, 11.1.1.3.1.1).
pub(crate) async fn is_unavailable(calling: &Call, warning: u16) -> Checked {
    contents::warning(
        &calling.final_response(PATIENCE).await?.has_status(480)?,
        warning,
    )
}

/// The caller gets 200 to its CANCEL, and 487 (RFC 3261 9.2).
pub(crate) async fn is_cancelled(calling: &Call) -> Checked {
    calling.response_to(Method::Cancel).await?.has_status(200)?;
    calling
        .final_response(PATIENCE)
        .await?
        .has_status(487)
        .map(drop)
}

/// A.2.20 steps 5 to 7: a callee's reliable 183 has its PRACK.
async fn progress_reliably(call: &Call) -> Checked {
    call.progress(183, true);
    let prack = call.receives(Method::Prack, PATIENCE).await;
    prack
        .and_then(|prack| contents::prack(&prack, call))
        .at("A.2.20 step 6", call)
}

/// A.2.21 steps 5 and 6: the callee's 180 reaches the caller, unreliably.
pub(crate) async fn ring(called: &Call, calling: &Call) -> Checked {
    called.progress(180, false);
    let ringing = progresses(calling, 180).await?;
    let is_reliable = ringing.headers.has("Require", "100rel");
    ensure(!is_reliable, "an unreliable 180", "Require: 100rel").at("A.2.21 step 6", calling)
}

/// The caller gets this provisional response.
pub(crate) async fn progresses(calling: &Call, status: u16) -> Checked<Response> {
    let response = calling.provisional(status).await?.has_status(status)?;
    contents::provisional(&calling.ue, &response).at(&format!("SIP {status}"), calling)?;
    Ok(response)
}

/// A.2.18 steps 5 to 8, and A.3.1 steps 2a1 to 4a2: the callees accept, and all learn the state of the floor.
pub(crate) async fn complete(plan: &Plan<'_>, calling: &Call, called: &[&Call]) -> Checked {
    for call in called {
        accept(plan, call).await?;
    }
    answered(plan, calling).await?;
    if plan.requests_floor() {
        accepts_request(calling)?;
    }
    match plan.floor {
        Floor::Without => Ok(()),
        _ if calling.ue.service() == Service::Mcvideo => video::begun(plan, calling, called).await,
        Floor::NotRequested => floor::idle(&[&[calling], called].concat()).await,
        Floor::GrantInAnswer | Floor::Requested => {
            floor::granted_implicitly(plan.provision, calling, called).await
        }
    }
}

/// The server's answer accepts the implicit request (clause 14.3.5 of TS 24.380 and TS 24.581).
pub(crate) fn accepts_request(call: &Call) -> Checked {
    let is_accepted = call.media.remote()?.has("mc_implicit_request");
    ensure(is_accepted, "mc_implicit_request in the answer", "none").at("SIP 200", call)
}

/// A.2.18 steps 5 and 8: a callee's 200 has its ACK.
pub(crate) async fn accept(plan: &Plan<'_>, call: &Call) -> Checked {
    call.accept(answer_to(plan, &call.media.remote()?))?;
    follow_up(call, Method::Ack).await.at("A.2.18 step 8", call)
}

/// The floor control parameters of a client's answer (TS 24.380 14.3).
pub(crate) fn answer_to(plan: &Plan<'_>, offer: &Sdp) -> Vec<String> {
    offer.client_parameters(plan.queueing)
}

/// A.2.18 steps 6 and 7: the caller gets 200.
pub(crate) async fn answered(plan: &Plan<'_>, call: &Call) -> Checked<Response> {
    let response = call
        .final_response(PATIENCE)
        .await
        .and_then(|one| one.has_status(200));
    let response = response.at("A.2.18 step 6", call)?;
    contents::ok(plan, &call.ue, &response).at("SIP 200", call)?;
    Ok(response)
}

/// `ue` calls the group, or with a session identity rejoins, while the group has a call (TS 24.379 10.1.1.4.2, 10.1.1.4.5.1).
pub(crate) async fn join(plan: &Plan<'_>, ue: &Ue, session: Option<Uri>) -> Checked<Call> {
    let mut invite = plan.invite(ue, &[])?;
    let is_rejoin = session.is_some();
    if let Some(uri) = session {
        invite.uri = uri;
    }
    let call = send(plan, ue, invite).await?;
    let response = answered(plan, &call).await?;
    if !is_rejoin && plan.session_type == SessionType::Prearranged {
        contents::warning(&response, 123).at("TS 24.379 10.1.1.4.2", ue)?;
    }
    Ok(call)
}

/// The talker sends a burst, which reaches every listener unchanged.
pub(crate) async fn speak(talker: &Call, listeners: &[&Call]) -> Checked {
    let burst = talker.media.talk(FRAMES).await?;
    for call in listeners {
        call.media.hears(&burst).await.at("speech", call)?;
    }
    Ok(())
}

/// The talker is granted the idle floor, is heard, and releases it.
pub(crate) async fn has_a_turn(
    provision: &Provision,
    talker: &Call,
    listeners: &[&Call],
) -> Checked {
    floor::request_granted(provision, talker, listeners).await?;
    is_heard(talker, listeners).await
}

/// The talker, who has the floor, is heard and releases it.
pub(crate) async fn is_heard(talker: &Call, listeners: &[&Call]) -> Checked {
    speak(talker, listeners).await?;
    floor::release_idle(talker, listeners).await
}

/// A.2.19: `leaver` hangs up, and the server releases the `others`. Gives the 200 to its BYE.
pub(crate) async fn release(leaver: &Call, others: &[&Call]) -> Checked<Response> {
    leaver.hang_up();
    for call in others {
        let bye = call.receives(Method::Bye, PATIENCE).await;
        bye.and_then(|bye| contents::bye(&bye))
            .at("A.2.19 step 2", call)?;
    }
    let response = leaver.response_to(Method::Bye).await;
    response
        .and_then(|one| one.has_status(200))
        .at("A.2.19 step 4", leaver)
}

/// A callee gets the ACK or the CANCEL that belongs to its INVITE.
pub(crate) async fn follow_up(call: &Call, method: Method) -> Checked {
    contents::follows(&call.receives(method, PATIENCE).await?, &call.invite)
}

/// Sends `invite` with the plan's offer.
pub(crate) async fn send(plan: &Plan<'_>, caller: &Ue, invite: Request) -> Checked<Call> {
    let call = caller.call(invite, &plan.offer(caller)?).await?;
    call.kind.set(plan.kind);
    Ok(call)
}
