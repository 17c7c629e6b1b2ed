//! Key distribution by MIKEY-SAKKE (TS 33.180 5.2, annex E).

mod delivery;
mod describe;
mod message;
mod parameters;
mod reader;
mod steps;

use self::message::{PRF_HMAC_SHA_256, Payload};
pub use self::{delivery::Delivery, message::Message, parameters::Parameters};
use crate::{
    Domain, Error, Key, KeyId, KeySet, NtpTime, UidEncoding, malformed, sakke::ReceiverKey,
};

/// The media type of a body that holds a message.
pub const MIME_TYPE: &str = "application/mikey";

/// Values of ID Role.
mod role {
    pub(super) const INITIATOR: u8 = 1;
    pub(super) const RESPONDER: u8 = 2;
    pub(super) const KMS: u8 = 3;
    pub(super) const INITIATOR_KMS: u8 = 6;
    pub(super) const RESPONDER_KMS: u8 = 7;
    pub(super) const HASHED_INITIATOR: u8 = 8;
    pub(super) const HASHED_RESPONDER: u8 = 9;
}

const PARAMETER_SET_1: u8 = 1;
const SAKKE_TO_SELF: u8 = 6;
const KEY_PARAMETERS: u8 = 7;

/// One end of a key distribution, as its message names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party<'a> {
    /// By its URI.
    Named(&'a str),
    /// By its UID (E.7).
    Hidden(&'a [u8]),
}

/// What a receiver gets out of a message.
#[derive(Clone, Debug)]
pub struct Received {
    /// The key.
    pub key: Key,
    /// Its parameters, or the defaults.
    pub parameters: Parameters,
}

impl Message {
    /// The CSB ID: the key's identifier, or a GUK-ID.
    pub fn key_id(&self) -> KeyId {
        self.csb_id
    }

    /// Its timestamp.
    pub fn time(&self) -> Result<NtpTime, Error> {
        self.find("T", |payload| match payload {
            Payload::Time(time) => Some(*time),
            _ => None,
        })
    }

    /// Who claims to have sent it.
    pub fn initiator(&self) -> Result<Party<'_>, Error> {
        self.party("IDRi", role::INITIATOR, role::HASHED_INITIATOR)
    }

    /// Whom it is for.
    pub fn responder(&self) -> Result<Party<'_>, Error> {
        self.party("IDRr", role::RESPONDER, role::HASHED_RESPONDER)
    }

    /// The URI of its responder's KMS.
    pub fn kms(&self) -> Option<&str> {
        str::from_utf8(
            self.identity(role::RESPONDER_KMS)
                .or_else(|| self.identity(role::KMS))?,
        )
        .ok()
    }

    /// Whether `party` of this message is `identity`.
    pub fn names(&self, party: Party<'_>, identity: &str, domain: &Domain) -> bool {
        match (party, self.time()) {
            (Party::Named(uri), _) => uri == identity,
            (Party::Hidden(_), Ok(time)) => {
                party.identifier(domain, time) == Party::Named(identity).identifier(domain, time)
            }
            (Party::Hidden(_), Err(_)) => false,
        }
    }

    /// Checks that its initiator, of `domain`, signed it.
    pub fn verify(&self, domain: &Domain) -> Result<(), Error> {
        self.check_kms(role::INITIATOR_KMS, domain)?;
        let identifier = self.initiator()?.identifier(domain, self.time()?);
        self.verify_signer(&domain.eccsi, &identifier)
    }

    /// Recovers the key with the keys of its responder, or of its initiator if it has a SAKKE-to-self payload (5.2.5).
    /// It does not check the signature.
    pub fn open(&self, domain: &Domain, keys: &KeySet) -> Result<Received, Error> {
        let period = domain.periods.at(self.time()?);
        if period != keys.period {
            return Err(malformed(format!(
                "the message is of key period {period}, and the keys are of {}",
                keys.period
            )));
        }
        self.open_as(domain, Party::Named(&keys.identity), &keys.receiver)
    }

    /// The same with the RSK of `holder` alone. Without the holder's URI, a GMK keeps its GUK-ID.
    pub fn open_as(
        &self,
        domain: &Domain,
        holder: Party<'_>,
        rsk: &ReceiverKey,
    ) -> Result<Received, Error> {
        if self.prf != PRF_HMAC_SHA_256 {
            return Err(malformed(format!(
                "the PRF is {}, and only 1 (PRF-HMAC-SHA-256) is supported",
                self.prf
            )));
        }
        let (time, responder) = (self.time()?, self.responder()?);
        let identifier = holder.identifier(domain, time);
        let is_own = identifier != responder.identifier(domain, time);
        let mut key = if is_own && self.has_copy_to_self() {
            self.recover_own(&domain.sakke, &identifier, rsk)?
        } else {
            self.check_kms(role::RESPONDER_KMS, domain)?;
            self.recover(&domain.sakke, &identifier, rsk)?
        };
        if let (Party::Named(uri), _) | (_, Party::Named(uri)) =
            (responder, if is_own { responder } else { holder })
        {
            key.id = key.id_for(uri);
        }
        let parameters = self.parameters(&key)?.unwrap_or_default();
        Ok(Received { key, parameters })
    }

    fn check_kms(&self, role: u8, domain: &Domain) -> Result<(), Error> {
        match self.identity(role).or_else(|| self.identity(role::KMS)) {
            Some(uri) if uri != domain.uri.as_bytes() => Err(malformed(format!(
                "the message names the KMS {}, not {}",
                String::from_utf8_lossy(uri),
                domain.uri
            ))),
            _ => Ok(()),
        }
    }

    fn party(&self, name: &str, named: u8, hashed: u8) -> Result<Party<'_>, Error> {
        match (self.identity(named), self.identity(hashed)) {
            (Some(uri), _) => str::from_utf8(uri)
                .map(Party::Named)
                .map_err(|_| malformed(format!("{name} is not text"))),
            (None, Some(uid)) => Ok(Party::Hidden(uid)),
            (None, None) => Err(malformed(format!(
                "the MIKEY message has no {name} payload"
            ))),
        }
    }

    fn identity(&self, wanted: u8) -> Option<&[u8]> {
        self.payloads.iter().find_map(|payload| match payload {
            Payload::Identity { role, data, .. } if *role == wanted => Some(data.as_slice()),
            _ => None,
        })
    }

    fn extension(&self, wanted: u8) -> Option<&[u8]> {
        self.payloads.iter().find_map(|payload| match payload {
            Payload::Extension { kind, data } if *kind == wanted => Some(data.as_slice()),
            _ => None,
        })
    }

    fn find<'a, T>(
        &'a self,
        name: &str,
        pick: impl Fn(&'a Payload) -> Option<T>,
    ) -> Result<T, Error> {
        self.payloads
            .iter()
            .find_map(pick)
            .ok_or_else(|| malformed(format!("the MIKEY message has no {name} payload")))
    }
}

impl Party<'_> {
    /// Its UID, whether the message carries the octets or their text.
    pub fn uid(self, domain: &Domain, time: NtpTime) -> Option<[u8; 32]> {
        match self {
            Self::Named(uri) => Some(domain.uid(uri, domain.periods.at(time))),
            Self::Hidden(carried) => UidEncoding::decode(carried),
        }
    }

    fn identifier(self, domain: &Domain, time: NtpTime) -> Vec<u8> {
        self.uid(domain, time)
            .map_or_else(Vec::new, |uid| domain.encoding.apply(&uid))
    }
}
