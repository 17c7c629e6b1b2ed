//! The UEs that are registered with each public user identity (TS 24.229 5.7.1.1, 5.7.1.3B).

mod probe;
mod stored;
mod survey;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_sip::{
    Device, Instance, RegistrationToken, Request, RequestId, SubscriptionId, Timers, Uri,
};
use mcx_types::UserId;

use crate::{Participating, clients::Binding};

/// How long after its expiry we wait for the SIP core's word on a registration.
const GRACE: Duration = Duration::from_secs(32);

#[derive(Debug, Default)]
struct Ue {
    token: Option<RegistrationToken>,
    instance: Option<Instance>,
    gruu: Option<Uri>,
    /// Its implicit registration set, as far as we know it.
    identities: Vec<UserId>,
    /// When the SIP core's word runs out.
    ends: Option<Instant>,
}

impl Ue {
    /// Whether a request can be attributed to one of the two, and addressed to one.
    fn is_apart_from(&self, other: &Self) -> bool {
        [self, other]
            .iter()
            .all(|ue| ue.token.is_some() && ue.gruu.is_some())
            && Instance::differ(self.instance.as_ref(), other.instance.as_ref())
    }

    fn at(&self, impu: &UserId) -> Device {
        Device {
            impu: impu.clone(),
            token: self.token.clone(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Registrations {
    by_impu: HashMap<UserId, Vec<Arc<Ue>>>,
    /// A SIP core need not tell of a registration that another has replaced.
    expiries: Timers<Device>,
    surveys: HashMap<SubscriptionId, survey::Survey>,
    /// Our OPTIONS requests that have no response yet.
    probes: HashMap<RequestId, Binding>,
    /// Those whose records may be out of date.
    changed: HashSet<Device>,
}

impl Registrations {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.expiries.next_deadline()
    }

    /// Whether a client on `device` would take the place of every other on its identity.
    pub(crate) fn is_unknown(&self, device: &Device) -> bool {
        self.get(device).is_none()
    }

    /// The GRUU of a UE that shares its identity. For one that does not, the identity is the surer address.
    pub(crate) fn gruu(&self, device: &Device) -> Option<Uri> {
        self.get(device)
            .filter(|_| self.of(&device.impu).len() > 1)?
            .gruu
            .clone()
    }

    /// A UE under each identity of its implicit registration set.
    pub(crate) fn set_of(&self, device: &Device) -> impl Iterator<Item = Device> {
        let ue = self.get(device).into_iter();
        ue.flat_map(|ue| ue.identities.iter().map(|impu| ue.at(impu)))
    }

    fn of(&self, impu: &UserId) -> &[Arc<Ue>] {
        self.by_impu.get(impu).map_or(&[], Vec::as_slice)
    }

    fn get(&self, device: &Device) -> Option<&Arc<Ue>> {
        self.of(&device.impu)
            .iter()
            .find(|ue| ue.token == device.token)
    }

    fn remove(&mut self, device: &Device) {
        self.expiries.cancel(device);
        self.changed.insert(device.clone());
        if let Some(ues) = self.by_impu.get_mut(&device.impu) {
            ues.retain(|ue| ue.token != device.token);
            if ues.is_empty() {
                self.by_impu.remove(&device.impu);
            }
        }
    }
}

impl Participating {
    /// A third-party REGISTER says that a UE is registered. `own` is the UE's REGISTER.
    pub(crate) fn on_registered(
        &mut self,
        now: Instant,
        device: &Device,
        request: &Request,
        own: &Request,
        seconds: Option<u32>,
    ) {
        let old = self.registrations.get(device);
        let instance = Instance::registered_by(own).or_else(|| old?.instance.clone());
        let accepted = request
            .wrapped_response()
            .map(|response| response.headers)
            .unwrap_or_default();
        let associated = accepted
            .addresses("P-Associated-URI")
            .filter_map(|address| address.uri.identity())
            .filter(|impu| *impu != device.impu);
        let identities = Vec::from_iter([device.impu.clone()].into_iter().chain(associated));
        // The registrar's own GRUU comes first: for an IMEI it is not of the default form (5.4.7A.2).
        let gruu = instance.as_ref().and_then(|instance| {
            let assigned = accepted
                .addresses("Contact")
                .filter(|contact| Instance::of(contact).as_ref() == Some(instance))
                .find_map(|contact| Uri::parse(contact.params.get("pub-gruu")?).ok());
            assigned.or_else(|| {
                Some(instance.gruu(identities.iter().map(Uri::from).find(Uri::is_sip)?))
            })
        });
        let ue = Ue {
            token: device.token.clone(),
            instance,
            gruu,
            identities,
            ends: seconds.and_then(|it| now.checked_add(Duration::from_secs(it.into()) + GRACE)),
        };
        // Without a token, the next UE replaces this one in any case.
        if let Some(end) = ue.ends.filter(|_| device.token.is_some()) {
            for impu in &ue.identities {
                self.registrations.expiries.set(ue.at(impu), end);
            }
        }
        self.add_ue(now, ue);
    }

    /// A client is authorised on a UE, of which the SIP core may have told us nothing.
    pub(crate) fn presume_registered(&mut self, now: Instant, device: Device) {
        if self.registrations.is_unknown(&device) {
            let ue = Ue {
                token: device.token,
                identities: vec![device.impu],
                ..Ue::default()
            };
            self.add_ue(now, ue);
        }
    }

    /// A third-party REGISTER says that a UE has gone. TS 24.229 5.4.1.7 does not have it say which.
    /// `called` is its Request-URI.
    pub(crate) fn on_deregistered(&mut self, now: Instant, device: &Device, called: &Uri) {
        match (&device.token, self.registrations.of(&device.impu)) {
            (Some(_), _) | (None, []) => self.end_ue(now, device),
            (None, [only]) => self.end_ue(now, &only.at(&device.impu)),
            (None, _) => self.survey(now, &device.impu, called),
        }
    }

    pub(crate) fn expire_registrations(&mut self, now: Instant) {
        while let Some(device) = self.registrations.expiries.pop_expired(now) {
            self.end_device(now, &device);
        }
    }

    /// The UE takes the place of those that it cannot be told from (TS 24.229 5.4.1.2.2 step 4A).
    fn add_ue(&mut self, now: Instant, ue: Ue) {
        let ue = Arc::new(ue);
        for impu in &ue.identities {
            let others = self.registrations.of(impu).iter();
            let replaced = others.filter(|old| old.token != ue.token && !old.is_apart_from(&ue));
            for device in Vec::from_iter(replaced.map(|old| old.at(impu))) {
                self.end_device(now, &device);
            }
            let ues = self.registrations.by_impu.entry(impu.clone()).or_default();
            ues.retain(|old| old.token != ue.token);
            ues.push(ue.clone());
            self.registrations.changed.insert(ue.at(impu));
            self.retarget_all(impu);
        }
    }

    /// Ends a UE's registration of every identity in its set.
    fn end_ue(&mut self, now: Instant, device: &Device) {
        match self.registrations.get(device).cloned() {
            Some(ue) => ue
                .identities
                .iter()
                .for_each(|impu| self.end_device(now, &ue.at(impu))),
            None => self.end_device(now, device),
        }
    }

    fn end_device(&mut self, now: Instant, device: &Device) {
        self.registrations.remove(device);
        for binding in self.bindings_on(device) {
            self.clients.registrations.remove(&binding);
            self.log_off(now, &binding);
        }
        self.retarget_all(&device.impu);
    }

    /// Gives each client on an identity the address that now reaches it.
    fn retarget_all(&mut self, impu: &UserId) {
        for ue in self.registrations.of(impu) {
            let device = ue.at(impu);
            for binding in self.bindings_on(&device) {
                if let Some(client) = self.clients.get_mut(&binding) {
                    client.gruu = self.registrations.gruu(&device);
                    client.share_key(&self.context.protection);
                }
            }
        }
    }

    /// A UE has room for one client of each service.
    pub(crate) fn bindings_on(&self, device: &Device) -> Vec<Binding> {
        let services = self.context.services.iter();
        services
            .map(|service| Binding::new(*service, device.clone()))
            .collect()
    }
}
