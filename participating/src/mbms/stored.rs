//! The bearers of the configuration and of the records, which are opened anew at each start, with new keys.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use mcx_signalling::mbms::{BearerSettings, BearerState, MusikKind};
use mcx_types::{Refusal, Tmgi};

use super::settings;
use crate::{
    Participating,
    records::formats::{Bearer, Musik},
};

const RETRY: Duration = Duration::from_secs(1);

/// The bearers that wait for their turn, or for a floor server.
#[derive(Default)]
pub(super) struct Unopened {
    all: BTreeMap<Tmgi, BearerState>,
    due: Option<Instant>,
}

impl Unopened {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.due.filter(|_| !self.all.is_empty())
    }

    pub(super) fn states(&self) -> impl Iterator<Item = BearerState> {
        self.all.values().cloned()
    }

    fn add(&mut self, tmgi: Tmgi, settings: BearerSettings, fault: Option<String>) {
        self.all.insert(
            tmgi,
            BearerState {
                settings,
                fault,
                ..BearerState::default()
            },
        );
    }
}

impl Participating {
    /// Activates a bearer of the configuration, now or as soon as there is a floor server. It takes
    /// the place of a stored one with its TMGI.
    pub fn activate_bearer(&mut self, settings: BearerSettings) -> Result<(), Refusal> {
        let tmgi = settings::check(&settings)?;
        self.forget_bearer(tmgi);
        match self.activate(settings.clone()) {
            Err(refusal) if refusal.status == 503 && !self.context.media.is_local() => {
                self.mbms.unopened.add(tmgi, settings, Some(refusal.hint));
                Ok(())
            }
            outcome => outcome.map(drop),
        }
    }

    /// The operator's order. The bearer is stored, unless it is one of the configuration.
    pub(super) fn order_bearer(
        &mut self,
        settings: BearerSettings,
    ) -> Result<BearerState, Refusal> {
        let tmgi = settings::check(&settings)?;
        let (mbms, key) = (&self.mbms, tmgi.to_string());
        let is_new = !mbms.bearers.contains_key(&tmgi) && !mbms.unopened.all.contains_key(&tmgi);
        let state = self.activate(settings)?;
        self.mbms.unopened.all.remove(&tmgi);
        let records = &self.context.records;
        if is_new || records.get::<Bearer>(&key).is_some() {
            records.put(&key, &to_record(state.settings.clone()));
        }
        Ok(state)
    }

    pub(super) fn delete_bearer(&mut self, tmgi: Tmgi) -> Result<(), Refusal> {
        match self.forget_bearer(tmgi) {
            true => Ok(()),
            false => self.deactivate_bearer(tmgi),
        }
    }

    /// The stored bearers are opened at `due`, after those of the configuration.
    pub(crate) fn restore_bearers(&mut self, due: Instant) {
        self.mbms.unopened.due = Some(due);
        for (_, record) in self.context.records.all() {
            let settings = from_record(record);
            if let Some(tmgi) = settings.tmgi {
                self.mbms.unopened.add(tmgi, settings, None);
            }
        }
    }

    /// One that the media plane refuses for good is listed with its fault until the operator acts.
    pub(crate) fn reopen_bearers(&mut self, now: Instant) {
        if self.mbms.unopened.due.take_if(|due| *due <= now).is_none() {
            return;
        }
        for (tmgi, state) in std::mem::take(&mut self.mbms.unopened.all) {
            let Err(refusal) = self.activate(state.settings.clone()) else {
                continue;
            };
            if state.fault.as_ref() != Some(&refusal.hint) {
                tracing::warn!("the bearer {tmgi} is not active: {}", refusal.hint);
            }
            if refusal.status == 503 {
                self.mbms.unopened.due = Some(now + RETRY);
            }
            self.mbms
                .unopened
                .add(tmgi, state.settings, Some(refusal.hint));
        }
    }

    /// Gives whether it was waiting to be opened.
    fn forget_bearer(&mut self, tmgi: Tmgi) -> bool {
        self.context.records.delete::<Bearer>(&tmgi.to_string());
        self.mbms.unopened.all.remove(&tmgi).is_some()
    }
}

fn to_record(settings: BearerSettings) -> Bearer {
    Bearer {
        tmgi: settings.tmgi,
        service: settings.service,
        qci: settings.qci,
        service_areas: settings.service_areas,
        frequency: settings.frequency,
        address: settings.address,
        port: settings.port,
        subchannels: settings.subchannels,
        interface: settings.interface,
        ttl: settings.ttl,
        old_name: settings.old_name,
        protected: settings.protected,
        min_listeners: settings.min_listeners,
        musik: match settings.musik {
            MusikKind::Explicit => Musik::Explicit,
            MusikKind::Default => Musik::Default,
        },
        report_suspension: settings.report_suspension,
    }
}

fn from_record(record: Bearer) -> BearerSettings {
    BearerSettings {
        tmgi: record.tmgi,
        service: record.service,
        qci: record.qci,
        service_areas: record.service_areas,
        frequency: record.frequency,
        address: record.address,
        port: record.port,
        subchannels: record.subchannels,
        interface: record.interface,
        ttl: record.ttl,
        old_name: record.old_name,
        protected: record.protected,
        min_listeners: record.min_listeners,
        musik: match record.musik {
            Musik::Explicit => MusikKind::Explicit,
            Musik::Default => MusikKind::Default,
        },
        report_suspension: record.report_suspension,
    }
}
