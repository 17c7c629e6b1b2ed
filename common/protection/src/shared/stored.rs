//! Keeping CSKs through a restart, and sharing them with the functions in other processes.

use std::sync::Arc;

use mcx_keys::{NtpTime, kdf};
use mcx_sip::Device;
use mcx_store::Records;
use mcx_types::{Service, UserId};

use super::Protection;
use crate::{
    Association,
    association::Material,
    secret::{Secret, Upload},
    vault::{
        self, StoredAssociation, StoredBinding, StoredKey, StoredMaterial, StoredUpload, Vault,
    },
};

impl Protection {
    /// Reads the CSKs and the uploads that `records` hold, follows them, and stores its own there,
    /// wrapped under a key that is derived from `secret`. It needs no task of its own.
    ///
    /// Call it in each process that has the participating function, the CMS or the GMS.
    /// `has_participating` is true in the one that binds CSKs; the others wait a moment for a key
    /// that is still on its way.
    #[must_use]
    pub fn with_records(
        mut self,
        records: Records,
        secret: &[u8],
        has_participating: bool,
    ) -> Self {
        let window = self.settings.time_window_s;
        let vault = Arc::new(Vault::new(records, secret, has_participating, window));
        self.tag_key = kdf(secret, 0xFF, &[b"tags"]);
        self.vault = Some(vault.clone());
        for (key, binding) in vault.records.all() {
            self.learn_binding(&vault, &key, Some(binding));
        }
        for (_, upload) in vault.records.all() {
            self.learn_upload(&vault, &upload);
        }
        self
    }

    /// The clients whose CSKs are stored.
    pub fn stored_clients(&self) -> Vec<(Device, Service)> {
        let all = self
            .vault
            .iter()
            .flat_map(|it| it.records.all::<StoredBinding>());
        all.filter_map(|(key, _)| vault::client_of(&key)).collect()
    }

    /// What [`Self::restore`] needs to give the next process the association of a dialog with `device`.
    pub fn to_stored(&self, device: &Device, association: &Association) -> StoredAssociation {
        let serial = association.serial();
        let is_own = self.bound_as(&device.impu, serial).is_none();
        let vault = self.vault.as_ref().filter(|_| is_own);
        let own = vault.and_then(|vault| vault.material(&association.current()));
        StoredAssociation {
            impu: device.impu.clone(),
            token: device.token.as_ref().map(|token| token.as_str().into()),
            serial,
            level: association.level().into(),
            // An upload may be spent by then, and must stay so.
            own: own.map(|own| StoredMaterial {
                uploads: Vec::new(),
                ..own
            }),
        }
    }

    /// The association, unless it was that of an authorisation which has ended.
    pub fn restore(&self, stored: &StoredAssociation) -> Option<Association> {
        self.catch_up();
        let Some(own) = &stored.own else {
            return self.bound_as(&stored.impu, stored.serial);
        };
        let material = self.learn_material(self.vault.as_ref()?, &stored.device(), own)?;
        Some(Association::numbered(
            stored.serial,
            material,
            stored.level.into(),
        ))
    }

    fn bound_as(&self, impu: &UserId, serial: u64) -> Option<Association> {
        let bound = self.bound.read();
        let mut all = bound.at(impu, None).map(|one| &one.association);
        all.find(|one| one.serial() == serial).cloned()
    }

    /// Whether CSKs are bound in another process.
    pub(crate) fn follows(&self) -> bool {
        self.vault.as_ref().is_some_and(|vault| !vault.binds)
    }

    /// Takes in what other processes have stored.
    pub(crate) fn catch_up(&self) {
        let Some(vault) = &self.vault else {
            return;
        };
        // The CMS and the GMS have a thread each, and neither may pass a change that the other has taken.
        let changes = vault.changes.lock();
        // Bindings first, or a log-off would spend the upload of the next sign-on.
        for key in changes.bindings.take().iter().filter(|_| !vault.binds) {
            self.learn_binding(vault, key, vault.records.get(key));
        }
        for key in changes.uploads.take() {
            if let Some(upload) = vault.records.get(&key) {
                self.learn_upload(vault, &upload);
                self.save(&upload.impu);
            }
        }
    }

    /// Stores the bindings of the clients at `impu`, if they are ours to store.
    pub(super) fn save(&self, impu: &UserId) {
        if let Some(vault) = self.vault.as_ref().filter(|vault| vault.binds) {
            for bound in self.bound.read().at(impu, None) {
                vault.put_binding(impu, bound);
            }
        }
    }

    fn learn_upload(&self, vault: &Arc<Vault>, stored: &StoredUpload) {
        let Some(id) = stored.upload.id() else {
            return;
        };
        let device = stored.device();
        let secret = stored.key.as_ref();
        let secret = secret.and_then(|key| self.learn_key(vault, &device, key));
        match (secret.clone(), &stored.key) {
            (Some(secret), Some(key)) => {
                let expiry = stored.upload.expiry.map(NtpTime);
                Upload { id, secret, expiry }.record(key.level.into(), Some(vault));
            }
            _ => {
                let held = Vec::from_iter(self.uploads.lock().of(&device.impu).map(|(it, _)| it));
                held.iter().for_each(|secret| secret.forget_upload(&id));
            }
        }
        self.see(id, secret);
    }

    fn learn_binding(&self, vault: &Arc<Vault>, key: &str, stored: Option<StoredBinding>) {
        let Some((device, service)) = vault::client_of(key) else {
            return;
        };
        let material = |stored| self.learn_material(vault, &device, stored);
        let read = stored
            .as_ref()
            .and_then(|stored| Some((stored, stored.target()?, material(&stored.current)?)));
        let Some((stored, target, current)) = read else {
            return self.remove(&device, service);
        };
        let level = stored.level.into();
        // Only the dialogs of the same authorisation follow it to a new key.
        let old = self.of(&device, Some(service));
        let association = old
            .filter(|old| old.serial() == stored.serial)
            .unwrap_or_else(|| Association::numbered(stored.serial, current.clone(), level));
        association.set(current, stored.offered.as_ref().and_then(material), level);
        self.bound
            .write()
            .insert(&device, service, target, association);
    }

    fn learn_material(
        &self,
        vault: &Arc<Vault>,
        device: &Device,
        stored: &StoredMaterial,
    ) -> Option<Arc<Material>> {
        let secret = self.learn_key(vault, device, &stored.key)?;
        for upload in stored.uploads.iter().rev() {
            let (id, expiry) = (upload.id()?, upload.expiry.map(NtpTime));
            let secret = secret.clone();
            Upload { id, secret, expiry }.record(stored.key.level.into(), Some(vault));
        }
        Some(Material::new(
            secret,
            stored.direct,
            stored.expiry.map(NtpTime),
        ))
    }

    fn learn_key(&self, vault: &Vault, device: &Device, stored: &StoredKey) -> Option<Arc<Secret>> {
        let (key, life) = vault.unwrap(stored)?;
        let secret = self.known(&device.impu, &stored.user, &key);
        let secret = secret.unwrap_or_else(|| Secret::with_life(&stored.user, key, life));
        self.hold(device, &secret);
        Some(secret)
    }
}
