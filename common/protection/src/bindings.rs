//! Which association each authorised client has.

use std::collections::HashMap;

use mcx_sip::{Device, RegistrationToken, Uri};
use mcx_types::{Service, UserId};

use crate::Association;

#[derive(Default)]
pub(crate) struct Bindings {
    by_impu: HashMap<UserId, Vec<Bound>>,
    /// A GRUU may be of another identity than its client's.
    by_target: HashMap<(Uri, Service), Device>,
}

pub(crate) struct Bound {
    pub(crate) token: Option<RegistrationToken>,
    pub(crate) service: Service,
    pub(crate) target: Uri,
    pub(crate) association: Association,
}

impl Bindings {
    pub(crate) fn insert(
        &mut self,
        device: &Device,
        service: Service,
        target: Uri,
        association: Association,
    ) {
        self.remove(device, service);
        self.by_target
            .insert((target.clone(), service), device.clone());
        self.by_impu
            .entry(device.impu.clone())
            .or_default()
            .push(Bound {
                token: device.token.clone(),
                service,
                target,
                association,
            });
    }

    pub(crate) fn remove(&mut self, device: &Device, service: Service) -> Option<Association> {
        let all = self.by_impu.get_mut(&device.impu)?;
        let at = all
            .iter()
            .position(|bound| bound.token == device.token && bound.service == service)?;
        let gone = all.remove(at);
        if all.is_empty() {
            self.by_impu.remove(&device.impu);
        }
        let key = (gone.target, service);
        if self.by_target.get(&key) == Some(device) {
            self.by_target.remove(&key);
        }
        Some(gone.association)
    }

    pub(crate) fn of(&self, device: &Device, service: Option<Service>) -> Option<&Association> {
        let found = self
            .at(&device.impu, service)
            .find(|bound| bound.token == device.token);
        Some(&found?.association)
    }

    pub(crate) fn towards(&self, target: &Uri, service: Option<Service>) -> Option<&Association> {
        if !target.params.contains("gr") {
            // It may reach any of the identity's clients, so it is in clear only if they all are.
            return Some(&self.at(&target.identity()?, service).last()?.association);
        }
        Service::ALL
            .into_iter()
            .filter(|own| service.is_none_or(|service| service == *own))
            .find_map(|own| self.of(self.by_target.get(&(target.clone(), own))?, Some(own)))
    }

    /// Whether a client at `impu` has the key of `association`.
    pub(crate) fn uses_key_of(&self, impu: &UserId, association: &Association) -> bool {
        self.at(impu, None)
            .any(|bound| bound.association.has_key_of(association))
    }

    pub(crate) fn at<'a>(
        &'a self,
        impu: &UserId,
        service: Option<Service>,
    ) -> impl Iterator<Item = &'a Bound> + use<'a> {
        let all = self.by_impu.get(impu).into_iter().flatten();
        all.filter(move |bound| service.is_none_or(|service| service == bound.service))
    }
}
