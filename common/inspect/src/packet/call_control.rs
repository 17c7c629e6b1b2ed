//! Call control over a pre-established session (TS 24.380 8.3).

use mcx_media::{call_control::NAME, rtcp::App};

use super::{
    Brief::{Identity, No, Part, Value},
    Definition, Protocol,
    value::{meaning, named, text, word},
};

pub(super) const PCK: &str = "PCK I_MESSAGE";

/// Tables 8.3.2-1 and 8.3.3.1-2.
#[rustfmt::skip]
pub(super) const MCPC: Protocol = Protocol {
    names: &[NAME],
    message: |_, subtype| MESSAGES.get(usize::from(subtype)).map(|name| (*name).to_owned()),
    fields: &[
        Definition(0, "Media Streams", media_streams, No),
        Definition(1, "MCPTT Session Identity", session, Part(session_type)),
        Definition(2, "Warning Text", text, Value("")),
        Definition(3, "MCPTT Group Identity", text, Identity("")),
        Definition(4, "Answer State", |v, _| Some(named(word(v)?, &["unconfirmed", "confirmed"])), Part(meaning)),
        Definition(5, "Inviting MCPTT User Identity", text, Identity("from ")),
        Definition(6, "Reason Code", |v, _| Some(named(word(v)?, &CODES)), Part(meaning)),
        Definition(7, "Reason Cause", |v, _| Some(named(word(v)?, &CAUSES)), Part(meaning)),
        Definition(192, PCK, |v, _| Some(format!("{} octets", v.len())), No),
    ],
};

const MESSAGES: [&str; 3] = ["Connect", "Disconnect", "Acknowledge"];
const SESSION_TYPES: [&str; 5] = ["no session type", "private", "", "prearranged", "chat"];
/// 8.3.3.8
const CODES: [&str; 6] = [
    "accepted",
    "busy",
    "not accepted",
    "the I_MESSAGE is not authentic",
    "the integrity check failed",
    "XML could not be decrypted",
];
/// 8.3.3.11
const CAUSES: [&str; 11] = [
    "busy",
    "the I_MESSAGE is not authentic",
    "the integrity check failed",
    "XML could not be decrypted",
    "inactivity timer expired",
    "at most one participant is left",
    "too few affiliated members",
    "group call timer expired",
    "the private call reached its longest duration",
    "no media bearer, and the call ended",
    "no media bearer, and the call goes on",
];

fn media_streams(value: &[u8], _: App<'_>) -> Option<String> {
    match value {
        [audio] | [audio, 0] => Some(format!("audio on m-line {audio}, no floor control")),
        [audio, control] => Some(format!(
            "audio on m-line {audio}, floor control on m-line {control}"
        )),
        _ => None,
    }
}

fn session(value: &[u8], app: App<'_>) -> Option<String> {
    let (&kind, uri) = value.split_first()?;
    let kind = named(kind.into(), &SESSION_TYPES);
    Some(format!("{kind}, {}", text(uri, app)?))
}

fn session_type(session: &str) -> String {
    let kind = session.split(", ").next().unwrap_or_default();
    meaning(kind).replace(SESSION_TYPES[0], "")
}
