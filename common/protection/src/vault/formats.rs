//! The stored forms. Every later release must read them. An `expiry` is in NTP seconds.

use mcx_keys::{KeyId, NtpTime};
use mcx_sip::{Device, RegistrationToken, Uri};
use mcx_store::Record;
use mcx_types::UserId;
use serde::{Deserialize, Serialize};

use crate::{bodies::Level, secret::UploadId};

/// The CSK of an authorised client. Its key is the service, the public user identity and any
/// registration token, with a space between them. Only the participating function writes it.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredBinding {
    pub(crate) serial: u64,
    pub(super) target: String,
    pub(crate) level: StoredLevel,
    pub(crate) current: StoredMaterial,
    /// A download that the client has not answered.
    pub(crate) offered: Option<StoredMaterial>,
}

impl Record for StoredBinding {
    const KIND: &'static str = "protection/binding";
}

impl StoredBinding {
    pub(crate) fn target(&self) -> Option<Uri> {
        Uri::parse(&self.target).ok()
    }
}

/// An upload within the time window, written by the function that took it.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredUpload {
    pub(crate) upload: UploadMark,
    pub(crate) impu: UserId,
    pub(super) token: Option<String>,
    /// Absent once the upload may not be repeated.
    pub(crate) key: Option<StoredKey>,
}

impl Record for StoredUpload {
    const KIND: &'static str = "protection/upload";
}

impl StoredUpload {
    pub(crate) fn device(&self) -> Device {
        device(&self.impu, self.token.as_deref())
    }
}

/// The association of a dialog that outlives its process. It shows no key.
#[derive(Serialize, Deserialize)]
pub struct StoredAssociation {
    pub(crate) impu: UserId,
    pub(crate) token: Option<String>,
    pub(crate) serial: u64,
    pub(crate) level: StoredLevel,
    /// Absent if it is that of the client's authorisation, whose binding has the key.
    pub(crate) own: Option<StoredMaterial>,
}

impl StoredAssociation {
    /// The UE that it is shared with.
    pub fn device(&self) -> Device {
        device(&self.impu, self.token.as_deref())
    }
}

fn device(impu: &UserId, token: Option<&str>) -> Device {
    Device {
        impu: impu.clone(),
        token: token.map(RegistrationToken::new),
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredMaterial {
    pub(crate) key: StoredKey,
    pub(crate) direct: bool,
    pub(crate) expiry: Option<u64>,
    /// Those that may be repeated, the latest first.
    pub(crate) uploads: Vec<UploadMark>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredKey {
    pub(crate) user: String,
    /// Its identifier, its value and its RAND under RFC 5649, in hex.
    pub(super) wrapped: String,
    /// When the server first had it, in Unix milliseconds.
    pub(super) since_ms: u64,
    pub(crate) level: StoredLevel,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct UploadMark {
    key_id: u32,
    time: u64,
    uid: String,
    pub(crate) expiry: Option<u64>,
}

impl UploadMark {
    pub(super) fn new((key_id, time, uid): &UploadId, expiry: Option<NtpTime>) -> Self {
        Self {
            key_id: key_id.0,
            time: *time,
            uid: hex::encode(uid),
            expiry: expiry.map(|expiry| expiry.0),
        }
    }

    pub(crate) fn id(&self) -> Option<UploadId> {
        let uid = hex::decode(&self.uid).ok()?.try_into().ok()?;
        Some((KeyId(self.key_id), self.time, uid))
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct StoredLevel {
    signed: bool,
    encrypted: bool,
}

impl From<Level> for StoredLevel {
    fn from(Level { signed, encrypted }: Level) -> Self {
        Self { signed, encrypted }
    }
}

impl From<StoredLevel> for Level {
    fn from(StoredLevel { signed, encrypted }: StoredLevel) -> Self {
        Self { signed, encrypted }
    }
}
