//! MCData's signalling messages, which are protected hop by hop (TS 24.282 6.6.3, TS 33.180 8.5.4).
//!
//! A DATA PAYLOAD is protected from end to end, and is never opened here.

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::mcdata::{MessageType, PAYLOAD_TYPE, Protected, SIGNALLING_TYPE};
use mcx_keys::{Key, KeyId, payload};
use mcx_sip::Part;
use mcx_types::Deviations;

use crate::Error;

/// `parts` with each signalling message under `key`. One that cannot be protected is left out.
pub fn seal(parts: Vec<Part>, key: &Key) -> Vec<Part> {
    let sealed = |mut part: Part| {
        if part.is(SIGNALLING_TYPE) {
            part.body = payload::seal(&part.body, &key.value, key.id).ok()?.into();
        }
        Some(part)
    };
    parts.into_iter().filter_map(sealed).collect()
}

/// `parts` with each protected signalling message in clear.
pub fn open(mut parts: Vec<Part>, key: &Key) -> Result<Vec<Part>, Error> {
    for part in parts.iter_mut().filter(|part| is_sealed(part)) {
        let opened = payload::open(&part.body, &key.value);
        part.body = opened.map_err(|error| failure(error, part, key))?.into();
    }
    Ok(parts)
}

/// Checks that no signalling message is in clear.
pub fn require<'a>(mut parts: impl Iterator<Item = &'a Part>) -> Result<(), Error> {
    if parts.any(|part| part.is(SIGNALLING_TYPE) && !is_sealed(part)) {
        return Err(Error::Signalling(format!(
            "the {SIGNALLING_TYPE} body is in clear: protect it as TS 33.180 8.5.4 says"
        )));
    }
    Ok(())
}

/// Whether it is a protected signalling message.
pub fn is_sealed(part: &Part) -> bool {
    part.is(SIGNALLING_TYPE) && Protected::is_indicated(&part.body)
}

/// Undoes the base64 of MCData parts that do not declare it. No message is base64 text by itself:
/// a control character is among its first two octets.
pub(crate) fn undo_base64(parts: &mut [Part]) -> Deviations {
    let mut deviations = Deviations::default();
    for part in parts {
        if !part.is(SIGNALLING_TYPE) && !part.is(PAYLOAD_TYPE) {
            continue;
        }
        let digits = part.body.iter().filter(|byte| !b"\r\n".contains(byte));
        if let Ok(binary) = STANDARD.decode(Vec::from_iter(digits.copied()))
            && MessageType::of(&binary).is_some()
        {
            let detail = format!(
                "the {} body is in base64, and has no Content-Transfer-Encoding: send it as binary",
                part.content_type
            );
            deviations.note("mcdata-undeclared-base64", "TS 24.282 E.1", detail);
            part.body = binary.into();
        }
    }
    deviations
}

fn failure(error: mcx_keys::Error, part: &Part, key: &Key) -> Error {
    let named = Protected::read(&part.body).map(|frame| KeyId(frame.key_id));
    let mismatch = match named {
        Ok(named) if named != key.id => {
            format!(
                "; it names the key {named}, and the key in use is {}",
                key.id
            )
        }
        _ => String::new(),
    };
    Error::Signalling(format!("in the {SIGNALLING_TYPE} body, {error}{mismatch}"))
}
