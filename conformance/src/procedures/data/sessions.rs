//! Communications on the media plane (TS 24.282 9.2.3, 9.2.4, 10.2.5; TS 24.582 6, 7).

use mcx_sip::{Method, Part, Response};

use super::{is_from, is_passed_on, sds::is_whole};
use crate::{
    case::{Checked, Expected, ensure, equal},
    procedures::{At, contents},
    ue::{
        PATIENCE, Status, Ue,
        data::{
            Description, Incoming, Kind, Message, Offer, PAYLOAD_TYPE, Role, SIGNALLING_TYPE, Sds,
            Session,
        },
        names::SDS,
        opposite,
    },
};

/// The final response to the INVITE of `offer`, which nobody is there to answer.
pub(crate) async fn response(ue: &Ue, offer: &Offer) -> Checked<Response> {
    ue.offer_data(offer).await?.final_response(PATIENCE).await
}

/// `caller` makes `offer`, each of `callees` accepts it and opens its connection, and the caller gets 200.
pub(crate) async fn establish<const N: usize>(
    caller: &Ue,
    offer: &Offer,
    callees: [&Ue; N],
) -> Checked<(Session, [Session; N])> {
    establish_as(caller, offer, callees.map(|ue| (ue, Role::Active))).await
}

/// The same, where each callee chooses who opens its connection.
pub(crate) async fn establish_as<const N: usize>(
    caller: &Ue,
    offer: &Offer,
    callees: [(&Ue, Role); N],
) -> Checked<(Session, [Session; N])> {
    let calling = caller.offer_data(offer).await?;
    let mut called = Vec::new();
    for (ue, role) in callees {
        let (session, _) = invited(ue, caller, offer).await?;
        joins(&session, role).await?;
        called.push(session);
    }
    answered(&calling, offer).await?;
    let called = called
        .try_into()
        .ok()
        .expected("a session for each callee")?;
    Ok((calling, called))
}

/// `ue` gets the INVITE that comes of the `offer` of `caller` (9.2.3.3.4, 9.2.3.4.3).
pub(crate) async fn invited(ue: &Ue, caller: &Ue, offer: &Offer) -> Checked<(Session, Incoming)> {
    let check = async {
        let (session, incoming) = ue.invited_to_data().await?;
        is_invitation(&session, &incoming, caller, offer)?;
        equal("a=setup", Some("actpass"), session.remote()?.get("setup"))?;
        Ok((session, incoming))
    };
    check.await.at("the INVITE", ue)
}

/// What an INVITE has in common with the re-INVITE of a pre-established session (9.2.5.1.3).
pub(crate) fn is_invitation(
    session: &Session,
    incoming: &Incoming,
    caller: &Ue,
    offer: &Offer,
) -> Checked {
    let headers = &incoming.request.headers;
    contents::from_focus(headers, offer.icsi())?;
    contents::asks_for(headers, offer.icsi())?;
    contents::lists(headers, "Supported", &["timer"])?;
    incoming.info.has("request-uri", session.ue.id())?;
    is_from(incoming, caller, &offer.target, offer.what)?;
    describes(&session.remote()?, offer, offer.direction())
}

/// The callee sends 200, gets its ACK, and has its connection.
pub(crate) async fn joins(session: &Session, role: Role) -> Checked {
    // The UE has no certificate with which to take a connection of TLS.
    let role = if session.remote()?.is_secure() {
        Role::Active
    } else {
        role
    };
    session.accept(role)?;
    session
        .receives(Method::Ack, PATIENCE)
        .await
        .at("the 200", &session.ue)?;
    session.connect(role).await.at("RFC 6135", &session.ue)
}

