//! Authorised clients as records.

use std::time::Instant;

use mcx_documents::poc_settings::{AnswerMode, ServiceSettings};
use mcx_protection::Mode;

use super::{formats, keys};
use crate::{
    Participating,
    affiliation::List,
    clients::{Binding, Client, Served},
};

impl Participating {
    pub(super) fn save_client(&self, binding: &Binding) {
        let (records, key) = (&self.context.records, keys::of_binding(binding));
        let Some(client) = self.clients.get(binding) else {
            return records.delete::<formats::Client>(&key);
        };
        let clock = &self.keeping.clock;
        let settings = client.settings.and_then(|(id, settings)| {
            let (tag, end) = self.publications.terms(id)?;
            Some(formats::Settings {
                tag: tag.to_owned(),
                expires_ms: clock.unix_ms(end),
                answers_automatically: settings.answer_mode.map(|mode| mode == AnswerMode::Auto),
                profile_index: settings.profile_index,
                multiplex: settings.multiplex,
            })
        });
        // It only chooses among a user's clients, and would else cost a write for each call.
        let has_others = self.clients.of(&client.user).nth(1).is_some();
        let record = formats::Client {
            user: client.user.id.clone(),
            id: client.id.clone(),
            protected: client.association.is_some(),
            local: client.local,
            source: client.source,
            settings,
            groups: client.groups.to_stored(),
            publications: self.stored_publications(binding),
            used_ms: has_others.then(|| clock.unix_ms(client.used)),
            since_ms: Some(client.since_ms),
        };
        records.put(&key, &record);
    }

    /// Gives the clients that cannot go on. Logging them off withdraws what they had.
    pub(super) fn restore_clients(&mut self, now: Instant) -> Vec<Binding> {
        let mut void = Vec::new();
        for (key, record) in self.context.records.all::<formats::Client>() {
            let Some(binding) = keys::binding(&key) else {
                continue;
            };
            if let Err(cause) = self.restore_client(now, &binding, record) {
                tracing::warn!("the client on {binding} must sign on again: {cause}");
                void.push(binding);
            }
        }
        for (device, service) in self.context.protection.stored_clients() {
            let binding = Binding::new(service, device);
            if self
                .clients
                .get(&binding)
                .is_none_or(|client| client.association.is_none())
            {
                self.forget_key(&binding);
            }
        }
        void
    }

    fn restore_client(
        &mut self,
        now: Instant,
        binding: &Binding,
        record: formats::Client,
    ) -> Result<(), &'static str> {
        let (context, service, device) = (&self.context, binding.service, binding.device());
        let account = context.accounts.user_by_id(service, &record.user);
        let account = account.filter(|account| account.enabled);
        let association = context
            .protection
            .of(&device, Some(service))
            .filter(|own| record.protected && own.is_of(&record.user) && own.is_restorable());
        let verdict = match (&account, &association) {
            (None, _) => Err("its user is unknown or disabled"),
            (_, None) if record.protected => Err("its CSK is lost, or too old"),
            (_, None) if context.protection.mode == Mode::Required => Err("it has no CSK"),
            _ if self.registrations.is_unknown(&device) => Err("its registration is lost"),
            _ => Ok(()),
        };
        let clock = &self.keeping.clock;
        let settings = record.settings.map(|stored| {
            let (resource, end) = (binding.resource(), clock.instant(stored.expires_ms));
            let mode = |is_auto| {
                if is_auto {
                    AnswerMode::Auto
                } else {
                    AnswerMode::Manual
                }
            };
            let settings = ServiceSettings {
                answer_mode: stored.answers_automatically.map(mode),
                profile_index: stored.profile_index,
                multiplex: stored.multiplex,
            };
            (
                self.publications
                    .resume(resource, stored.tag, end, binding.clone()),
                settings,
            )
        });
        // One without a time was last used before its user's other clients signed on.
        let used = clock.instant(record.used_ms.unwrap_or(0));
        let user = Served {
            service,
            id: record.user,
        };
        self.clients.insert(Client {
            gruu: self.registrations.gruu(&device),
            association,
            source: record.source,
            since_ms: record.since_ms.unwrap_or(clock.unix_ms(now)),
            settings,
            groups: List::from_stored(record.groups),
            ..Client::new(
                used,
                binding.clone(),
                (user, record.id),
                account.as_deref(),
                record.local,
            )
        });
        self.resume_publications(binding, record.publications);
        self.on_new_key(now, binding);
        verdict.inspect(|()| self.note_restored(binding))
    }
}
