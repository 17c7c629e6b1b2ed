//! CSKs and their uploads as records. A row shows no key: each is wrapped.

mod formats;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use aws_lc_rs::key_wrap::{AES_256, AesKek, KeyWrapPadded};
use mcx_keys::{Key, KeyId, NtpTime, kdf};
use mcx_media::srtp::Life;
use mcx_sip::{Device, RegistrationToken};
use mcx_store::{Follower, Records};
use mcx_types::{Service, UserId};
use parking_lot::Mutex;

pub use self::formats::StoredAssociation;
use self::formats::UploadMark;
pub(crate) use self::formats::{StoredBinding, StoredKey, StoredMaterial, StoredUpload};
use crate::{
    association::Material,
    bindings::Bound,
    secret::{Secret, Upload, UploadId},
};

/// RFC 5649 adds up to 7 octets of padding, and 8 of its own.
const WRAPPING_OVERHEAD: usize = 15;
/// A wider time window would spend too many of a new key's SRTCP indices.
const MAX_REACH_S: u32 = 24 * 3600;

pub(crate) struct Vault {
    pub(crate) records: Records,
    pub(crate) changes: Mutex<Changes>,
    /// Whether the bindings are written here.
    pub(crate) binds: bool,
    wrapping_key: [u8; 32],
    window_s: u32,
    started: SystemTime,
}

/// What other processes have written.
pub(crate) struct Changes {
    pub(crate) bindings: Follower<String>,
    pub(crate) uploads: Follower<String>,
}

impl Vault {
    pub(crate) fn new(records: Records, secret: &[u8], binds: bool, window_s: u32) -> Self {
        Self {
            changes: Mutex::new(Changes {
                bindings: records.follow::<StoredBinding>(),
                uploads: records.follow::<StoredUpload>(),
            }),
            records,
            binds,
            wrapping_key: kdf(secret, 0xFF, &[b"stored CSKs"]),
            window_s,
            started: SystemTime::now(),
        }
    }

    pub(crate) fn put_binding(&self, impu: &UserId, bound: &Bound) {
        let association = &bound.association;
        let materials = association.accepted();
        let mut stored = materials.iter().map(|material| self.material(material));
        let Some(current) = stored.next().flatten() else {
            return;
        };
        let binding = StoredBinding {
            serial: association.serial(),
            target: bound.target.to_string(),
            level: association.level().into(),
            current,
            offered: stored.next().flatten(),
        };
        let key = client_key(bound.service, impu, bound.token.as_ref());
        self.records.put(&key, &binding);
    }

    pub(crate) fn delete_binding(&self, device: &Device, service: Service) {
        let key = client_key(service, &device.impu, device.token.as_ref());
        self.records.delete::<StoredBinding>(&key);
    }

    /// Only the first time: a repetition must not undo what another process has written since.
    pub(crate) fn put_upload(&self, device: &Device, upload: &Upload) {
        if self.upload(&upload.id).is_none() {
            let stored = StoredUpload {
                upload: UploadMark::new(&upload.id, upload.expiry),
                impu: device.impu.clone(),
                token: device.token.as_ref().map(|token| token.as_str().into()),
                key: self.wrap(&upload.secret),
            };
            self.write_upload(&upload.id, &stored);
        }
    }

    /// From now on the upload is a replay, in every process.
    pub(crate) fn spend_upload(&self, id: &UploadId) {
        if let Some(stored) = self.upload(id).filter(|stored| stored.key.is_some()) {
            self.write_upload(
                id,
                &StoredUpload {
                    key: None,
                    ..stored
                },
            );
        }
    }