/// The caller gets 200, and has its connection (9.2.3.3.3, 9.2.3.4.2).
pub(crate) async fn answered(session: &Session, offer: &Offer) -> Checked {
    let check = async {
        let response = session.final_response(PATIENCE).await?.has_status(200)?;
        let (headers, answer) = (&response.headers, session.remote()?);
        contents::from_focus(headers, offer.icsi())?;
        contents::lists(headers, "Require", &["timer"])?;
        let timer = headers.params("Session-Expires");
        equal("refresher", Some("uac"), timer.get("refresher"))?;
        equal("a=setup", Some("passive"), answer.get("setup"))?;
        equal("whether over TLS:", offer.is_secure, answer.is_secure())?;
        describes(&answer, offer, opposite(offer.direction()))
    };
    check.await.at("the response to INVITE", &session.ue)
}

/// `from` sends `sds`, and each chunk gets 200. Gives the bodies that it has sent.
pub(crate) async fn sent(from: &Session, sds: &Sds) -> Checked<Vec<Part>> {
    let parts = from.sds_parts(sds)?;
    is_taken(from, from.send(parts.clone()).await).map(|()| parts)
}

/// Each of `recipients` gets `sds`, with the bodies that `from` has `sent`.
pub(crate) async fn arrives(
    (from, sds, sent): (&Session, &Sds, &[Part]),
    recipients: &[&Session],
) -> Checked {
    for to in recipients {
        let came = to.receive(PATIENCE).await;
        came.and_then(|came| is_whole(sds, &from.ue, sent, &to.ue, &came))
            .at("TS 24.582 6.3", &to.ue)?;
    }
    Ok(())
}

/// `sds` goes from one session to the others.
pub(crate) async fn relayed(from: &Session, sds: &Sds, recipients: &[&Session]) -> Checked {
    arrives((from, sds, &sent(from, sds).await?), recipients).await
}

/// `from` sends a notification about `sds` over MSRP, and `to` gets it (TS 24.582 6.1.2.5).
pub(crate) async fn notified(from: &Session, sds: &Sds, kind: Kind, to: &Session) -> Checked {
    let notification = sds.signalling.about(kind);
    let part = from.signalling_part(&notification)?;
    is_taken(from, from.send(vec![part]).await)?;
    let check = async {
        let came = Message::all_in(&to.receive(PATIENCE).await?)?;
        equal("signalling bodies:", 1, came.len())?;
        is_passed_on(&notification, &from.ue, &came[0])
    };
    check.await.at("TS 24.582 6.3.2.3", &to.ue)
}

/// Holds if no message has come in `session`, or comes soon.
pub(crate) async fn is_quiet(session: &Session) -> Checked {
    let expected = format!("no MSRP message at {}", session.ue);
    ensure(!session.has_message().await, expected, "a message")
}

/// The BYE that `session` has sent gets 200.
pub(crate) async fn has_ended(session: &Session) -> Checked {
    let response = session.response_to(Method::Bye).await;
    let response = response.and_then(|response| response.has_status(200));
    response.map(drop).at("the response to BYE", &session.ue)
}

/// Each of `sessions` gets BYE (13.2.2.2.4.4).
pub(crate) async fn are_released(sessions: &[&Session]) -> Checked {
    for session in sessions {
        let bye = session.receives(Method::Bye, PATIENCE).await;
        bye.at("TS 24.282 13.2.2.2.4.4", &session.ue)?;
    }
    Ok(())
}

/// Holds if what `session` has sent has had 200.
pub(crate) fn is_taken(session: &Session, status: Checked<u16>) -> Checked {
    let check = status.and_then(|status| equal("MSRP", 200, status));
    check.at("the response to SEND", &session.ue)
}

fn describes(sdp: &Description, offer: &Offer, direction: &str) -> Checked {
    equal("the direction", direction, sdp.direction())?;
    let types = sdp.get("accept-types").expected("a=accept-types")?;
    let needed = [SIGNALLING_TYPE, PAYLOAD_TYPE];
    let count = if offer.icsi() == SDS { 2 } else { 1 };
    needed[..count].iter().try_for_each(|needed| {
        let is_listed = types.split(' ').any(|one| one == *needed);
        ensure(is_listed, format!("{needed} in a=accept-types"), types)
    })
}
