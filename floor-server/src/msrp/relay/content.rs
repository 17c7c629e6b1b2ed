//! The parts of an SDS message: their size, and the protection of signalling (TS 24.582 6.4.1, 10.3).

use bytes::Bytes;
use mcx_documents::mcdata::{self, Message, PAYLOAD_TYPE, SIGNALLING_TYPE};
use mcx_keys::{Key, KeyId};
use mcx_media::plane::data::{self, Limit, Protection};
use mcx_protection::signalling;
use mcx_sip::Part;
use mcx_types::{Deviations, Refusal, UserId};

const MAX_SIGNALLING: usize = 16 << 10;
/// How much a message may have beside its payload data, before that counts as such too.
const UNCOUNTED: u64 = 2 << 10;
/// Anybody may send a notification, so a longer one counts as data.
const MAX_NOTIFICATION: u64 = 1 << 10;

/// A message whose signalling is in clear.
pub(super) struct ShortData {
    parts: Vec<Part>,
    pub(super) was_protected: bool,
    /// What the documents' limits apply to.
    pub(super) size: u64,
    pub(super) is_notification: bool,
}

/// Whether a message of this type must be whole before it goes on. Any other is a file.
pub(super) fn is_short_data(content_type: &str) -> bool {
    let part = Part::new(content_type, Bytes::new());
    [SIGNALLING_TYPE, PAYLOAD_TYPE, "multipart/mixed"]
        .into_iter()
        .any(|name| part.is(name))
}

/// The refusal of more than `limit` allows.
pub(super) fn check_size(
    size: u64,
    limit: Option<&Limit>,
    clause: &'static str,
) -> Result<(), Refusal> {
    match limit.filter(|limit| size > limit.bytes) {
        Some(Limit { bytes, source }) => {
            let hint = format!(
                "{size} bytes are more than the {bytes} of {source}: send less, or raise it"
            );
            Err(Refusal::new(403, clause, hint))
        }
        None => Ok(()),
    }
}

impl ShortData {
    /// Takes the protection of one hop off. A payload is only measured.
    pub(super) fn open(
        content_type: &str,
        body: &Bytes,
        protection: &Protection,
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        let parts = Part::split(content_type, body)?;
        let own = parts.iter().filter(|part| part.is(SIGNALLING_TYPE));
        if parts.is_empty() || own.map(|part| part.body.len()).sum::<usize>() > MAX_SIGNALLING {
            let hint = format!(
                "an SDS message needs a body, with at most {MAX_SIGNALLING} bytes of signalling"
            );
            return Err(Refusal::new(400, "TS 24.582 6.1.1.2.4", hint));
        }
        let mut data = Self {
            is_notification: parts.len() == 1,
            parts: Vec::new(),
            was_protected: parts.iter().any(signalling::is_sealed),
            size: 0,
        };
        let mut whole = 0;
        for part in in_clear(parts, protection)? {
            let (content_type, body) = (&part.content_type, &part.body);
            let malformed = |error| {
                let hint = format!("the {content_type:.80} part cannot be read: {error}");
                Refusal::new(400, "TS 24.282 15.1", hint)
            };
            let mut is_notification = false;
            if part.is(SIGNALLING_TYPE) {
                let message = Message::decode(body, deviations).map_err(malformed)?;
                is_notification = matches!(message, Message::SdsNotification(_));
            } else if part.is(PAYLOAD_TYPE) {
                data.size += mcdata::payload_size(body).map_err(malformed)? as u64;
            } else {
                data.size += body.len() as u64;
            }
            whole += (content_type.len() + body.len()) as u64;
            data.is_notification &= is_notification && whole <= MAX_NOTIFICATION;
            data.parts.push(Part::new(content_type, body.clone()));
        }
        data.size = data.size.max(whole.saturating_sub(UNCOUNTED));
        Ok(data)
    }

    /// In a session, nothing else tells a recipient who wrote it (6.1.1.2.2 step 1g).
    pub(super) fn correct_sender(&mut self, user: &UserId, deviations: &mut Deviations) {
        for part in self.parts.iter_mut().filter(|it| it.is(SIGNALLING_TYPE)) {
            if let Some(body) = mcdata::correct_sender(&part.body, user, deviations) {
                part.body = body.into();
            }
        }
    }

    pub(super) fn signalling(&self) -> Option<&Bytes> {
        let part = self.parts.iter().find(|part| part.is(SIGNALLING_TYPE))?;
        Some(&part.body)
    }

    /// Its Content-Type and body.
    pub(super) fn plain(&self) -> (String, Bytes) {
        Part::join(self.parts.clone())
    }

    /// The same for a hop that has a key, if there is anything to protect.
    pub(super) fn sealed(&self, protection: &Protection) -> Option<(String, Bytes)> {
        let key = protection
            .keys
            .first()
            .filter(|_| self.signalling().is_some())?;
        Some(Part::join(signalling::seal(
            self.parts.clone(),
            &key_of(key),
        )))
    }
}

fn in_clear(parts: Vec<Part>, protection: &Protection) -> Result<Vec<Part>, Refusal> {
    let refusal = |hint| Refusal::new(403, "TS 24.582 10.3.3", hint);
    if protection.is_required {
        signalling::require(parts.iter()).map_err(|error| refusal(error.to_string()))?;
    }
    if !parts.iter().any(signalling::is_sealed) {
        return Ok(parts);
    }
    let mut failure = "the signalling part is protected, and this hop has no CSK or SPK".to_owned();
    // The key in use comes last, since the hint is about it.
    for key in protection.keys.iter().rev() {
        match signalling::open(parts.clone(), &key_of(key)) {
            Ok(parts) => return Ok(parts),
            Err(error) => failure = error.to_string(),
        }
    }
    Err(refusal(failure))
}

/// The DPCK does not depend on the RAND (TS 33.180 F.1.5).
fn key_of(key: &data::Key) -> Key {
    Key {
        id: KeyId(u32::from_be_bytes(key.id)),
        value: key.value,
        rand: Vec::new(),
    }
}
