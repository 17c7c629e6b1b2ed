//! The MCData Protected Payload message (TS 33.180 8.5.4), and what it holds (TS 24.282 6.6.3).
//!
//! Where the clause is silent, this follows the TTCN-3 suite of TS 36.579-5: the algorithm has its number of
//! RFC 5116, no signalling algorithm is named, and the ciphertext is a Payload IE of the type BINARY.

use aes_gcm::{
    AesGcm, KeyInit,
    aead::{self, Aead, consts::U16},
    aes::Aes128,
};
use mcx_keys::{Key, KeyId, kdf};

use super::{
    elements::{Iei, Reader},
    message::{Kind, Message, now},
    values::{Content, Payload},
};
use crate::case::{Checked, Expected, ensure, equal};

/// Bit 7 of a message type.
const PROTECTED: u8 = 0x40;
/// TS 33.180 gives a file no type, so its pieces have this one too.
const PROTECTED_DATA: u8 = 0x43;
const DP_AES_128_GCM: u8 = 1;
/// From the message type to the DPPK-ID, which is the associated data.
const HEADER: usize = 32;
/// The longest plaintext whose protected form fits a TLV-E element.
const PIECE: usize = u16::MAX as usize - HEADER - 4 - 16;

/// Finds the key that a DPPK-ID names.
pub(super) type Lookup<'a> = &'a dyn Fn(KeyId) -> Checked<Key>;

/// How the payloads of a DATA PAYLOAD message are protected (TS 24.282 15.1.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// The message as a whole.
    Whole,
    /// Each in a Security parameters and Payload IE.
    Each,
    /// The same as the TTCN-3 suite's types have it: the IEI stands for the message type, and no length follows.
    Unframed,
}

/// The fields that a sender chooses.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) kind: u8,
    pub(super) time: u64,
    pub(super) payload_id: u32,
    pub(super) sequence: u8,
    pub(super) iv: [u8; 16],
}

impl Header {
    fn new(kind: u8) -> Self {
        Self {
            kind,
            time: now(),
            payload_id: rand::random(),
            sequence: 1,
            iv: rand::random(),
        }
    }

    pub(super) fn seal(self, plain: &[u8], key: &Key) -> Checked<Vec<u8>> {
        let mut bytes = [
            &[self.kind][..],
            &self.time.to_be_bytes()[3..],
            &self.payload_id.to_be_bytes(),
            &[self.sequence, DP_AES_128_GCM],
            &self.iv,
            &key.id.to_bytes(),
        ]
        .concat();
        let input = aead::Payload {
            msg: plain,
            aad: &bytes,
        };
        let sealed = cipher(key)?.encrypt(&self.iv.into(), input);
        let payload = Payload::new(Content::Binary, sealed.expected("a ciphertext")?);
        Iei::Payload.write(&payload.contents(), &mut bytes)?;
        Ok(bytes)
    }
}

/// A whole message, whose type the protected one inherits.
pub(super) fn seal(message: &[u8], key: &Key) -> Checked<Vec<u8>> {
    let kind = message.first().expected("a message type")?;
    Header::new(kind | PROTECTED).seal(message, key)
}

/// The message that [`seal`] was given.
pub(super) fn open(sealed: &[u8], keys: Lookup<'_>) -> Checked<Vec<u8>> {
    let kind = Reader(sealed).octet()?;
    let came = format!("the type {kind:#04x}");
    ensure(kind & PROTECTED != 0, "a protected MCData message", came)?;
    let plain = open_one(sealed, keys)?;
    equal(
        "within, the message type",
        kind & !PROTECTED,
        Reader(&plain).octet()?,
    )?;
    Ok(plain)
}

/// A protected DATA PAYLOAD message. One that is too long to be protected as a whole is protected by payload.
pub(super) fn seal_payloads(payloads: &[Payload], key: &Key, form: Form) -> Checked<Vec<u8>> {
    let mut bytes = Message::data(payloads).encode()?;
    if form == Form::Whole && bytes.len() <= PIECE {
        return seal(&bytes, key);
    }
    bytes.truncate(2);
    for payload in payloads {
        let mut plain = Vec::new();
        Iei::Payload.write(&payload.contents(), &mut plain)?;
        if form == Form::Unframed {
            bytes.extend(Header::new(Iei::Protected as u8).seal(&plain, key)?);
        } else {
            let sealed = Header::new(PROTECTED_DATA).seal(&plain, key)?;
            Iei::Protected.write(&sealed, &mut bytes)?;
        }
    }
    Ok(bytes)
}

