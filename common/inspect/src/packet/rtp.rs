//! RTP (RFC 3550 5.1), and the AMR-WB frames in it (RFC 4867 4).

use mcx_media::{
    amr_wb::{Packing, repack},
    rtp::{Header, Packet},
};

use crate::{Field, Section, Summary, dump};

/// The rates of frame types 0 to 8, in kbit/s.
const RATES: [&str; 9] = [
    "6.60", "8.85", "12.65", "14.25", "15.85", "18.25", "19.85", "23.05", "23.85",
];
const MAX_FRAMES: usize = 64;

pub(crate) fn summary(packet: &[u8]) -> Summary {
    let Some(header) = Header::read(packet) else {
        return Summary::new("Malformed RTP", [format!("{} octets", packet.len())]);
    };
    let payload = match Packet::parse(packet) {
        Ok(parsed) => payload(packet, &parsed),
        Err(error) => {
            return Summary::new("RTP", [format!("unreadable after its header: {error}")]);
        }
    };
    let content = match speech(payload) {
        Some((_, aligned)) => format!("AMR-WB {}", frame_type(aligned[1] >> 3)),
        None if payload.is_empty() => "keep-alive".to_owned(),
        None => format!("{} octets", payload.len()),
    };
    Summary::new("RTP", [content, format!("sequence {}", header.sequence)])
}

pub(crate) fn sections(wire: &[u8], plain: Option<&[u8]>) -> Vec<Section> {
    let packet = plain.unwrap_or(wire);
    let Some(header) = Header::read(packet) else {
        let flaw = Field::malformed("not an RTP version 2 header");
        return vec![Section::new("RTP", vec![flaw]).with_text(dump::hex_dump(packet))];
    };
    let mut fields = vec![
        Field::new("Marker", u8::from(header.marker)),
        Field::new("Payload type", header.payload_type),
        Field::new("Sequence number", header.sequence),
        Field::new("Timestamp", header.timestamp),
        Field::new("SSRC", format_args!("0x{:08x}", header.ssrc)),
    ];
    let parsed = match Packet::parse(packet) {
        Ok(parsed) => parsed,
        Err(error) => {
            fields.push(Field::malformed(error));
            return vec![Section::new("RTP", fields).with_text(dump::hex_dump(packet))];
        }
    };
    fields.extend(optional_fields(&parsed));
    let payload = payload(packet, &parsed);
    let content = match speech(payload) {
        Some((packing, aligned)) => Section::new("AMR-WB", frames(packing, &aligned)),
        None if payload.is_empty() => return vec![Section::new("RTP", fields)],
        None => Section::new("Payload: encrypted, or not AMR-WB", Vec::new()),
    };
    let content = Section {
        decrypted: plain.is_some(),
        ..content.with_text(dump::hex_dump(payload))
    };
    vec![Section::new("RTP", fields), content]
}

/// RFC 3550 5.1, 5.3.1.
fn optional_fields(packet: &Packet<'_>) -> impl Iterator<Item = Field> {
    let sources = packet
        .csrc()
        .map(|csrc| Field::new("CSRC", format_args!("0x{csrc:08x}")));
    let extension = packet.extension().map(|(profile, data)| {
        Field::new(
            "Header extension",
            format_args!("0x{profile:04x}: {}", hex::encode(data)),
        )
    });
    let padding = packet
        .padding()
        .map(|octets| Field::new("Padding octets", octets));
    sources.chain(extension).chain(padding)
}

fn payload<'a>(packet: &'a [u8], parsed: &Packet<'_>) -> &'a [u8] {
    let start = parsed.payload_offset();
    packet
        .get(start..start + parsed.payload_len())
        .unwrap_or_default()
}

/// The packing under which the table of contents describes the payload, and the payload octet-aligned.
fn speech(payload: &[u8]) -> Option<(&'static str, Vec<u8>)> {
    let reserved_are_zero =
        matches!(payload, [request, entry, ..] if request & 15 | entry & 3 == 0);
    if reserved_are_zero && repack(payload, Packing::OctetAligned, &mut Vec::new()).is_ok() {
        return Some(("octet-aligned", payload.to_vec()));
    }
    let mut aligned = Vec::new();
    repack(payload, Packing::BandwidthEfficient, &mut aligned).ok()?;
    Some(("bandwidth-efficient", aligned))
}

/// `aligned` is well formed, so it has a mode request and at least one entry.
fn frames(packing: &str, aligned: &[u8]) -> Vec<Field> {
    let request = match aligned[0] >> 4 {
        15 => "none".to_owned(),
        mode => frame_type(mode),
    };
    let mut fields = vec![
        Field::new("Packing", packing),
        Field::new("Codec mode request", request),
    ];
    for entry in aligned.iter().skip(1).take(MAX_FRAMES) {
        let quality = if entry & 4 == 0 { ", damaged" } else { "" };
        fields.push(Field::new("Frame", frame_type(entry >> 3) + quality));
        if entry & 0x80 == 0 {
            break;
        }
    }
    fields
}

fn frame_type(bits: u8) -> String {
    match usize::from(bits & 15) {
        mode @ ..9 => format!("{} kbit/s", RATES[mode]),
        9 => "comfort noise".into(),
        14 => "speech lost".into(),
        15 => "no data".into(),
        other => format!("reserved ({other})"),
    }
}
