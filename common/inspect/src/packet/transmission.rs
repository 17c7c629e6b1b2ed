//! Transmission control (TS 24.581 9.2).

use mcx_media::{
    field,
    rtcp::App,
    transmission::{Kind, NAMES, cause},
};

use super::{
    Brief::{Identity, No, Part, Value},
    Definition, Protocol,
    floor::{
        cause_and_phrase, indicator, permission, priority, queue_info, seconds, source, track_info,
        unusual,
    },
    value::{meaning, named, number, ssrc, text, word},
};

const MESSAGE_NAME: u8 = 16;

/// Table 9.2.3.1-1, which gives the Video SSRC one ID in decimal and another in binary.
#[rustfmt::skip]
pub(super) const MCV: Protocol = Protocol {
    names: &NAMES,
    message: |name, subtype| Kind::from_subtype(name, subtype).map(|kind| kind.to_string()),
    fields: &[
        Definition(0, "Transmission Priority", priority, Value("priority ")),
        Definition(1, "Duration", seconds, Value("")),
        Definition(2, "Reject Cause", reject_cause, Value("")),
        Definition(3, "Queue Info", queue_info, Value("")),
        Definition(4, "User ID of the Transmitting User", text, Identity("from ")),
        Definition(5, "Permission to Request the Transmission", permission, No),
        Definition(6, "User ID", text, Identity("")),
        Definition(7, "Queue Size", number, No),
        Definition(8, "Message Sequence Number", number, No),
        Definition(9, "Queued User ID", text, No),
        Definition(10, "Source", |v, _| source(v, "transmission participant"), No),
        Definition(11, "Track Info", track_info, No),
        Definition(12, "Message Type", message_type, Value("")),
        Definition(13, "Transmission Indicator", indicator, Part(unusual)),
        Definition(14, "Audio SSRC of the Transmitting User", |v, _| ssrc(v.get(..4)?), No),
        Definition(15, "Result", |v, _| Some(named(word(v)?, &["rejected", "granted"])), Part(meaning)),
        Definition(MESSAGE_NAME, "Message Name", |v, app| text(v.get(..4)?, app), No),
        Definition(17, "Overriding ID", text, Identity("by ")),
        Definition(18, "Overridden ID", text, Identity("in place of ")),
        Definition(19, "Reception Priority", priority, Value("priority ")),
        Definition(20, "MCVideo Group Identity", text, Identity("")),
        Definition(21, "Functional Alias", text, Identity("as ")),
        Definition(22, "Reception Mode", |v, _| Some(named(word(v)?, &["automatic", "manual"])), Part(meaning)),
        Definition(23, "Video SSRC of the Transmitting User", |v, _| ssrc(v.get(..4)?), No),
        Definition(24, "Video SSRC of the Transmitting User", |v, _| ssrc(v.get(..4)?), No),
    ],
};

/// 9.2.3.4: what a cause means depends on the message.
fn reject_cause(value: &[u8], app: App<'_>) -> Option<String> {
    let field = match Kind::from_subtype(app.name, app.subtype) {
        Some(Kind::Revoked | Kind::EndRequest) => cause::revoke::field,
        Some(Kind::ReceiveResponse) => cause::receive::field,
        _ => cause::reject::field,
    };
    cause_and_phrase(value, |number| {
        let name = field(number).phrase;
        match name == field(cause::reject::OTHER).phrase {
            true => named(number, &[]),
            false => format!("{name} ({number})"),
        }
    })
}

/// 9.2.3.10: a subtype names a message only together with the Message Name.
fn message_type(value: &[u8], app: App<'_>) -> Option<String> {
    let (subtype, mut rest) = (*value.first()?, app.data);
    // An Ack has three fields. The limit keeps one that repeats this field from costing its square.
    let fields = std::iter::from_fn(|| Some((*rest.first()?, field::take(&mut rest)?)));
    let name = fields.take(8).find(|(id, _)| *id == MESSAGE_NAME);
    let kind = name.and_then(|(_, name)| Kind::from_subtype(*name.first_chunk()?, subtype));
    Some(kind.map_or_else(|| format!("subtype {subtype}"), |kind| kind.to_string()))
}
