//! The MCData Protected Payload message (TS 33.180 8.5.4), which also wraps a key's parameters.

use aes_gcm::{
    AesGcm, KeyInit,
    aead::{Aead, Payload, consts::U16},
    aes::{Aes128, Aes256},
};
use serde::Deserialize;

use crate::{Error, KeyId, NtpTime, kdf, leading, malformed};

/// The IV has 128 bits, which the rest of our AES-GCM, in aws-lc, does not offer.
type Cipher<Aes> = AesGcm<Aes, U16>;

/// The fields from Message Type to DPPK-ID, which are the associated data.
const HEAD: usize = 32;
const AES_128_GCM: u8 = 1;
const AES_256_GCM: u8 = 2;
/// Bit 7 of a message type.
const PROTECTED: u8 = 0x40;
const PAYLOAD_IEI: u8 = 0x78;
const BINARY: u8 = 2;

/// The two readings of 8.5.4 that are in use. Both are always accepted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    /// 3GPP's client test system: the key itself encrypts, and a content type precedes the ciphertext.
    #[default]
    Direct,
    /// The DPCK of F.1.5 encrypts, and the ciphertext stands alone.
    Derived,
}

/// An MCData message under the DPCK of `key`, with a content type before the ciphertext, as
/// 3GPP's client test system protects one (TS 24.282 6.6.3.1).
pub fn seal(message: &[u8], key: &[u8; 16], id: KeyId) -> Result<Vec<u8>, Error> {
    let first = message
        .first()
        .ok_or_else(|| malformed("the message is empty"))?;
    let cipher = cipher(key, &id.to_bytes(), Dialect::Derived);
    frame(first | PROTECTED, message, &cipher, id, &[BINARY])
}

/// The MCData message, or the Payload element, that `protected` holds.
pub fn open(protected: &[u8], key: &[u8; 16]) -> Result<Vec<u8>, Error> {
    let mut message = unprotect(protected, key)?;
    // A sender may have set bit 7 before it encrypted the message.
    if let Some(first) = message
        .first_mut()
        .filter(|first| protected.first() == Some(first))
    {
        *first &= !PROTECTED;
    }
    Ok(message)
}

/// `content` as a protected message of `message_type`, under `key`, whose identifier is `id`.
pub fn protect(
    message_type: u8,
    content: &[u8],
    key: &[u8; 16],
    id: KeyId,
    dialect: Dialect,
) -> Result<Vec<u8>, Error> {
    let content_type: &[u8] = match dialect {
        Dialect::Direct => &[BINARY],
        Dialect::Derived => &[],
    };
    let cipher = cipher(key, &id.to_bytes(), dialect);
    frame(message_type, content, &cipher, id, content_type)
}

fn frame(
    message_type: u8,
    content: &[u8],
    cipher: &Cipher<Aes128>,
    id: KeyId,
    content_type: &[u8],
) -> Result<Vec<u8>, Error> {
    let iv: [u8; 16] = rand::random();
    let time = NtpTime::now().unix().to_be_bytes();
    let head = [
        &[message_type][..],
        &time[3..],
        &[0; 5],
        &[AES_128_GCM],
        &iv,
        &id.to_bytes(),
    ]
    .concat();
    let sealed = cipher.encrypt(
        &iv.into(),
        Payload {
            msg: content,
            aad: &head,
        },
    );
    let value = [content_type, &sealed.or(Err(Error::Payload))?].concat();
    let length =
        u16::try_from(value.len()).map_err(|_| malformed("the payload has over 65,535 octets"))?;
    Ok([&head[..], &[PAYLOAD_IEI], &length.to_be_bytes(), &value].concat())
}

/// The content of a protected message.
pub fn unprotect(message: &[u8], key: &[u8; 16]) -> Result<Vec<u8>, Error> {
    // Only the tag tells whether the optional Signalling algorithm octet precedes the IV.
    unprotect_after(HEAD, message, key)
        .or_else(|error| unprotect_after(HEAD + 1, message, key).or(Err(error)))
}

fn unprotect_after(head: usize, message: &[u8], key: &[u8; 16]) -> Result<Vec<u8>, Error> {
    let cut_short = || malformed("the protected payload is cut short");
    let (head, rest) = message.split_at_checked(head).ok_or_else(cut_short)?;
    let ([_, high, low], rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let value = rest
        .get(..usize::from(u16::from_be_bytes([*high, *low])))
        .ok_or_else(cut_short)?;
    // The Signalling algorithm, where there is one, or else the Payload algorithm. The latter
    // is about data only, and leaves signalling at 128 bits (table 8.5.4.1-1 notes 5 and 6).
    let algorithm = head[head.len() - 21];
    let (iv, id) = head[head.len() - 20..].split_at(16);
    let iv = leading::<16>(iv).into();
    let open = |dialect, skipped| {
        let payload = Payload {
            msg: value.get(skipped..)?,
            aad: head,
        };
        if (algorithm, dialect) == (AES_256_GCM, Dialect::Derived) {
            let cipher = Cipher::<Aes256>::new(&dpck(key, id).into());
            let opened = cipher.decrypt(&iv, Payload { ..payload }).ok();
            if opened.is_some() || head.len() > HEAD {
                return opened;
            }
        }
        cipher(key, id, dialect).decrypt(&iv, payload).ok()
    };
    [
        (Dialect::Direct, 1),
        (Dialect::Derived, 0),
        (Dialect::Derived, 1),
        (Dialect::Direct, 0),
    ]
    .into_iter()
    .find_map(|(dialect, skipped)| open(dialect, skipped))
    .ok_or(Error::Payload)
}

fn cipher(key: &[u8; 16], id: &[u8], dialect: Dialect) -> Cipher<Aes128> {
    let key: [u8; 16] = match dialect {
        Dialect::Direct => *key,
        Dialect::Derived => leading(&dpck(key, id)[16..]),
    };
    Cipher::new(&key.into())
}

/// F.1.5. A cipher of 128 bits takes the second half.
fn dpck(key: &[u8; 16], id: &[u8]) -> [u8; 32] {
    kdf(key, 0x53, &[id])
}
