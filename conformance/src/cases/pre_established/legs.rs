//! The generic procedures A.3.4 to A.3.6 of TS 104 147-1, in which any party may be on demand instead.

use std::ops::Deref;

use mcx_sip::{Method, RequestId};

use super::contents;
use crate::{
    case::{Checked, Expected},
    procedures::{
        self, At, calls, floor,
        plan::{Floor, Plan, SessionType},
    },
    ue::{
        AnswerMode, Call, PATIENCE, PreEstablished, Sdp, Status, Ue,
        mcpc::{Kind, Message},
    },
};

/// How a user takes part in a call.
#[derive(Clone, Copy)]
pub(super) enum Party<'a> {
    OnDemand(&'a Ue),
    In(&'a PreEstablished),
}

/// One party's end of a call.
pub(super) struct Leg<'a> {
    pub(super) call: Call,
    /// Its session and the Connect, unless it is on demand.
    pub(super) connected: Option<(&'a PreEstablished, Message)>,
}

impl Deref for Leg<'_> {
    type Target = Call;

    fn deref(&self) -> &Call {
        &self.call
    }
}

impl<'a> Party<'a> {
    fn ue(self) -> &'a Ue {
        match self {
            Self::OnDemand(ue) => ue,
            Self::In(session) => &session.dialog.ue,
        }
    }
}

pub(super) fn calls<'a>(legs: &[&'a Leg<'_>]) -> Vec<&'a Call> {
    legs.iter().map(|leg| &leg.call).collect()
}

/// A.3.4 or A.3.5, as the plan's commencement mode selects, until all know the state of the floor.
pub(super) async fn establish<'a, const N: usize>(
    plan: &Plan<'_>,
    caller: Party<'a>,
    callees: [Party<'a>; N],
) -> Checked<(Leg<'a>, [Leg<'a>; N])> {
    let calling = call(plan, caller, &callees).await?;
    let mut called = Vec::new();
    for callee in callees {
        called.push(accept(plan, &calling, callee).await?);
    }
    let calling = answered(plan, caller, calling).await?;
    let listeners = calls(&Vec::from_iter(&called));
    match plan.floor {
        Floor::NotRequested => floor::idle(&[&[&calling.call], &listeners[..]].concat()).await?,
        _ => floor::granted_implicitly(plan.provision, &calling.call, &listeners).await?,
    }
    Ok((
        calling,
        called.try_into().ok().expected("a call for each callee")?,
    ))
}

/// Steps 1 and 2: the caller's REFER has its 200, or its INVITE its 100.
pub(super) async fn call(
    plan: &Plan<'_>,
    caller: Party<'_>,
    callees: &[Party<'_>],
) -> Checked<Call> {
    for party in callees.iter().chain([&caller]) {
        if let Party::In(session) = party {
            session.dialog.media.forget_call();
        }
    }
    let callees = Vec::from_iter(callees.iter().map(|party| party.ue()));
    match caller {
        Party::OnDemand(ue) => calls::invite(plan, ue, &callees).await,
        Party::In(session) => refer(plan, session, &callees)
            .await
            .at("the response to REFER", caller.ue()),
    }
}

async fn refer(plan: &Plan<'_>, session: &PreEstablished, callees: &[&Ue]) -> Checked<Call> {
    let ue = &session.dialog.ue;
    // A group call that asks for no floor needs no offer (TS 24.379 10.1.2.2.2.1).
    let has_offer = !plan.session_type.names_group() || plan.floor != Floor::NotRequested;
    let offer = has_offer.then(|| plan.offer(ue)).transpose()?;
    let (call, response) = session.refer(plan.invite(ue, callees)?, offer).await?;
    call.kind.set(plan.kind);
    let response = response.has_status(200)?;
    contents::refer_accepted(&response)?;
    if has_offer {
        contents::answer(plan, &response)?;
    }
    Ok(call)
}

/// The callee is invited as its mode and the plan's demand, and accepts.
pub(super) async fn accept<'a>(
    plan: &Plan<'_>,
    calling: &Call,
    callee: Party<'a>,
) -> Checked<Leg<'a>> {
    let caller = &calling.ue;
    let Party::In(session) = callee else {
        let call = calls::invited(plan, caller, callee.ue()).await?;
        calls::accept(plan, &call).await?;
        return Ok(Leg {
            call,
            connected: None,
        });
    };
    let mut reinvited = None;
    if plan.mode == AnswerMode::Manual {
        let (id, call) = ringing(plan, caller, session).await?;
        let offer = call.media.remote()?;
        call.accept_change(id, offer.clone(), calls::answer_to(plan, &offer))?;
        calls::follow_up(&call, Method::Ack)
            .await
            .at("A.3.4 step 6", &call)?;
        reinvited = Some(call);
    }
    let connect = connect(session, |connect| {
        contents::connect_to_callee(plan, caller, connect)
    })
    .await?;
    let call = match reinvited {
        Some(call) => call,
        None => session
            .connected(&connect, calling.invite.clone())
            .at("Connect", callee.ue())?,
    };
    Ok(Leg {
        call,
        connected: Some((session, connect)),
    })
}

