//! Data that shows whether a server passes octets on untouched.

use crate::ue::data::{Content, Payload, Sds};

/// What a server that takes a body for text may trim, change or take for the body's end.
const LOOKALIKES: [&[u8]; 6] = [
    b"\r\n\r\nContent-Length: 0\r\n\r\n",
    b"\r\n--boundary\r\nContent-Type: text/plain\r\n\r\n\r\n--boundary--\r\n",
    b"\r\n-------a786hjs2$\r\nMSRP a786hjs2 200 OK\r\n",
    b"\r\n-------\r\n--\r\n",
    b"\n\r\0\r\r\n\n \t",
    b"\xEF\xBB\xBF\xC3\x28%0D%0A=0D=\r\n&#13;",
];
/// Longer than any one payload that the tester sends, protected or not.
const LONGEST_PAYLOAD: usize = 60_000;

/// `length` octets that end in a line break: the look-alikes of framing, every value, and then a series without a short period.
pub(crate) fn octets(length: usize) -> Vec<u8> {
    let series = (0u32..).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8);
    let all = LOOKALIKES.concat().into_iter().chain(0..=u8::MAX);
    let mut octets = Vec::from_iter(all.chain(series).take(length));
    if let Some(end) = octets.last_chunk_mut() {
        *end = *b"\r\n";
    }
    octets
}

/// How many of [`octets`] have all look-alikes and all values.
pub(crate) fn all_values() -> usize {
    LOOKALIKES.concat().len() + 256 + 2
}

/// An SDS whose payloads have `length` of [`octets`] together.
pub(crate) fn binary(length: usize) -> Sds {
    let octets = octets(length);
    let pieces = octets.chunks(LONGEST_PAYLOAD);
    Sds::new(Vec::from_iter(
        pieces.map(|piece| Payload::new(Content::Binary, piece)),
    ))
}

/// A payload of each type that a client sends to a user (TS 24.282 15.2.13).
pub(crate) fn of_each_type() -> [Payload; 7] {
    let time = "2025-03-14 09:26:53.58979";
    [
        Payload::text("Einsatz: Straße gesperrt, 通行止め"),
        Payload::new(Content::Binary, [0x00, 0xFF, 0x0D, 0x0A]),
        Payload::new(
            Content::Hyperlinks,
            "https://example.org/plan?floor=2&room=7",
        ),
        Payload::new(Content::FileUrl, "https://example.org/plan.pdf"),
        Payload::new(Content::Location, [0x3E, 0x0A, 0x51, 0x05, 0x0D, 0x0A]),
        Payload::new(Content::Altitude, [0x00, 0x7B]),
        Payload::new(
            Content::Timestamp,
            [&[time.len() as u8], time.as_bytes()].concat(),
        ),
    ]
}
