//! The contents of what the server sends in a pre-established session.

use mcx_sip::{Response, Uri};

use crate::{
    case::{Checked, Expected, ensure, equal},
    procedures::{
        contents::{accepts_session, lists, media},
        plan::{Plan, SessionType},
    },
    ue::{
        ICSI, Sdp, Ue,
        mcpc::{self, Message},
    },
};

/// The 200 that sets the session up (TS 24.379 8.2.2 step 9).
pub(super) fn session(plan: &Plan, response: &Response) -> Checked {
    accepts_session(&response.headers, ICSI)?;
    answer(plan, response)
}

/// The SDP answer, in which each stream has a candidate at its address (TS 24.379 6.3.2.1.2.2; RFC 8839 4.2.1.2).
pub(super) fn answer(plan: &Plan, response: &Response) -> Checked {
    let sdp = Sdp::of(&response.parts())?;
    media(plan, &sdp)?;
    sdp.number::<u32>("mc_floor_ssrc")
        .expected("mc_floor_ssrc in the SDP")?;
    sdp.floor
        .iter()
        .chain([&sdp.speech])
        .try_for_each(|section| {
            let address = section.address;
            let default = format!(" {} {} typ ", address.ip(), address.port());
            let is_default =
                |line: &String| line.starts_with("a=candidate:") && line.contains(&default);
            ensure(
                section.lines.iter().any(is_default),
                format!("an ICE candidate at {address}"),
                section.lines.join(" "),
            )
        })
}

/// The 200 to a REFER makes no subscription (RFC 4488 4).
pub(super) fn refer_accepted(response: &Response) -> Checked {
    lists(&response.headers, "Refer-Sub", &["false"])
}

/// The Connect to the caller (TS 104 147-1 table A.3.5.4-4; TS 24.380 9.3.2.4.10).
pub(super) fn connect_to_caller(plan: &Plan, connect: &Message) -> Checked {
    let session_type = self::connect(plan, connect)?;
    if session_type != mcpc::NO_SESSION_TYPE {
        equal("Session Type", code(plan), session_type)?;
    }
    equal(
        "Inviting MCPTT User Identity",
        None,
        connect.inviting_user.as_deref(),
    )
}

/// The Connect to a callee (table A.3.5.4-5; TS 24.380 9.3.2.3.3, 9.3.2.3.5).
pub(super) fn connect_to_callee(plan: &Plan, caller: &Ue, connect: &Message) -> Checked {
    equal("Session Type", code(plan), self::connect(plan, connect)?)?;
    let inviting = connect.inviting_user.as_deref();
    equal(
        "Inviting MCPTT User Identity",
        Some(caller.id().as_str()),
        inviting,
    )
}

/// The Disconnect of the call that had `connect` (table A.3.6.4-3; TS 24.380 9.3.2.4.5).
pub(super) fn disconnect(disconnect: &Message, connect: &Message) -> Checked {
    asks_for_acknowledge(disconnect)?;
    equal(
        "the Connect's MCPTT Session Identity,",
        &connect.session,
        &disconnect.session,
    )
}

/// The session identity of the call.
pub(super) fn identity(connect: &Message) -> Checked<Uri> {
    let (_, text) = connect
        .session
        .as_ref()
        .expected("an MCPTT Session Identity")?;
    let uri = Uri::parse(text).ok().filter(Uri::is_sip);
    uri.expected(format!(
        "a SIP URI as the MCPTT Session Identity, not {text:?}"
    ))
}

/// What every Connect has. Gives its session type.
fn connect(plan: &Plan, connect: &Message) -> Checked<u8> {
    asks_for_acknowledge(connect)?;
    identity(connect)?;
    let group = plan
        .session_type
        .names_group()
        .then_some(plan.provision.group.as_str());
    equal("MCPTT Group Identity", group, connect.group.as_deref())?;
    if let Some(streams) = connect.media_streams {
        equal("Media Streams", [1, 2], streams)?;
    }
    Ok(connect
        .session
        .as_ref()
        .map_or(mcpc::NO_SESSION_TYPE, |(kind, _)| *kind))
}

fn asks_for_acknowledge(message: &Message) -> Checked {
    ensure(
        message.ack_required,
        "a subtype that asks for Acknowledge",
        "one that does not",
    )
}

fn code(plan: &Plan) -> u8 {
    match plan.session_type {
        SessionType::Prearranged => mcpc::PREARRANGED,
        SessionType::Chat => mcpc::CHAT,
        _ => mcpc::PRIVATE,
    }
}