/// A.3.4 step 3: the callee gets a re-INVITE, and in a private call rings.
pub(super) async fn ringing(
    plan: &Plan<'_>,
    caller: &Ue,
    session: &PreEstablished,
) -> Checked<(RequestId, Call)> {
    let (id, call) = session
        .reinvited()
        .await
        .at("A.3.4 step 3", &session.dialog)?;
    procedures::contents::invitation(plan, caller, &call).at("re-INVITE", &call)?;
    if plan.session_type == SessionType::Private {
        session.ring(id);
    }
    Ok((id, call))
}

/// The caller gets its Connect, or on demand its 200.
pub(super) async fn answered<'a>(
    plan: &Plan<'_>,
    caller: Party<'a>,
    call: Call,
) -> Checked<Leg<'a>> {
    let Party::In(session) = caller else {
        calls::answered(plan, &call).await?;
        return Ok(Leg {
            call,
            connected: None,
        });
    };
    if plan.session_type == SessionType::FirstToAnswer {
        let answer = |offer: &Sdp| calls::answer_to(plan, offer);
        session
            .take_answerers_key(&call, answer)
            .await
            .at("the PCK", &call)?;
    }
    let connect = connect(session, |connect| {
        contents::connect_to_caller(plan, connect)
    })
    .await?;
    Ok(Leg {
        call,
        connected: Some((session, connect)),
    })
}

async fn connect(
    session: &PreEstablished,
    check: impl FnOnce(&Message) -> Checked,
) -> Checked<Message> {
    let connect = session
        .dialog
        .media
        .call_control(Kind::Connect, PATIENCE)
        .await;
    connect
        .and_then(|one| check(&one).map(|()| one))
        .at("Connect", &session.dialog)
}

/// A.3.6: `leaver` leaves the call, and the server releases the `others`. Every session stays.
pub(super) async fn release(leaver: &Leg<'_>, others: &[&Leg<'_>]) -> Checked {
    leave(leaver).await?;
    are_released(others).await
}

async fn leave(leg: &Leg<'_>) -> Checked {
    let Some((session, connect)) = &leg.connected else {
        return calls::release(&leg.call, &[]).await.map(drop);
    };
    let left = async {
        let response = session
            .leave(contents::identity(connect)?)
            .await?
            .has_status(200)?;
        procedures::contents::lists(&response.headers, "Supported", &["norefersub"])?;
        contents::refer_accepted(&response)
    };
    left.await.at("A.3.6 step 2", &leg.call)
}

/// Each gets a Disconnect and keeps its session, or on demand a BYE.
pub(super) async fn are_released(legs: &[&Leg<'_>]) -> Checked {
    for Leg { call, connected } in legs {
        match connected {
            Some((_, connect)) => disconnected(call, connect).await.map(drop)?,
            None => gets_bye(call).await?,
        }
    }
    Ok(())
}

/// A.3.6 step 3. Gives the Disconnect.
pub(super) async fn disconnected(call: &Call, connect: &Message) -> Checked<Message> {
    let disconnected = async {
        let disconnect = call.media.call_control(Kind::Disconnect, PATIENCE).await?;
        contents::disconnect(&disconnect, connect)?;
        call.goes_on().await.map(|()| disconnect)
    };
    disconnected.await.at("A.3.6 step 3", call)
}

/// A.2.17.
pub(super) async fn gets_bye(call: &Call) -> Checked {
    call.receives(Method::Bye, PATIENCE)
        .await
        .map(drop)
        .at("A.2.17 step 1", call)
}
