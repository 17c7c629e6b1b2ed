//! Registrations as records.

use std::{sync::Arc, time::Instant};

use mcx_sip::{Instance, Uri};

use super::Ue;
use crate::{
    Participating,
    clients::Binding,
    records::{formats::Registration, keys},
};

impl Participating {
    pub(crate) fn save_registrations(&mut self) {
        for device in std::mem::take(&mut self.registrations.changed) {
            let (records, key) = (&self.context.records, keys::of_device(&device));
            let Some(ue) = self.registrations.get(&device) else {
                records.delete::<Registration>(&key);
                continue;
            };
            let told = &self.clients.registrations;
            let mut tagged = self.bindings_on(&device);
            tagged.retain(|binding| told.get(binding).is_some_and(|it| it.tagged));
            let record = Registration {
                instance: ue.instance.as_ref().map(|it| it.as_str().to_owned()),
                gruu: ue.gruu.as_ref().map(Uri::to_string),
                identities: ue.identities.clone(),
                expires_ms: ue.ends.map(|end| self.keeping.clock.unix_ms(end)),
                tagged: tagged.iter().map(|binding| binding.service).collect(),
            };
            records.put(&key, &record);
        }
    }

    pub(crate) fn restore_registrations(&mut self, now: Instant) {
        for (key, record) in self.context.records.all::<Registration>() {
            let Some(device) = keys::device(&key) else {
                continue;
            };
            let ue = Ue {
                token: device.token.clone(),
                instance: record.instance.as_deref().and_then(Instance::parse),
                gruu: record.gruu.and_then(|gruu| Uri::parse(&gruu).ok()),
                identities: record.identities,
                ends: record.expires_ms.map(|end| self.keeping.clock.instant(end)),
            };
            for service in record.tagged {
                let binding = Binding::new(service, device.clone());
                self.clients
                    .registrations
                    .entry(binding)
                    .or_default()
                    .tagged = true;
            }
            let registrations = &mut self.registrations;
            // The SIP core's word on an expiry may have come while nobody listened.
            if let Some(end) = ue.ends.filter(|end| device.token.is_some() || *end <= now) {
                registrations.expiries.set(device.clone(), end);
            }
            registrations
                .by_impu
                .entry(device.impu)
                .or_default()
                .push(Arc::new(ue));
        }
    }
}
