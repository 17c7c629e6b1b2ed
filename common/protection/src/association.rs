//! Who shares which key with the server.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, OnceLock, Weak},
};

use mcx_keys::{Key, KeyId, Keyring, NtpTime};
use mcx_media::srtp;
use mcx_types::{Service, UserId};
use parking_lot::{Mutex, RwLock};

use crate::{Mode, Settings, Xpk, bodies::Level};

/// A client may repeat the upload that it made to each function.
const MAX_UPLOADS: usize = 8;

/// What the functions of one server share.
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
    pub(crate) bound: RwLock<HashMap<UserId, Vec<(Service, Association)>>>,
    /// Every association that an upload has made and something still uses, by public user identity.
    uploaded: Mutex<HashMap<UserId, Vec<Weak<Shared>>>>,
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
            uploaded: Mutex::default(),
        }
    }

    /// Makes `association` that of the client at `impu`, in `service`.
    pub fn bind(&self, impu: &UserId, service: Service, association: Association) {
        association.0.state.lock().has_ended = false;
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
        let gone = Vec::from_iter(all.extract_if(.., |(other, _)| *other == service));
        for (_, association) in gone
            .iter()
            .filter(|(_, gone)| all.iter().all(|(_, kept)| kept != gone))
        {
            association.0.state.lock().has_ended = true;
        }
        if all.is_empty() {
            bound.remove(impu);
        }
    }

    /// `fresh`, or the association in which the client at `impu` has that key already.
    ///
    /// A client uploads one CSK to several functions, and again later. A download must then replace it at all
    /// of them, and its SRTCP index must not start again, which would repeat initialisation vectors.
    pub(crate) fn merge(&self, impu: &UserId, fresh: Association) -> Association {
        let mut uploaded = self.uploaded.lock();
        let all = uploaded.entry(impu.clone()).or_default();
        all.retain(|other| other.strong_count() > 0);
        let mut known = all.iter().filter_map(Weak::upgrade).map(Association);
        known
            .find(|known| known.absorbs(&fresh))
            .unwrap_or_else(|| {
                all.push(Arc::downgrade(&fresh.0));
                fresh
            })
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
}

/// A CSK or an SPK in use.
pub(crate) struct Material {
    pub(crate) key: Key,
    pub(crate) xpk: Xpk,
    pub(crate) expiry: Option<NtpTime>,
    /// The latest uploads that brought it.
    uploads: Vec<UploadId>,
    /// For MCPTT and for MCVideo.
    srtcp: Arc<[OnceLock<srtp::Keys>; 2]>,
}

/// Tells one CSK upload from every other: its key's identifier, its time, and its sender's UID.
pub(crate) type UploadId = (KeyId, u64, [u8; 32]);

impl Material {
    pub(crate) fn new(
        key: Key,
        xpk: Xpk,
        expiry: Option<NtpTime>,
        upload: Option<UploadId>,
    ) -> Arc<Self> {
        Arc::new(Self {
            key,
            xpk,
            expiry,
            uploads: Vec::from_iter(upload),
            srtcp: Default::default(),
        })
    }

    /// TS 33.180 9.4.6, with the CS IDs of table E.1.3-1.
    fn srtcp(&self, service: Service) -> srtp::Keys {
        let (slot, cs_id) = if service == Service::Mcvideo {
            (1, 8)
        } else {
            (0, 6)
        };
        let derive = || {
            let master = self.key.srtp_master(cs_id, self.key.id);
            srtp::Keys::new(&master.key, &master.salt, &self.key.id.to_bytes())
        };
        self.srtcp[slot].get_or_init(derive).clone()
    }
}

/// The security association with one peer. Clones share it, so a new key reaches every dialog.
#[derive(Clone)]
pub struct Association(Arc<Shared>);

struct Shared {
    user: String,
    state: Mutex<State>,
}

struct State {
    current: Arc<Material>,
    /// A key that was downloaded, and not yet acknowledged.
    offered: Option<Arc<Material>>,
    /// What the peer's messages must have.
    level: Level,
    /// The peer uses the key without the derivation of F.1.4.
    is_direct: bool,
    has_ended: bool,
}