    /// The key, unless another secret has wrapped it.
    pub(crate) fn unwrap(&self, stored: &StoredKey) -> Option<(Key, Life)> {
        let wrapped = hex::decode(&stored.wrapped).ok()?;
        let mut buffer = vec![0; wrapped.len()];
        let plain = self
            .kek()?
            .unwrap_with_padding(&wrapped, &mut buffer)
            .ok()?;
        let (id, rest) = plain.split_first_chunk()?;
        let (value, rand) = rest.split_first_chunk()?;
        let key = Key {
            id: KeyId(u32::from_be_bytes(*id)),
            value: *value,
            rand: rand.to_vec(),
        };
        let since = UNIX_EPOCH.checked_add(Duration::from_millis(stored.since_ms))?;
        Some((key, self.life(since)))
    }

    /// An earlier process may have taken the same upload, from the moment that its window opened,
    /// and ended before the key was stored.
    pub(crate) fn life_of_upload(&self, time: NtpTime) -> Life {
        let (reach, now) = (u64::from(self.window_s.min(MAX_REACH_S)), NtpTime::now().0);
        let since = time.0.saturating_sub(reach);
        let since = NtpTime(since.clamp(now.saturating_sub(2 * reach), now));
        self.life(UNIX_EPOCH + Duration::from_secs(since.unix()))
    }

    /// A key that is younger than this process has protected no floor control yet.
    fn life(&self, since: SystemTime) -> Life {
        let restored = (since <= self.started).then_some(self.started);
        Life { since, restored }
    }

    fn wrap(&self, secret: &Secret) -> Option<StoredKey> {
        let key = &secret.key;
        let plain = [&key.id.0.to_be_bytes()[..], &key.value, &key.rand].concat();
        let mut buffer = vec![0; plain.len() + WRAPPING_OVERHEAD];
        let wrapped = self.kek()?.wrap_with_padding(&plain, &mut buffer).ok()?;
        let since = secret.life.since.duration_since(UNIX_EPOCH).ok()?;
        Some(StoredKey {
            user: secret.user.clone(),
            wrapped: hex::encode(wrapped),
            since_ms: since.as_millis().try_into().ok()?,
            level: secret.level().into(),
        })
    }

    fn kek(&self) -> Option<AesKek> {
        AesKek::new(&AES_256, &self.wrapping_key).ok()
    }

    pub(crate) fn material(&self, material: &Material) -> Option<StoredMaterial> {
        let uploads = material.secret.uploads().into_iter();
        Some(StoredMaterial {
            key: self.wrap(&material.secret)?,
            direct: material.is_direct,
            expiry: material.expiry.map(|expiry| expiry.0),
            uploads: uploads
                .map(|(id, expiry)| UploadMark::new(&id, expiry))
                .collect(),
        })
    }

    fn upload(&self, id: &UploadId) -> Option<StoredUpload> {
        self.records.get(&upload_key(id))
    }

    /// Beyond the window, the upload's own time refuses it.
    fn write_upload(&self, id: &UploadId, stored: &StoredUpload) {
        let end = id.1.saturating_add(u64::from(self.window_s) + 1);
        let left = Duration::from_secs(end.saturating_sub(NtpTime::now().0));
        if let Some(end) = SystemTime::now()
            .checked_add(left)
            .filter(|_| !left.is_zero())
        {
            self.records.put_until(&upload_key(id), stored, end);
        }
    }
}

fn upload_key((key_id, time, uid): &UploadId) -> String {
    format!("{:08x} {time} {}", key_id.0, hex::encode(uid))
}

fn client_key(service: Service, impu: &UserId, token: Option<&RegistrationToken>) -> String {
    match token {
        Some(token) => format!("{} {impu} {}", service.name(), token.as_str()),
        None => format!("{} {impu}", service.name()),
    }
}

/// The client that the key of a [`StoredBinding`] names.
pub(crate) fn client_of(key: &str) -> Option<(Device, Service)> {
    let mut words = key.splitn(3, ' ');
    let name = words.next()?;
    let service = Service::ALL.into_iter().find(|it| it.name() == name)?;
    let device = Device {
        impu: words.next()?.parse().ok()?,
        token: words.next().map(RegistrationToken::new),
    };
    Some((device, service))
}
