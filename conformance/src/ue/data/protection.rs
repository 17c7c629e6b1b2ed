//! Which key protects what (TS 24.282 6.6.3.2, TS 24.582 10.3.2): the CSK signalling, a GMK or a PCK data.

use mcx_keys::{
    Key, KeyId, Purpose,
    mikey::{self, Delivery},
};
use mcx_sip::Part;

use super::{
    PAYLOAD_TYPE, SIGNALLING_TYPE, Target,
    message::Message,
    sealing::{self, Form},
    values::Payload,
};
use crate::{
    case::{Checked, Expected},
    ue::Ue,
};

/// What protects the data of one communication from end to end.
#[derive(Clone, Default)]
pub(crate) struct Secret {
    /// Without one the data is in clear.
    key: Option<Key>,
    /// The I_MESSAGE that brings the recipient a new PCK, in base64.
    pub(super) delivery: Option<String>,
}

impl Secret {
    /// The body of `payloads`. Unless a `form` is given, it has that of TS 24.282 15.1.4.1 note 2.
    pub(super) fn payloads(&self, payloads: &[Payload], form: Option<Form>) -> Checked<Part> {
        let Some(key) = &self.key else {
            return Ok(Part::new(PAYLOAD_TYPE, Message::data(payloads).encode()?));
        };
        let form = form.unwrap_or(match key.id.purpose() {
            Some(Purpose::Pck) => Form::Each,
            _ => Form::Whole,
        });
        let sealed = sealing::seal_payloads(payloads, key, form)?;
        Ok(Part::new(PAYLOAD_TYPE, sealed))
    }

    /// A file as it goes on the wire, protected in portions of at most this length.
    pub(super) fn file(&self, contents: &[u8], portion: usize) -> Checked<Vec<u8>> {
        match &self.key {
            Some(key) => sealing::seal_file(contents, portion, key),
            None => Ok(contents.to_vec()),
        }
    }

    /// The body with the PCK, for a MESSAGE.
    pub(super) fn part(&self) -> Option<Part> {
        let delivery = self.delivery.clone()?;
        Some(Part::new(mikey::MIME_TYPE, delivery))
    }
}

/// End to end.
impl Ue {
    /// The GMK of a group, or a new PCK for a user, who may have missed an earlier one.
    pub(crate) fn secret_for(&self, target: &Target) -> Checked<Secret> {
        let Some(keys) = self.media_keys() else {
            return Ok(Secret::default());
        };
        let (key, delivery) = match target {
            // A terminal has fetched the GMK of each group whose document asks for protection.
            Target::Group(group) if self.0.cx.is_lasting() => match keys.gmk_of(group.as_str()) {
                Ok(gmk) => (gmk, None),
                Err(_) => return Ok(Secret::default()),
            },
            Target::Group(group) => (keys.gmk_of(group.as_str())?, None),
            Target::User(user) => {
                let pck = Key::generate(Purpose::Pck);
                let delivery = keys.seal(&Delivery::new(&pck, user.as_str()))?;
                keys.add_pck(pck.clone());
                (pck, Some(delivery))
            }
        };
        let key = Some(key);
        Ok(Secret { key, delivery })
    }

    /// Keeps the PCK in an I_MESSAGE from `sender`.
    pub(super) fn take_data_key(&self, delivery: &[u8], sender: &str) -> Checked<Secret> {
        let keys = self.keys().expected("keys from the KMS")?;
        let pck = keys.open(delivery, Purpose::Pck, &[sender])?.key;
        keys.add_pck(pck.clone());
        Ok(Secret {
            key: Some(pck),
            delivery: None,
        })
    }

    /// The payloads of the DATA PAYLOAD message among `parts`.
    pub(crate) fn payloads_in(&self, parts: &[Part]) -> Checked<Vec<Payload>> {
        let part = parts.iter().find(|part| part.is(PAYLOAD_TYPE));
        let part = part.expected(format!("a body of {PAYLOAD_TYPE}"))?;
        sealing::open_payloads(&part.body, &|id| self.data_key(id))
    }

    /// The contents of a file that has come. It is protected if it begins by naming one of the UE's keys.
    pub(crate) fn contents_of(&self, file: &[u8]) -> Checked<Vec<u8>> {
        match sealing::key_of_file(file).map(|id| self.data_key(id)) {
            Some(Ok(_)) => sealing::open_file(file, &|id| self.data_key(id)),
            _ => Ok(file.to_vec()),
        }
    }

    fn data_key(&self, id: KeyId) -> Checked<Key> {
        let keys = self.keys().expected("keys from the KMS")?;
        match id.purpose() {
            Some(Purpose::Pck) => keys.pck(id),
            _ => keys.gmk(id),
        }
    }
}

/// Between the UE and its server.
impl Ue {
    /// `parts` with their signalling under the CSK, if the UE has one.
    pub(in crate::ue) fn seal_signalling(&self, parts: Vec<Part>) -> Checked<Vec<Part>> {
        let Some(keys) = self.keys() else {
            return Ok(parts);
        };
        map_signalling(parts, |plain| sealing::seal(plain, &keys.csk().key))
    }

    /// `parts` with their signalling in clear. If the UE has a CSK, the signalling must be under it.
    pub(in crate::ue) fn open_signalling(&self, parts: Vec<Part>) -> Checked<Vec<Part>> {
        let Some(keys) = self.keys() else {
            return Ok(parts);
        };
        let csk = |id| {
            let mut csks = keys.accepted_csks().into_iter().map(|csk| csk.key);
            csks.find(|csk| csk.id == id)
                .expected(format!("a CSK with the ID {id}"))
        };
        map_signalling(parts, |sealed| sealing::open(sealed, &csk))
    }
}

fn map_signalling(
    mut parts: Vec<Part>,
    change: impl Fn(&[u8]) -> Checked<Vec<u8>>,
) -> Checked<Vec<Part>> {
    for part in parts.iter_mut().filter(|part| part.is(SIGNALLING_TYPE)) {
        part.body = change(&part.body)?.into();
    }
    Ok(parts)
}
