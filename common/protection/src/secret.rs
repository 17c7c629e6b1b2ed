//! One CSK or SPK, however often and to whichever function it was uploaded.

use std::{
    sync::{Arc, OnceLock},
    time::SystemTime,
};

use mcx_keys::{Key, KeyId, NtpTime};
use mcx_media::srtp::{self, Life};
use mcx_types::Service;
use parking_lot::Mutex;

use crate::{Xpk, bodies::Level, vault::Vault};

/// A client may repeat the upload that it made to each function.
const MAX_UPLOADS: usize = 8;

/// Tells one CSK upload from every other: its key's identifier, its time, and its sender's UID.
pub(crate) type UploadId = (KeyId, u64, [u8; 32]);

pub(crate) struct Secret {
    /// The name in its key derivation.
    pub(crate) user: String,
    pub(crate) key: Key,
    pub(crate) life: Life,
    /// For MCPTT and for MCVideo. An SRTCP index that started again would repeat initialisation vectors.
    srtcp: [OnceLock<srtp::Keys>; 2],
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    /// Those that may be repeated, each with its expiry. The latest comes first.
    uploads: Vec<(UploadId, Option<NtpTime>)>,
    /// Every protection that an upload of it has had.
    level: Level,
    /// Where other processes learn of its uploads.
    vault: Option<Arc<Vault>>,
}

/// A CSK upload whose sender is authenticated.
pub(crate) struct Upload {
    pub(crate) id: UploadId,
    pub(crate) secret: Arc<Secret>,
    pub(crate) expiry: Option<NtpTime>,
}

impl Secret {
    pub(crate) fn new(user: &str, key: Key) -> Arc<Self> {
        let life = Life {
            since: SystemTime::now(),
            restored: None,
        };
        Self::with_life(user, key, life)
    }

    pub(crate) fn with_life(user: &str, key: Key, life: Life) -> Arc<Self> {
        Arc::new(Self {
            user: user.to_owned(),
            key,
            life,
            srtcp: Default::default(),
            history: Mutex::default(),
        })
    }

    /// With `is_direct`, without the derivation of TS 33.180 F.1.4.
    pub(crate) fn xpk(&self, is_direct: bool) -> Xpk {
        match is_direct {
            true => Xpk::direct(self.key.id, &self.key.value),
            false => Xpk::derived(self.key.id, &self.key.value, &self.user),
        }
    }

    /// TS 33.180 9.4.6, with the CS IDs of table E.1.3-1.
    pub(crate) fn srtcp(&self, service: Service) -> srtp::Keys {
        let (slot, cs_id) = if service == Service::Mcvideo {
            (1, 8)
        } else {
            (0, 6)
        };
        let derive = || {
            let (master, mki) = (
                self.key.srtp_master(cs_id, self.key.id),
                self.key.id.to_bytes(),
            );
            srtp::Keys::stored(&master.key, &master.salt, &mki, self.life)
        };
        self.srtcp[slot].get_or_init(derive).clone()
    }

    /// The upload `id`, if it brought this key and may be repeated.
    pub(crate) fn upload(self: Arc<Self>, id: &UploadId) -> Option<Upload> {
        let &(id, expiry) = self
            .history
            .lock()
            .uploads
            .iter()
            .find(|(own, _)| own == id)?;
        Some(Upload {
            id,
            secret: self,
            expiry,
        })
    }

    /// What every request that uploads it must have, so that a copy with its signatures removed is refused.
    pub(crate) fn level(&self) -> Level {
        self.history.lock().level
    }

    /// None of its uploads so far may be repeated.
    pub(crate) fn retire(&self) {
        let history = &mut *self.history.lock();
        for (id, _) in history.uploads.drain(..) {
            if let Some(vault) = &history.vault {
                vault.spend_upload(&id);
            }
        }
    }

    /// Another process has found that this upload may not be repeated.
    pub(crate) fn forget_upload(&self, id: &UploadId) {
        self.history.lock().uploads.retain(|(own, _)| own != id);
    }

    /// The uploads that may be repeated, the latest first.
    pub(crate) fn uploads(&self) -> Vec<(UploadId, Option<NtpTime>)> {
        self.history.lock().uploads.clone()
    }
}

impl Upload {
    /// It has come in a request with the protections of `level`.
    pub(crate) fn record(&self, level: Level, vault: Option<&Arc<Vault>>) {
        let mut history = self.secret.history.lock();
        history.vault = vault.cloned();
        history.uploads.retain(|(other, _)| *other != self.id);
        history.uploads.insert(0, (self.id, self.expiry));
        history.uploads.truncate(MAX_UPLOADS);
        history.level = history.level.with(level);
    }
}
