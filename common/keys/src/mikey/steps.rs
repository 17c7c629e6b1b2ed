//! The receiver's steps one by one, for a caller that forms the identifiers itself.

use super::{
    KEY_PARAMETERS, Message, PARAMETER_SET_1, Parameters, SAKKE_TO_SELF,
    message::{GENERIC_ID_MAP, PRF_HMAC_SHA_256, Payload},
    reader::Reader,
    role,
};
use crate::{
    Error, Key, KeyId, SrtpMaster, eccsi, malformed, payload,
    sakke::{self, ReceiverKey},
};

const PRF_MIKEY_1: u8 = 0;

impl Message {
    /// The URI of its initiator's KMS.
    pub fn initiator_kms(&self) -> Option<&str> {
        let uri = self
            .identity(role::INITIATOR_KMS)
            .or_else(|| self.identity(role::KMS))?;
        str::from_utf8(uri).ok()
    }

    /// The ID scheme of its SAKKE payload.
    pub fn id_scheme(&self) -> Option<u8> {
        self.payloads.iter().find_map(|payload| match payload {
            Payload::Sakke { scheme, .. } => Some(*scheme),
            _ => None,
        })
    }

    /// The CS IDs that its header spells out, which only a GENERIC-ID map does.
    pub fn cs_ids(&self) -> impl Iterator<Item = u8> {
        let sessions = self
            .sessions
            .iter()
            .filter(|_| self.map_type == GENERIC_ID_MAP);
        sessions.map(|session| session.cs_id)
    }

    /// Whether it has a SAKKE-to-self payload (E.5).
    pub fn has_copy_to_self(&self) -> bool {
        self.extension(SAKKE_TO_SELF).is_some()
    }

    /// Checks that `identifier`, under the KMS of `kpak`, signed it.
    pub fn verify_signer(&self, kpak: &eccsi::PublicKey, identifier: &[u8]) -> Result<(), Error> {
        kpak.verify(identifier, &self.signed, &self.signature)
    }

    /// The key in its SAKKE payload, under the CSB ID: a GMK still has its GUK-ID.
    pub fn recover(
        &self,
        z: &sakke::PublicKey,
        identifier: &[u8],
        rsk: &ReceiverKey,
    ) -> Result<Key, Error> {
        let (set, data) = self.find("SAKKE", |payload| match payload {
            Payload::Sakke {
                parameter_set,
                data,
                ..
            } => Some((*parameter_set, data)),
            _ => None,
        })?;
        check_parameter_set(set)?;
        self.key(rsk.recover(z, identifier, data)?)
    }

    /// The same from its SAKKE-to-self payload, with the initiator's keys.
    pub fn recover_own(
        &self,
        z: &sakke::PublicKey,
        identifier: &[u8],
        rsk: &ReceiverKey,
    ) -> Result<Key, Error> {
        let mut reader = Reader {
            rest: self.extension(SAKKE_TO_SELF).unwrap_or_default(),
            within: "the SAKKE-to-self payload",
        };
        let (_next, set, _scheme) = (reader.u8()?, reader.u8()?, reader.u8()?);
        check_parameter_set(set)?;
        self.key(rsk.recover(z, identifier, reader.long()?)?)
    }

    /// The parameters of its `key`, if it has any (E.6).
    pub fn parameters(&self, key: &Key) -> Result<Option<Parameters>, Error> {
        let read = |data: &[u8]| match data.first() {
            // An early form has the parameters in clear. It begins with a key type, which no protected message does.
            Some(..0x40) => Parameters::decode(data),
            _ => Parameters::decode(&payload::unprotect(data, &key.value)?),
        };
        self.extension(KEY_PARAMETERS).map(read).transpose()
    }

    /// The SRTP keys that follow from its `key` by the PRF that its header names.
    pub fn srtp_master(&self, key: &Key, cs_id: u8, csb_id: KeyId) -> Result<SrtpMaster, Error> {
        match self.prf {
            PRF_HMAC_SHA_256 => Ok(key.srtp_master(cs_id, csb_id)),
            PRF_MIKEY_1 => Ok(key.srtp_master_by_mikey_1(cs_id, csb_id)),
            other => Err(malformed(format!("the PRF is {other}, not 0 or 1"))),
        }
    }

    fn key(&self, value: sakke::Secret) -> Result<Key, Error> {
        let rand = self.find("RAND", |payload| match payload {
            Payload::Rand(rand) => Some(rand.clone()),
            _ => None,
        })?;
        Ok(Key {
            id: self.csb_id,
            value,
            rand,
        })
    }
}

fn check_parameter_set(set: u8) -> Result<(), Error> {
    match set {
        PARAMETER_SET_1 => Ok(()),
        _ => Err(malformed(format!(
            "the SAKKE parameter set is {set}, not 1"
        ))),
    }
}
