//! Key distribution by MIKEY-SAKKE (TS 33.180 5.2, annex E).

mod describe;
mod message;
mod parameters;
mod reader;

use self::message::{PRF_HMAC_SHA_256, Payload};
pub use self::{message::Message, parameters::Parameters};
use crate::{
    Domain, Error, Key, KeyId, KeySet, NtpTime, UidEncoding, malformed,
    payload::{self, Dialect},
    sakke::ReceiverKey,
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

const URI: u8 = 1;
const PARAMETER_SET_1: u8 = 1;
const HASHED_UID_SCHEME: u8 = 2;
const SAKKE_TO_SELF: u8 = 6;
const KEY_PARAMETERS: u8 = 7;
/// A DATA PAYLOAD that is protected, and not signed by itself.
const PROTECTED_MESSAGE: u8 = 0x43;

/// One end of a key distribution, as its message names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party<'a> {
    /// By its URI.
    Named(&'a str),
    /// By its UID (E.7).
    Hidden(&'a [u8]),
}

/// A key on its way to one receiver.
pub struct Delivery<'a> {
    /// The key.
    pub key: &'a Key,
    /// The receiver's URI.
    pub to: &'a str,
    /// The time, which must lie in the period of the sender's keys.
    pub time: NtpTime,
    /// What goes with the key.
    pub parameters: Option<(&'a Parameters, Dialect)>,
    /// Whether both identities are hidden (5.2.6).
    pub hidden: bool,
}

/// What a receiver gets out of a message.
#[derive(Clone, Debug)]
pub struct Received {
    /// The key.
    pub key: Key,
    /// Its parameters, or the defaults.
    pub parameters: Parameters,
}

impl<'a> Delivery<'a> {
    /// `key` for `to`, now, without parameters or hiding.
    pub fn new(key: &'a Key, to: &'a str) -> Self {
        Self {
            key,
            to,
            time: NtpTime::now(),
            parameters: None,
            hidden: false,
        }
    }

    /// The I_MESSAGE from the holder of `sender`, when both ends are in `domain`.
    pub fn seal(&self, domain: &Domain, sender: &KeySet) -> Result<Vec<u8>, Error> {
        let period = domain.periods.at(self.time);
        let identity = |role, data: &[u8]| Payload::Identity {
            role,
            kind: URI,
            data: data.to_vec(),
        };
        let party = |named, hashed, uri: &str| match self.hidden {
            true => identity(hashed, &domain.identifier(uri, period)),
            false => identity(named, uri.as_bytes()),
        };
        let data = domain
            .sakke
            .encapsulate(&domain.identifier(self.to, period), &self.key.value)?;
        let mut payloads = vec![
            Payload::Time(self.time),
            Payload::Rand(self.key.rand.clone()),
            party(role::INITIATOR, role::HASHED_INITIATOR, &sender.identity),
            party(role::RESPONDER, role::HASHED_RESPONDER, self.to),
            identity(role::INITIATOR_KMS, domain.uri.as_bytes()),
            identity(role::RESPONDER_KMS, domain.uri.as_bytes()),
            Payload::Sakke {
                parameter_set: PARAMETER_SET_1,
                scheme: HASHED_UID_SCHEME,
                data,
            },
        ];
        let id = self.key.id_for(self.to);
        if let Some((parameters, dialect)) = self.parameters {
            let purpose = id
                .purpose()
                .ok_or_else(|| malformed("the key's purpose tag is not defined"))?;
            let data = payload::protect(
                PROTECTED_MESSAGE,
                &parameters.encode(purpose)?,
                &self.key.value,
                id,
                dialect,
            )?;
            payloads.push(Payload::Extension {
                kind: KEY_PARAMETERS,
                data,
            });
        }
        message::write(id, &payloads, &sender.signer)
    }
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
        domain
            .eccsi
            .verify(&identifier, &self.signed, &self.signature)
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
        let data = match self.extension(SAKKE_TO_SELF).filter(|_| is_own) {
            Some(payload) => payload.get(5..).unwrap_or_default(),
            None => self
                .check_kms(role::RESPONDER_KMS, domain)
                .and_then(|()| self.encapsulated())?,
        };
        let value = rsk.recover(&domain.sakke, &identifier, data)?;
        let rand = self.find("RAND", |payload| match payload {
            Payload::Rand(rand) => Some(rand.clone()),
            _ => None,
        })?;
        let mut key = Key {
            id: self.csb_id,
            value,
            rand,
        };
        if let (Party::Named(uri), _) | (_, Party::Named(uri)) =
            (responder, if is_own { responder } else { holder })
        {
            key.id = key.id_for(uri);
        }
        let parameters = match self.extension(KEY_PARAMETERS) {
            // An early form has the parameters in clear. It begins with a key type, which no protected message does.
            Some(data) if data.first().is_some_and(|first| *first < 0x40) => {
                Parameters::decode(data)?
            }
            Some(data) => Parameters::decode(&payload::unprotect(data, &value)?)?,
            None => Parameters::default(),
        };
        Ok(Received { key, parameters })
    }

    fn encapsulated(&self) -> Result<&[u8], Error> {
        let (set, data) = self.find("SAKKE", |payload| match payload {
            Payload::Sakke {
                parameter_set,
                data,
                ..
            } => Some((*parameter_set, data.as_slice())),
            _ => None,
        })?;
        if set != PARAMETER_SET_1 {
            return Err(malformed(format!(
                "the SAKKE parameter set is {set}, not 1"
            )));
        }
        Ok(data)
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