impl Association {
    /// The association of two servers under an SPK. `name` takes the place of a user's ID in the key derivation.
    pub fn between_servers(spk: Key, name: &str) -> Self {
        let xpk = Xpk::derived(spk.id, &spk.value, name);
        Self::new(
            name,
            Material::new(spk, xpk, None, None),
            Level::FULL,
            false,
        )
    }

    pub(crate) fn new(user: &str, current: Arc<Material>, level: Level, is_direct: bool) -> Self {
        let state = State {
            current,
            offered: None,
            level,
            is_direct,
            has_ended: false,
        };
        Self(Arc::new(Shared {
            user: user.to_owned(),
            state: Mutex::new(state),
        }))
    }

    /// Whether `user` uploaded the key.
    pub fn is_of(&self, user: &UserId) -> bool {
        UserId::parse(&self.0.user).is_ok_and(|own| own == *user)
    }

    /// When the key may no longer be used.
    pub fn expiry(&self) -> Option<NtpTime> {
        self.current().expiry
    }

    /// The SRTCP keys: the one to send under, and then any other to accept.
    pub fn srtcp(&self, service: Service) -> Vec<srtp::Keys> {
        self.accepted()
            .iter()
            .map(|material| material.srtcp(service))
            .collect()
    }

    /// Takes over the key of a newer upload by the same client.
    pub fn follow(&self, newer: &Self) {
        let (current, level, is_direct) = {
            let mut newer = newer.0.state.lock();
            newer.has_ended = true;
            (newer.current.clone(), newer.level, newer.is_direct)
        };
        *self.0.state.lock() = State {
            current,
            offered: None,
            level,
            is_direct,
            has_ended: false,
        };
    }

    /// The client has answered a key download: it took the key, or it did not.
    pub fn settle_download(&self, accepted: bool) {
        let mut state = self.0.state.lock();
        if let Some(offered) = state.offered.take().filter(|_| accepted) {
            state.current = offered;
        }
    }

    /// A key that is about to be downloaded is accepted from now on.
    pub(crate) fn offer(&self, key: Key, expiry: Option<NtpTime>) {
        let mut state = self.0.state.lock();
        let xpk = match state.is_direct {
            true => Xpk::direct(key.id, &key.value),
            false => Xpk::derived(key.id, &key.value, &self.0.user),
        };
        state.offered = Some(Material::new(key, xpk, expiry, None));
    }

    /// Takes in a later upload, if that has the same user and key.
    fn absorbs(&self, later: &Self) -> bool {
        let (new, mut state) = (later.current(), self.0.state.lock());
        let old = &state.current;
        if self.0.user != later.0.user || old.key != new.key {
            return false;
        }
        let earlier = old.uploads.iter().filter(|_| !state.has_ended);
        state.current = Arc::new(Material {
            key: new.key.clone(),
            xpk: new.xpk.clone(),
            expiry: new.expiry,
            uploads: new
                .uploads
                .iter()
                .chain(earlier)
                .take(MAX_UPLOADS)
                .copied()
                .collect(),
            srtcp: old.srtcp.clone(),
        });
        state.has_ended = false;
        true
    }

    pub(crate) fn user(&self) -> &str {
        &self.0.user
    }

    pub(crate) fn current(&self) -> Arc<Material> {
        self.0.state.lock().current.clone()
    }

    pub(crate) fn accepted(&self) -> Vec<Arc<Material>> {
        let state = self.0.state.lock();
        [Some(state.current.clone()), state.offered.clone()]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(crate) fn level(&self) -> Level {
        self.0.state.lock().level
    }

    /// Whether `upload` brought the key that is in use now.
    pub(crate) fn lives_by(&self, upload: &UploadId) -> bool {
        let state = self.0.state.lock();
        !state.has_ended && state.current.uploads.contains(upload)
    }
}

impl PartialEq for Association {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Association {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Association({})", self.current().key.id)
    }
}
