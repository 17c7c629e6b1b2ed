//! Floor control (TS 24.380 8.2), and the values that transmission control has too.

use mcx_media::{
    floor::{Indicator, Kind, NAME},
    rtcp::App,
};

use super::{
    ACK_REQUIRED,
    Brief::{Identity, No, Part, Value},
    Definition, Protocol,
    location::location,
    value::{meaning, named, number, ssrc, text, word},
};

/// Table 8.2.3.1-2.
#[rustfmt::skip]
pub(super) const MCPT: Protocol = Protocol {
    names: &[NAME],
    message: |_, subtype| Kind::from_subtype(subtype).map(|kind| kind.to_string()),
    fields: &[
        Definition(0, "Floor Priority", priority, Value("priority ")),
        Definition(1, "Duration", seconds, Value("")),
        Definition(2, "Reject Cause", reject_cause, Value("")),
        Definition(3, "Queue Info", queue_info, Value("")),
        Definition(4, "Granted Party's Identity", text, Identity("by ")),
        Definition(5, "Permission to Request the Floor", permission, No),
        Definition(6, "User ID", text, Identity("")),
        Definition(7, "Queue Size", number, No),
        Definition(8, "Message Sequence Number", number, No),
        Definition(9, "Queued User ID", text, No),
        Definition(10, "Source", |v, _| source(v, "floor participant"), No),
        Definition(11, "Track Info", track_info, No),
        Definition(12, "Message Type", |v, _| Some(Kind::from_subtype(*v.first()?)?.to_string()), Value("")),
        Definition(13, "Floor Indicator", indicator, Part(unusual)),
        Definition(14, "Audio SSRC of Granted Participant", |v, _| ssrc(v.get(..4)?), No),
        Definition(15, "List of Granted Users", texts, Identity("talkers ")),
        Definition(16, "List of SSRCs", |v, _| ssrcs(v.get(2..)?), No),
        Definition(17, "Functional Alias", text, Identity("as ")),
        Definition(18, "List of Functional Aliases", texts, No),
        Definition(19, "Location", |mut v, _| location(&mut v), No),
        Definition(20, "List of Locations", |v, _| list(v, location), No),
        Definition(21, "Queued Floor Requests Purpose", |v, _| Some(named(word(v)?, &PURPOSES)), Part(meaning)),
        Definition(22, "List of Queued Users", texts, Identity("")),
        Definition(23, "Queued Floor Requests Result", result, Part(meaning)),
        Definition(24, "Media Flow Control Indicator", |v, _| Some(named(word(v)? >> 15, &["stop", "resume"])), Part(meaning)),
    ],
};

/// 8.2.6.2
const DENIED: [&str; 8] = [
    "",
    "another MCPTT client has permission",
    "internal floor control server error",
    "only one participant",
    "retry-after timer has not expired",
    "receive only",
    "no resources available",
    "queue full",
];
/// 8.2.10.2
const REVOKED: [&str; 7] = [
    "",
    "only one MCPTT client",
    "media burst too long",
    "no permission to send a media burst",
    "media burst pre-empted",
    "",
    "no resources available",
];
const PURPOSES: [&str; 3] = ["Cancel Request", "Cancel Result", "Cancel Notification"];
const RESULTS: [&str; 6] = [
    "removed",
    "not authorised",
    "the queue is empty",
    "none of them is queued",
    "some could not be removed",
    "some are not queued",
];
const INDICATORS: [(Indicator, &str); 9] = [
    (Indicator::NORMAL, "normal call"),
    (Indicator::BROADCAST, "broadcast group call"),
    (Indicator::SYSTEM, "system call"),
    (Indicator::EMERGENCY, "emergency call"),
    (Indicator::IMMINENT_PERIL, "imminent peril call"),
    (Indicator::QUEUEING, "queueing supported"),
    (Indicator::DUAL_FLOOR, "dual floor"),
    (Indicator::TEMPORARY_GROUP, "temporary group call"),
    (Indicator::MULTI_TALKER, "multi-talker"),
];

