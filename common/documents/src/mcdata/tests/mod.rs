mod faults;
mod messages;
mod sizes;

use mcx_types::Deviations;

use super::*;

/// 1,700,000,000 in five octets.
const TIME: &str = "006553f100";
const CONVERSATION: &str = "101112131415161718191a1b1c1d1e1f";
const MESSAGE: &str = "202122232425262728292a2b2c2d2e2f";
/// The fields of a protected message after its type: time, ID 7, number 1, AES-128, IV and key ID.
const FRAME: &str = "006553f100 00000007 01 01 a0a1a2a3a4a5a6a7a8a9aaabacadaeaf 2a0b0c0d";

/// Octets from hex, in which `T`, `K` and `F` stand for the time, the two IDs and a frame's fields.
fn bytes(text: &str) -> Vec<u8> {
    let text = text.replace('T', TIME).replace('F', FRAME);
    let text = text.replace('K', &[CONVERSATION, MESSAGE].concat());
    let digits = Vec::from_iter(text.chars().filter_map(|digit| digit.to_digit(16)));
    let (pairs, odd) = digits.as_chunks();
    assert!(odd.is_empty(), "{text}");
    Vec::from_iter(pairs.iter().map(|[high, low]| (high << 4 | low) as u8))
}

fn decode(text: &str) -> Result<Message, Error> {
    Message::decode(&bytes(text), &mut Deviations::default())
}
