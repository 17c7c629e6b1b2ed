//! A whole message: raw, decrypted, and in fields.

use std::fmt::Display;

use mcx_trace::{Message, Protocol};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{body, dump, head::Text, msrp, packet};

const MALFORMED: &str = "Malformed";
const MAX_SECTIONS: usize = 80;
/// Of one message, with their children.
const MAX_FIELDS: usize = 2000;
const MAX_NAME: usize = 120;
const MAX_VALUE: usize = 4096;

/// A message for people to read.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Decoded {
    /// As it was on the wire, above TLS: text, or a hex dump.
    pub raw: String,
    /// The same without its protection, if it had any and the key is known.
    pub plain: Option<String>,
    /// Its head and each of its bodies, or each packet of a datagram.
    pub sections: Vec<Section>,
}

/// One part of a message.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = MessageSection)]
pub struct Section {
    /// Its protocol or media type.
    pub title: String,
    /// Whether some of it was encrypted on the wire.
    pub decrypted: bool,
    /// Its fields, under the names that their specification gives them.
    pub fields: Vec<Field>,
    /// Indented XML, other text, or a hex dump.
    pub text: Option<String>,
    /// The lines of `text` that were encrypted, counted from 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub decrypted_lines: Vec<usize>,
}

/// A name and a value, and what the value is made of.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = MessageField)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its value.
    pub value: String,
    /// The fields within it.
    #[schema(no_recursion)]
    pub children: Vec<Field>,
}

/// Decodes `message` as far as it goes, from its plain form where that is known.
pub fn decode(message: &Message) -> Decoded {
    let plain = message.plain.as_deref();
    let (show, mut sections): (fn(&[u8]) -> String, _) = match message.protocol {
        Protocol::Sip => (shown, text_sections("SIP", &message.bytes, plain)),
        Protocol::Http => (shown, text_sections("HTTP", &message.bytes, plain)),
        Protocol::Rtcp => (dump::hex_dump, packet::rtcp_sections(&message.bytes, plain)),
        Protocol::Rtp => (dump::hex_dump, packet::rtp_sections(&message.bytes, plain)),
        Protocol::Msrp => (shown, msrp::sections(&message.bytes, plain)),
    };
    sections.truncate(MAX_SECTIONS);
    let mut left = MAX_FIELDS;
    for section in &mut sections {
        prune(&mut section.fields, &mut left);
    }
    Decoded {
        raw: show(&message.bytes),
        plain: plain.map(show),
        sections,
    }
}

fn shown(bytes: &[u8]) -> String {
    let mut text = dump::text(bytes);
    if let Some(more @ 1..) = bytes.len().checked_sub(dump::MAX_MESSAGE) {
        text += &format!("\n… {more} more octets");
    }
    text
}

fn text_sections(protocol: &str, wire: &[u8], plain: Option<&[u8]>) -> Vec<Section> {
    let wire = Text::split(wire);
    let (title, mut fields) = if let Some((status, reason)) = wire.status() {
        let status = Field::new("Status", format_args!("{status} {reason}"));
        (format!("{protocol} response"), vec![status])
    } else {
        let (method, target) = wire.request();
        let name = if protocol == "SIP" {
            "Request-URI"
        } else {
            "Target"
        };
        let target = Field::new(name, target).with(body::query(target));
        let fields = vec![Field::new("Method", method), target];
        (format!("{protocol} request"), fields)
    };
    let header = |name: &str, value: &str| Field::new(name, value).with(body::within(name, value));
    fields.extend(wire.fields.iter().map(|(name, value)| header(name, value)));
    let mut sections = vec![Section::new(title, fields)];
    sections.extend(body::sections(&wire, plain.map(Text::split).as_ref()));
    sections
}

fn prune(fields: &mut Vec<Field>, left: &mut usize) {
    let cut = fields.len().saturating_sub(*left);
    fields.truncate(*left);
    *left -= fields.len();
    for field in fields.iter_mut() {
        prune(&mut field.children, left);
    }
    if cut > 0 {
        fields.push(Field::new("…", format_args!("{cut} more")));
    }
}

impl Section {
    pub(crate) fn new(title: impl AsRef<str>, fields: Vec<Field>) -> Self {
        Self {
            title: dump::line(title.as_ref(), MAX_NAME),
            fields,
            ..Self::default()
        }
    }

    pub(crate) fn with_text(mut self, text: String) -> Self {
        self.text = Some(text);
        self
    }
}

impl Field {
    pub(crate) fn new(name: impl AsRef<str>, value: impl Display) -> Self {
        Self {
            name: dump::line(name.as_ref(), MAX_NAME),
            value: dump::line(&value.to_string(), MAX_VALUE),
            children: Vec::new(),
        }
    }

    /// Says where decoding stopped.
    pub(crate) fn malformed(why: impl Display) -> Self {
        Self::new(MALFORMED, why)
    }

    /// Whether it says where decoding stopped.
    pub fn is_malformed(&self) -> bool {
        self.name == MALFORMED
    }

    pub(crate) fn with(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }
}