pub(super) fn priority(value: &[u8], _: App<'_>) -> Option<String> {
    Some((word(value)? >> 8).to_string())
}

pub(super) fn seconds(value: &[u8], _: App<'_>) -> Option<String> {
    Some(format!("{} s", word(value)?))
}

pub(super) fn permission(value: &[u8], _: App<'_>) -> Option<String> {
    Some(named(word(value)?, &["not permitted", "permitted"]))
}

pub(super) fn source(value: &[u8], client: &str) -> Option<String> {
    let names = [
        client,
        "participating function",
        "controlling function",
        "non-controlling function",
    ];
    Some(named(word(value)?, &names))
}

fn reject_cause(value: &[u8], app: App<'_>) -> Option<String> {
    let causes: &[_] = match app.subtype & !ACK_REQUIRED == Kind::Revoke as u8 {
        true => &REVOKED,
        false => &DENIED,
    };
    cause_and_phrase(value, |cause| named(cause, causes))
}

pub(super) fn cause_and_phrase(value: &[u8], name: impl Fn(u16) -> String) -> Option<String> {
    let (cause, phrase) = value.split_at_checked(2)?;
    let cause = match word(cause)? {
        255 => "other reason (255)".to_owned(),
        cause => name(cause),
    };
    Some(match String::from_utf8_lossy(phrase) {
        phrase if phrase.is_empty() || phrase.eq_ignore_ascii_case(&meaning(&cause)) => cause,
        phrase => format!("{cause}: {phrase}"),
    })
}

/// 8.2.3.25
fn result(value: &[u8], _: App<'_>) -> Option<String> {
    Some(match word(value)? {
        255 => "unknown reason (255)".to_owned(),
        result => named(result, &RESULTS),
    })
}

pub(super) fn queue_info(value: &[u8], _: App<'_>) -> Option<String> {
    Some(match word(value)?.to_be_bytes() {
        [254, _] => "not queued".to_owned(),
        [255, priority] => format!("position not given, priority {priority}"),
        [position, priority] => format!("position {position}, priority {priority}"),
    })
}

pub(super) fn indicator(value: &[u8], _: App<'_>) -> Option<String> {
    let bits = Indicator(word(value)?);
    let set = INDICATORS.iter().filter(|(bit, _)| bits.contains(*bit));
    let names = Vec::from_iter(set.map(|(_, name)| *name));
    Some(format!("{} (0x{:04x})", names.join(", "), bits.0))
}

/// Nearly every message says that its call is normal and has a queue.
pub(super) fn unusual(indicator: &str) -> String {
    let names = meaning(indicator);
    let is_usual = |name: &str| {
        ["normal", "queueing", "("]
            .iter()
            .any(|s| name.starts_with(s))
    };
    Vec::from_iter(names.split(", ").filter(|name| !is_usual(name))).join(", ")
}

pub(super) fn track_info(value: &[u8], app: App<'_>) -> Option<String> {
    let (&[queueing, length], rest) = value.split_first_chunk()?;
    let length = usize::from(length);
    let (kind, references) = rest.split_at_checked(length.next_multiple_of(4))?;
    Some(format!(
        "queueing capability {queueing}, participant type \"{}\", references {}",
        text(&kind[..length], app)?,
        ssrcs(references)?
    ))
}

fn ssrcs(value: &[u8]) -> Option<String> {
    let all: Option<Vec<_>> = value.chunks(4).map(ssrc).collect();
    Some(all?.join(", "))
}

fn texts(value: &[u8], app: App<'_>) -> Option<String> {
    list(value, |rest| {
        let length = usize::from(*rest.split_off_first()?);
        text(rest.split_off(..length)?, app)
    })
}

fn list(mut value: &[u8], item: impl Fn(&mut &[u8]) -> Option<String>) -> Option<String> {
    let count = *value.split_off_first()?;
    let items: Option<Vec<_>> = (0..count).map(|_| item(&mut value)).collect();
    Some(items?.join(", "))
}
