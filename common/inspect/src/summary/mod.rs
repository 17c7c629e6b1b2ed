//! What a message is for, in one line. No body is parsed, since a page of the trace has hundreds.

mod http;
pub(crate) mod mcdata;
mod sip;

use mcx_trace::{Message, Protocol};
use memchr::memmem;

use crate::{dump, head::Text, msrp, packet};

const MAX_LABEL: usize = 48;
const MAX_DETAIL: usize = 160;
/// How often a name is tried before its element counts as absent.
const MAX_TRIES: usize = 8;

/// A message in one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Its name: `INVITE`, `403 Forbidden`, `Floor Deny`.
    pub label: String,
    /// What it is for: `prearranged · group-a`.
    pub detail: String,
    /// The status of a response.
    pub status: Option<u16>,
}

/// Sums `message` up, from its plain form where that is known.
pub fn summary(message: &Message) -> Summary {
    let bytes = message.plain.as_deref().unwrap_or(&message.bytes);
    match message.protocol {
        Protocol::Sip => sip::summary(&Text::split(bytes)),
        Protocol::Http => http::summary(&Text::split(bytes)),
        Protocol::Rtcp => packet::rtcp_summary(bytes),
        Protocol::Rtp => packet::rtp_summary(bytes),
        Protocol::Msrp => msrp::summary(bytes),
    }
}

impl Summary {
    pub(crate) fn new(label: &str, facts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let facts = facts.into_iter();
        let facts = facts.map(|fact| dump::line(fact.as_ref(), MAX_DETAIL));
        let detail = Vec::from_iter(facts.filter(|fact| !fact.is_empty())).join(" · ");
        Self {
            label: dump::line(label, MAX_LABEL),
            detail: dump::line(&detail, MAX_DETAIL),
            status: None,
        }
    }

    pub(crate) fn response((status, reason): (u16, &str), facts: &[&str]) -> Self {
        Self {
            status: Some(status),
            ..Self::new(&format!("{status} {reason}"), facts)
        }
    }
}

/// The user part of a URI, by which people know a user or a group.
pub(crate) fn short(uri: &str) -> &str {
    let uri = uri.rsplit('<').next().unwrap_or(uri);
    let rest = uri.split_once(':').map_or(uri, |(_, rest)| rest);
    rest.split(['@', ';', '>', '?']).next().unwrap_or(rest)
}

/// A body, searched as octets.
#[derive(Clone, Copy)]
pub(crate) struct Body<'a>(pub(crate) &'a [u8]);

impl<'a> Body<'a> {
    fn has(self, text: &str) -> bool {
        memmem::find(self.0, text.as_bytes()).is_some()
    }

    /// What follows each of the first few occurrences of `text`.
    fn after(self, text: &str) -> impl Iterator<Item = &'a [u8]> {
        let found = memmem::find_iter(self.0, text.as_bytes()).take(MAX_TRIES);
        found.map(move |at| &self.0[at + text.len()..])
    }

    /// The text of the element whose name ends in `name`, or of its first child. Empty if it is encrypted.
    fn element(self, name: &str) -> &'a str {
        let mut tags = self.after(name);
        let tag = tags.find(|rest| matches!(rest.first(), Some(b'>' | b' ')));
        let pieces = tag
            .unwrap_or_default()
            .split(|octet| *octet == b'<')
            .take(2);
        let mut texts = pieces.filter_map(|piece| str::from_utf8(piece).ok()?.split_once('>'));
        let text = texts.find(|(_, text)| !text.trim().is_empty());
        text.map_or("", |(_, text)| text.trim())
    }

    /// The quoted values after `start`, but for encrypted URIs.
    fn quoted(self, start: &str) -> impl Iterator<Item = &'a str> {
        self.after(start).filter_map(|rest| {
            let (quote, rest) = rest.trim_ascii_start().split_first()?;
            let value = str::from_utf8(&rest[..memchr::memchr(*quote, rest)?]).ok()?;
            (matches!(quote, b'"' | b'\'') && !value.contains("@mc1-encryption.")).then_some(value)
        })
    }
}
