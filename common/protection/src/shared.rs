//! What the functions of one server share: its keys, its clients' CSKs, and the memory of their uploads.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Weak},
};

use mcx_keys::{Key, Keyring, NtpTime};
use mcx_types::{Service, UserId};
use parking_lot::{Mutex, RwLock};

use crate::{
    Association, Mode, Settings,
    secret::{Secret, Upload, UploadId},
};

/// The protection of one server.
pub struct Protection {
    /// What is demanded of clients.
    pub mode: Mode,
    /// The `[protection]` table.
    pub settings: Settings,
    /// The functions' own keys.
    pub keyring: Keyring,
    /// Every user's IDs, among which a hidden initiator is sought.
    pub(crate) users: Box<dyn Fn() -> Vec<UserId> + Send + Sync>,
    /// The CSKs of service authorisation, by public user identity. They serve the whole domain (TS 33.180 5.4).
    bound: RwLock<HashMap<UserId, Vec<(Service, Association)>>>,
    /// One for all functions, or an upload to one could be replayed to another.
    uploads: Mutex<Uploads>,
}

#[derive(Default)]
struct Uploads {
    /// The uploaded keys that something still uses, by public user identity.
    secrets: HashMap<UserId, Vec<Weak<Secret>>>,
    /// The uploads within the time window (RFC 3830 5.4).
    seen: HashMap<UploadId, Arc<Secret>>,
    by_age: VecDeque<UploadId>,
}

impl Uploads {
    fn of(&self, impu: &UserId) -> impl Iterator<Item = Arc<Secret>> {
        self.secrets
            .get(impu)
            .into_iter()
            .flatten()
            .filter_map(Weak::upgrade)
    }
}

/// What is known of an upload.
pub(crate) enum Known {
    New,
    /// Its sender repeats it, and its key is in use.
    Repeated(Upload),
    Replayed,
}

impl Protection {
    /// No client has a CSK yet. `users` gives every user's IDs.
    pub fn new(
        mode: Mode,
        settings: Settings,
        keyring: Keyring,
        users: impl Fn() -> Vec<UserId> + Send + Sync + 'static,
    ) -> Self {
        Self {
            mode,
            settings,
            keyring,
            users: Box::new(users),
            bound: RwLock::default(),
            uploads: Mutex::default(),
        }
    }

    /// Makes `association` that of the client at `impu`, in `service`.
    pub fn bind(&self, impu: &UserId, service: Service, association: Association) {
        let mut bound = self.bound.write();
        let all = bound.entry(impu.clone()).or_default();
        all.retain(|(other, _)| *other != service);
        all.push((service, association));
    }

    /// The client at `impu` has logged off from `service`. Its dialogs keep their key until they end.
    pub fn unbind(&self, impu: &UserId, service: Service) {
        let mut bound = self.bound.write();
        let Some(all) = bound.get_mut(impu) else {
            return;
        };
        for (_, gone) in Vec::from_iter(all.extract_if(.., |(other, _)| *other == service)) {
            if !all.iter().any(|(_, kept)| kept.has_key_of(&gone)) {
                gone.current().secret.retire();
            }
        }
        if all.is_empty() {
            bound.remove(impu);
        }
    }

    /// The association of the client at `impu` in `service`, or without a service in any.
    pub(crate) fn of(&self, impu: &UserId, service: Option<Service>) -> Option<Association> {
        let bound = self.bound.read();
        let found = bound
            .get(impu)?
            .iter()
            .find(|(own, _)| service.is_none_or(|service| service == *own));
        found.map(|(_, association)| association.clone())
    }

    /// Clients repeat their upload in every refresh. Only its sender may, and only while its key is in use.
    pub(crate) fn recall(&self, impu: &UserId, id: &UploadId) -> Known {
        let uploads = self.uploads.lock();
        let mut own = uploads.of(impu);
        match own.find_map(|secret| secret.upload(id)) {
            Some(upload) => Known::Repeated(upload),
            None if uploads.seen.contains_key(id) => Known::Replayed,
            None => Known::New,
        }
    }

    /// `key` of `user`: the one that the client at `impu` has uploaded before, if it has.
    pub(crate) fn secret(&self, impu: &UserId, user: &str, key: Key) -> Arc<Secret> {
        let uploads = self.uploads.lock();
        let mut own = uploads.of(impu);
        own.find(|secret| secret.key == key && secret.user == user)
            .unwrap_or_else(|| Secret::new(user, key))
    }

    /// Notes that the client at `impu` has made `upload`.
    pub(crate) fn remember(&self, impu: &UserId, upload: &Upload) {
        let oldest = NtpTime::now()
            .0
            .saturating_sub(self.settings.time_window_s.into());
        let mut uploads = self.uploads.lock();
        while let Some(old) = uploads.by_age.pop_front_if(|(_, time, _)| *time < oldest) {
            uploads.seen.remove(&old);
        }
        if uploads
            .seen
            .insert(upload.id, upload.secret.clone())
            .is_none()
        {
            uploads.by_age.push_back(upload.id);
        }
        let (own, secret) = (
            uploads.secrets.entry(impu.clone()).or_default(),
            Arc::downgrade(&upload.secret),
        );
        own.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&secret));
        own.push(secret);
    }
}