/// The payloads of a DATA PAYLOAD message in any form.
pub(super) fn open_payloads(bytes: &[u8], keys: Lookup<'_>) -> Checked<Vec<Payload>> {
    let message = match bytes.first() {
        Some(&PROTECTED_DATA) => Message::decode(&open(bytes, keys)?),
        _ => Message::decode(bytes),
    }?;
    let is_data = matches!(message.kind, Kind::Data(_));
    ensure(is_data, "DATA PAYLOAD", format!("{:?}", message.kind))?;
    let mut payloads = Vec::new();
    for sealed in message.all(Iei::Protected) {
        payloads.push(payload_in(&mut Reader(&open_one(sealed, keys)?))?);
    }
    payloads.extend(message.payloads()?);
    Ok(payloads)
}

/// A file as a series of protected payloads, since one holds less than 64 KiB (8.5.4.1 note 2).
pub(super) fn seal_file(file: &[u8], portion: usize, key: &Key) -> Checked<Vec<u8>> {
    let first = Header::new(PROTECTED_DATA);
    let mut bytes = Vec::new();
    for (number, piece) in (1u32..).zip(file.chunks(portion.min(PIECE))) {
        let header = Header {
            payload_id: first.payload_id.wrapping_add(number >> 8),
            sequence: number as u8,
            iv: rand::random(),
            ..first
        };
        bytes.extend(header.seal(piece, key)?);
    }
    Ok(bytes)
}

/// The DPPK-ID that a file has, if it is protected.
pub(super) fn key_of_file(file: &[u8]) -> Option<KeyId> {
    match file.first_chunk::<HEADER>()? {
        &[PROTECTED_DATA, .., a, b, c, d] => Some(KeyId(u32::from_be_bytes([a, b, c, d]))),
        _ => None,
    }
}

/// The file that [`seal_file`] was given.
pub(super) fn open_file(sealed: &[u8], keys: Lookup<'_>) -> Checked<Vec<u8>> {
    let (mut reader, mut file) = (Reader(sealed), Vec::new());
    while !reader.0.is_empty() {
        file.extend(open_next(&mut reader, keys)?);
    }
    Ok(file)
}

/// The length of the protected payload of [`Form::Unframed`] that `bytes` begin with, if they do.
pub(super) fn unframed_length(bytes: &[u8]) -> Option<usize> {
    // In the other form the fourth octet is a message type, and the ciphertext begins three octets later.
    let is_framed = bytes.get(3) == Some(&PROTECTED_DATA) && bytes.get(HEADER + 3) == Some(&0x78);
    match (bytes.first()?, bytes.get(HEADER..HEADER + 3)?) {
        (0x7A, &[0x78, high, low]) if !is_framed => {
            Some(HEADER + 3 + usize::from(u16::from_be_bytes([high, low])))
        }
        _ => None,
    }
}

fn open_one(sealed: &[u8], keys: Lookup<'_>) -> Checked<Vec<u8>> {
    let mut reader = Reader(sealed);
    let plain = open_next(&mut reader, keys)?;
    equal("after the ciphertext, octets:", 0, reader.0.len())?;
    Ok(plain)
}

fn open_next(reader: &mut Reader<'_>, keys: Lookup<'_>) -> Checked<Vec<u8>> {
    let header = reader.take(HEADER)?;
    let mut fields = Reader(&header[11..]);
    equal("the algorithm", DP_AES_128_GCM, fields.octet()?)?;
    let iv: [u8; 16] = fields.array()?;
    let key = keys(KeyId(u32::from_be_bytes(fields.array()?)))?;
    let input = aead::Payload {
        msg: &payload_in(reader)?.data,
        aad: header,
    };
    let plain = cipher(&key)?.decrypt(&iv.into(), input);
    plain.expected(format!("a payload that decrypts under the key {}", key.id))
}

fn payload_in(reader: &mut Reader<'_>) -> Checked<Payload> {
    equal("the IEI", Iei::Payload as u8, reader.octet()?)?;
    Payload::of(reader.extended()?)
}

/// Under the DPCK (F.1.5).
fn cipher(key: &Key) -> Checked<AesGcm<Aes128, U16>> {
    let derived = kdf(&key.value, 0x53, &[&key.id.to_bytes()]);
    AesGcm::new_from_slice(&derived[16..]).expected("a key of 128 bits")
}
