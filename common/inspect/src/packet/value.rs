//! The values that several APP protocols have. Each reader gives `None` for one that is malformed.

use mcx_media::rtcp::App;

pub(super) fn word(value: &[u8]) -> Option<u16> {
    value.try_into().ok().map(u16::from_be_bytes)
}

pub(super) fn number(value: &[u8], _: App<'_>) -> Option<String> {
    word(value).map(|number| number.to_string())
}

pub(super) fn text(value: &[u8], _: App<'_>) -> Option<String> {
    str::from_utf8(value).ok().map(str::to_owned)
}

pub(super) fn ssrc(value: &[u8]) -> Option<String> {
    (value.len() == 4).then(|| format!("0x{}", hex::encode(value)))
}

/// The meaning of a number, where `names` begin at 0 and are empty for one that has none.
pub(super) fn named(number: u16, names: &[&str]) -> String {
    match names.get(usize::from(number)) {
        None | Some(&"") => format!("reserved ({number})"),
        Some(name) => format!("{name} ({number})"),
    }
}

/// What [`named`] gave, without the number.
pub(super) fn meaning(value: &str) -> String {
    match value.rsplit_once(" (") {
        Some((name, _)) if name != "reserved" => name.to_owned(),
        _ => value.to_owned(),
    }
}
