//! RTCP with the APP protocols of the media plane (TS 24.380 8, TS 24.581 9), and RTP.

mod call_control;
mod feedback;
mod floor;
mod location;
mod rtp;
mod subchannel;
mod transmission;
mod value;

use mcx_media::{
    field::{self, ACK_REQUIRED},
    rtcp::{self, App, Packet},
};

pub(crate) use self::rtp::{sections as rtp_sections, summary as rtp_summary};
use crate::{Field, Section, Summary, dump, summary::short};

const PROTOCOLS: [&Protocol; 5] = [
    &floor::MCPT,
    &call_control::MCPC,
    &subchannel::MCMC,
    &transmission::MCV,
    &subchannel::MCV3,
];
const MAX_PACKETS: usize = 32;
/// What SRTCP adds at the least: its index and a short tag.
const SRTCP_TRAILER: usize = 4 + 10;

/// The messages under one APP name, or under several that have the same fields.
struct Protocol {
    names: &'static [[u8; 4]],
    /// The name of the message with this APP name and subtype.
    message: fn([u8; 4], u8) -> Option<String>,
    fields: &'static [Definition],
}

/// A field's ID, its name, how its value reads, and its place in a summary.
struct Definition(u8, &'static str, Reader, Brief);

/// Gives `None` for a value that is malformed.
type Reader = fn(&[u8], App<'_>) -> Option<String>;

/// How a field appears in a summary.
#[derive(Clone, Copy)]
enum Brief {
    No,
    /// After these words.
    Value(&'static str),
    /// A URI, of which the user part is enough.
    Identity(&'static str),
    /// Only what this leaves of it.
    Part(fn(&str) -> String),
}

pub(crate) fn rtcp_summary(datagram: &[u8]) -> Summary {
    let packets = match rtcp::packets(datagram) {
        Ok(packets) => packets.take(MAX_PACKETS),
        Err(_) if is_srtcp(datagram) => return Summary::new("SRTCP", ["not decrypted"]),
        Err(error) => return Summary::new("Malformed RTCP", [error.to_string()]),
    };
    let mut apps = packets.clone().filter_map(|packet| packet.app());
    let Some(app) = apps.next() else {
        return Summary::new("RTCP", packets.map(packet_type));
    };
    let mut last_named = String::new();
    let facts = fields(app).filter_map(|(field, brief)| match brief {
        Brief::No => None,
        Brief::Value(words) => Some(format!("{words}{}", field.value)),
        // A transmitter is named twice, for the sake of earlier releases.
        Brief::Identity("") if field.value == last_named => None,
        Brief::Identity(words) => {
            last_named.clone_from(&field.value);
            let names = Vec::from_iter(field.value.split(", ").map(short));
            Some(format!("{words}{}", names.join(", ")))
        }
        Brief::Part(part) => Some(part(&field.value)),
    });
    let others = apps.map(|app| format!("and {}", name(app)));
    Summary::new(&name(app), facts.chain(others))
}

pub(crate) fn rtcp_sections(wire: &[u8], plain: Option<&[u8]>) -> Vec<Section> {
    let datagram = plain.unwrap_or(wire);
    let packets = match rtcp::packets(datagram) {
        Ok(packets) => packets.take(MAX_PACKETS),
        Err(error) => {
            let section = match is_srtcp(datagram) {
                true => Section::new("SRTCP", vec![Field::new("Content", "not decrypted")]),
                false => Section::new("RTCP", vec![Field::malformed(error)]),
            };
            return vec![section.with_text(dump::hex_dump(datagram))];
        }
    };
    Vec::from_iter(packets.map(|packet| Section {
        decrypted: plain.is_some(),
        ..section(packet)
    }))
}

fn section(packet: Packet<'_>) -> Section {
    let Some(app) = packet.app() else {
        let ssrc = packet.bytes().get(4..8).and_then(value::ssrc);
        let mut fields = Vec::from_iter(ssrc.map(|ssrc| Field::new("SSRC", ssrc)));
        fields.extend(feedback::fields(packet.bytes()));
        let title = format!("RTCP {}", packet_type(packet));
        return Section::new(title, fields).with_text(dump::hex_dump(packet.bytes()));
    };
    let asks = match app.subtype & ACK_REQUIRED {
        0 => "",
        _ => " (acknowledgement required)",
    };
    let mut all = vec![
        Field::new("Name", app.name.escape_ascii()),
        Field::new("Subtype", format_args!("{:05b}{asks}", app.subtype)),
        Field::new("SSRC", format_args!("0x{:08x}", app.ssrc)),
    ];
    all.extend(fields(app).map(|(field, _)| field));
    let section = Section::new(name(app), all);
    match protocol(app) {
        Some(_) => section,
        None => section.with_text(dump::hex_dump(app.data)),
    }
}

fn protocol(app: App<'_>) -> Option<&'static Protocol> {
    let mut protocols = PROTOCOLS.into_iter();
    protocols.find(|protocol| protocol.names.contains(&app.name))
}

fn name(app: App<'_>) -> String {
    let known = protocol(app)
        .and_then(|protocol| (protocol.message)(app.name, app.subtype & !ACK_REQUIRED));
    known.unwrap_or_else(|| format!("{} subtype {}", app.name.escape_ascii(), app.subtype))
}

/// The fields in their order on the wire (8.1.3), with those that a receiver would pass over.
fn fields(app: App<'_>) -> impl Iterator<Item = (Field, Brief)> {
    let protocol = protocol(app);
    let mut rest = app.data;
    std::iter::from_fn(move || {
        let (definitions, &id) = (protocol?.fields, rest.first()?);
        let Some(value) = field::take(&mut rest) else {
            rest = &[];
            let why = format!("field {id} runs past the end of the packet");
            return Some((Field::malformed(why), Brief::Value("")));
        };
        let definition = definitions.iter().find(|definition| definition.0 == id);
        let Some(&Definition(_, name, read, brief)) = definition else {
            let name = format!("Unknown field {id}");
            return Some((Field::new(name, hex::encode(value)), Brief::No));
        };
        let inner = (name == call_control::PCK).then(|| crate::body::mikey(value));
        Some(match read(value, app) {
            Some(text) => (
                Field::new(name, text).with(inner.into_iter().flatten()),
                brief,
            ),
            None => {
                let octets = format!("malformed: {}", hex::encode(value));
                (Field::new(name, octets), Brief::No)
            }
        })
    })
}

/// SRTCP leaves the first header in clear, and its length then falls short by the trailer.
fn is_srtcp(datagram: &[u8]) -> bool {
    let [_, _, high, low, ..] = *datagram else {
        return false;
    };
    let length = 4 * (1 + usize::from(u16::from_be_bytes([high, low])));
    rtcp::is_rtcp(datagram) && length + SRTCP_TRAILER <= datagram.len()
}

fn packet_type(packet: Packet<'_>) -> String {
    match packet.bytes().get(1).copied().unwrap_or_default() {
        200 => "sender report".into(),
        201 => "receiver report".into(),
        202 => "source description".into(),
        203 => "goodbye".into(),
        other => feedback::name(packet.bytes()).unwrap_or_else(|| format!("packet type {other}")),
    }
}
