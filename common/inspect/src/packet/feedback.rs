//! RTCP feedback (RFC 4585 6, RFC 5104 4.3.1).

use super::value::ssrc;
use crate::Field;

const TRANSPORT: u8 = 205;
const PAYLOAD: u8 = 206;
const MAX_ENTRIES: usize = 64;

/// The packet type and the format.
fn kind(packet: &[u8]) -> Option<(u8, u8)> {
    let [first, kind @ (TRANSPORT | PAYLOAD), ..] = *packet else {
        return None;
    };
    Some((kind, first & 0x1f))
}

pub(super) fn name(packet: &[u8]) -> Option<String> {
    Some(match kind(packet)? {
        (TRANSPORT, 1) => "generic NACK".into(),
        (PAYLOAD, 1) => "picture loss indication".into(),
        (PAYLOAD, 4) => "full intra request".into(),
        (TRANSPORT, format) => format!("transport layer feedback {format}"),
        (_, format) => format!("payload-specific feedback {format}"),
    })
}

/// What follows the sender's SSRC. A packet of another type has nothing here.
pub(super) fn fields(packet: &[u8]) -> Vec<Field> {
    let (Some(kind), Some((head, entries))) = (kind(packet), packet.split_at_checked(12)) else {
        return Vec::new();
    };
    let mut fields =
        Vec::from_iter(ssrc(&head[8..]).map(|id| Field::new("SSRC of media source", id)));
    match kind {
        (TRANSPORT, 1) => fields.extend(entries.chunks_exact(4).take(MAX_ENTRIES).map(lost)),
        (PAYLOAD, 4) => fields.extend(entries.chunks_exact(8).take(MAX_ENTRIES).filter_map(
            |entry| {
                let request = format!("{}, request {}", ssrc(&entry[..4])?, entry[4]);
                Some(Field::new("Key frame of", request))
            },
        )),
        _ => {}
    }
    fields
}

/// 6.2.1: a sequence number, and a bit for each of the 16 after it.
fn lost(entry: &[u8]) -> Field {
    let [first, mask] = [0, 2].map(|at| u16::from_be_bytes([entry[at], entry[at + 1]]));
    let bits = u32::from(mask) << 1 | 1;
    let offsets = (0..=16).filter(|offset| bits >> offset & 1 == 1);
    let numbers = Vec::from_iter(offsets.map(|offset| first.wrapping_add(offset).to_string()));
    Field::new("Lost packets", numbers.join(", "))
}
