//! How much user data a DATA PAYLOAD holds, told without any key.

use mcx_types::Deviations;

use super::{Error, Item, Message, MessageType, Protected, read::Reader};

/// Message type and Number of payloads.
const HEAD: usize = 2;
/// A Payload's IEI, length and content type.
const PAYLOAD_HEAD: usize = 4;
/// RFC 6507 3.3.
const ECCSI_SIGNATURE: usize = 129;
/// More than an algorithm, a UID, a KMS URI and an ECCSI signature take (TS 33.180 8.5.5).
const MAX_SIGNATURE: usize = 1024;

/// The "payload size" that limits apply to (TS 24.282 9.2.2.3.1 note 3): the Payload data of a
/// DATA PAYLOAD, together. A protected message counts as its plaintext would, if that is one Payload.
///
/// Only known framing is left out of the count, so that no other element can carry data past a limit.
pub fn payload_size(bytes: &[u8]) -> Result<usize, Error> {
    let (&first, rest) = bytes
        .split_first()
        .ok_or(Error::Truncated("Message type"))?;
    match MessageType::of(bytes) {
        Some(MessageType::DataPayload) => {}
        Some(other) => return Err(Error::Misplaced(other)),
        None => return Err(Error::Reserved("Message type", first)),
    }
    if first & MessageType::AUTHENTICATED == 0 {
        return unsigned_size(bytes);
    }
    // TS 33.180 8.5.5 gives the signed form no IEIs. One that we cannot take apart counts whole.
    if rest.len() < ECCSI_SIGNATURE {
        return Err(Error::Truncated("Signature"));
    }
    let mut reader = Reader(rest);
    let original = reader.long("Original Payload").ok();
    let original = original.filter(|_| reader.0.len() <= MAX_SIGNATURE);
    let size = original.and_then(|original| unsigned_size(original).ok());
    Ok(size.unwrap_or(bytes.len()))
}

fn unsigned_size(bytes: &[u8]) -> Result<usize, Error> {
    if Protected::is_indicated(bytes) {
        let framing = protection(&Protected::read(bytes)?) + HEAD;
        return Ok(bytes.len().saturating_sub(framing));
    }
    let message = Message::decode(bytes, &mut Deviations::default())?;
    let Message::Data(items) = &message else {
        return Err(Error::Misplaced(message.kind()));
    };
    let known = items.iter().map(|item| match item {
        Item::Plain(payload) => payload.data.len(),
        Item::Protected(contents) => {
            let framing = Protected::read(contents).map_or(0, |frame| protection(&frame));
            contents.len().saturating_sub(framing)
        }
    });
    let unknown = bytes.len().saturating_sub(message.encode().len());
    Ok(known.sum::<usize>() + unknown)
}

/// What a frame adds to the data of the one Payload that it protects.
fn protection(frame: &Protected) -> usize {
    frame.header.len() + PAYLOAD_HEAD + Protected::TAG + PAYLOAD_HEAD
}
