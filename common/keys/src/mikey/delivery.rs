//! The sender's side: a key, made into an I_MESSAGE.

use super::{
    KEY_PARAMETERS, PARAMETER_SET_1, Parameters, SAKKE_TO_SELF,
    message::{self, Payload},
    role,
};
use crate::{
    Domain, Error, Key, KeySet, NtpTime, malformed,
    payload::{self, Dialect},
};

const URI: u8 = 1;
const HASHED_UID_SCHEME: u8 = 2;
/// A DATA PAYLOAD that is protected, and not signed by itself.
const PROTECTED_MESSAGE: u8 = 0x43;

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
        self.write(domain, sender, false)
    }

    /// The same with a SAKKE-to-self payload (E.5), from which the sender's other devices get the key.
    pub fn seal_with_copy_to_self(
        &self,
        domain: &Domain,
        sender: &KeySet,
    ) -> Result<Vec<u8>, Error> {
        self.write(domain, sender, true)
    }

    fn write(&self, domain: &Domain, sender: &KeySet, to_self: bool) -> Result<Vec<u8>, Error> {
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
        let sakke = |uri| {
            let identifier = domain.identifier(uri, period);
            Ok::<_, Error>(Payload::Sakke {
                parameter_set: PARAMETER_SET_1,
                scheme: HASHED_UID_SCHEME,
                data: domain.sakke.encapsulate(&identifier, &self.key.value)?,
            })
        };
        let mut payloads = vec![
            Payload::Time(self.time),
            Payload::Rand(self.key.rand.clone()),
            party(role::INITIATOR, role::HASHED_INITIATOR, &sender.identity),
            party(role::RESPONDER, role::HASHED_RESPONDER, self.to),
            identity(role::INITIATOR_KMS, domain.uri.as_bytes()),
            identity(role::RESPONDER_KMS, domain.uri.as_bytes()),
            sakke(self.to)?,
        ];
        if to_self {
            // The inner payload keeps its Next Payload field, which is 0.
            let (_, content) = sakke(&sender.identity)?.write()?;
            payloads.push(Payload::Extension {
                kind: SAKKE_TO_SELF,
                data: [vec![0], content].concat(),
            });
        }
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
