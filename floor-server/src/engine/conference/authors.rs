//! The sources in whose name an RTCP packet speaks.

use mcx_media::{feedback, rtcp::Packet};

const SR: u8 = 200;
const RR: u8 = 201;
const SDES: u8 = 202;
const BYE: u8 = 203;

/// The author of a report, of feedback or of a BYE, and the source of each chunk of a description
/// (RFC 3550 6.4 to 6.6, RFC 4585 6.1). The further sources of a BYE are never forwarded.
pub(super) fn authors(packet: Packet<'_>) -> impl Iterator<Item = u32> {
    let (mut rest, has_chunks) = match packet.bytes() {
        [_, SDES, _, _, body @ ..] => (body, true),
        [_, SR | RR | BYE, _, _, body @ ..] => (body, false),
        [_, _, _, _, body @ ..] if feedback::is_feedback(packet) => (body, false),
        _ => (&[][..], false),
    };
    std::iter::from_fn(move || {
        let (&ssrc, items) = rest.split_first_chunk()?;
        rest = if has_chunks { after_items(items) } else { &[] };
        Some(u32::from_be_bytes(ssrc))
    })
}

/// The items of a chunk end with a null octet, and the next chunk begins on a 32-bit boundary.
fn after_items(items: &[u8]) -> &[u8] {
    let mut at = 0;
    while let Some(&[1..=255, length]) = items.get(at..at + 2) {
        at += 2 + usize::from(length);
    }
    items.get((at + 1).next_multiple_of(4)..).unwrap_or(&[])
}
