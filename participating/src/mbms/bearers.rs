//! A bearer's activation, update and end (TS 24.379 14.2.2).

use std::time::Instant;

use mcx_media::plane::{
    MediaError,
    mbms::{Command, Listens},
};
use mcx_protection::{Mode, MulticastKey};
use mcx_signalling::mbms::{BearerSettings, BearerState, MappedGroup, Switch};
use mcx_types::{Refusal, Tmgi};

use super::{Bearer, SERVICES, Stage, notices::Notice, settings};
use crate::{Context, Participating, clients::Binding};

const MAX_BEARERS: usize = 64;

impl Participating {
    /// Activates a bearer or updates it, and has it announced to every client (14.2.2.2, 14.2.2.3).
    pub(super) fn activate(&mut self, mut new: BearerSettings) -> Result<BearerState, Refusal> {
        let tmgi = settings::check(&new)?;
        if let Some(bearer) = self.mbms.bearers.get_mut(&tmgi) {
            settings::inherit(&mut new, &bearer.settings)?;
            // The operator's word that the bearer works.
            (bearer.settings, bearer.fault) = (new, None);
            bearer.suspended_by.clear();
            let calls = self.mbms.calls.values_mut().flatten();
            for call in calls.filter(|call| call.is_on(tmgi)) {
                call.has_failed = false;
            }
        } else {
            let bearer = self.open_bearer(tmgi, new)?;
            tracing::info!("the bearer {tmgi} is active on {}", bearer.general_purpose);
            self.mbms.bearers.insert(tmgi, bearer);
        }
        let (clients, service) = (self.clients.all(), self.mbms.bearer(tmgi)?.service);
        for client in clients.filter(|client| client.binding.service == service) {
            let notice = Notice::Announcement(tmgi);
            self.mbms.outbox.push(&client.binding, notice);
        }
        self.mbms.steer_all(&self.context);
        Ok(self.bearer_state(self.mbms.bearer(tmgi)?))
    }

    fn open_bearer(&self, tmgi: Tmgi, mut new: BearerSettings) -> Result<Bearer, Refusal> {
        if self.mbms.bearers.len() >= MAX_BEARERS {
            let hint = format!("{MAX_BEARERS} bearers are active: delete one first");
            return Err(Refusal::new(409, "RFC 7231 6.5.8", hint));
        }
        let context = &self.context;
        let mut config = settings::complete(tmgi, &mut new);
        let service = config.service;
        let protected = *new.protected.get_or_insert(context.protects_bearers);
        if protected && !context.protects_bearers {
            let hint = "protected is true, but no client has a key under --protection off";
            return Err(settings::invalid(hint));
        }
        if !protected && context.protection.mode == Mode::Required {
            let hint = "protected is false, which --protection required forbids";
            return Err(settings::invalid(hint));
        }
        let mscck = protected.then(|| MulticastKey::mscck(service));
        config.mscck = mscck.as_ref().map(MulticastKey::srtcp);
        let (address, events) = (config.address, context.bearer_events.clone());
        let opened = context
            .media
            .open_bearer(config, Box::new(move |event| events(event)))
            .map_err(|error| match error {
                MediaError::Bearer(_) if new.interface.is_some() => settings::invalid(format!(
                    "{error}; check the interface against `ip link`, or leave it out for loopback"
                )),
                MediaError::Bearer(_) => settings::invalid(error.to_string()),
                _ => Refusal::new(503, "RFC 7231 6.6.4", error.to_string()),
            })?;
        // Only now is a port known that the media plane chose.
        new.port = Some(opened.port);
        let mut others = self.mbms.bearers.values();
        others
            .try_for_each(|other| settings::check_apart(&new, &other.settings))
            .inspect_err(|_| context.media.mbms(Command::CloseBearer(opened.id)))?;
        context.media.mbms(Command::Audience(opened.id, false));
        Ok(Bearer {
            id: opened.id,
            service,
            settings: new,
            general_purpose: (address, opened.port).into(),
            mscck,
            announced: Default::default(),
            listeners: Default::default(),
            suspended_by: Default::default(),
            fault: None,
        })
    }

    /// Returns a bearer's calls to unicast, and has its announcement cancelled (14.2.2.4).
    pub(super) fn deactivate_bearer(&mut self, tmgi: Tmgi) -> Result<(), Refusal> {
        let (mbms, context) = (&mut self.mbms, &self.context);
        let bearer = mbms.bearers.remove(&tmgi).ok_or_else(|| unknown(tmgi))?;
        for call in mbms.calls.values_mut().flatten() {
            if call.is_on(tmgi) {
                call.close_conversation(context);
                call.has_failed = false;
            }
            if call.switch.tmgi == Some(tmgi) {
                call.switch = Switch::default();
            }
        }
        context.media.mbms(Command::CloseBearer(bearer.id));
        tracing::info!("the bearer {tmgi} is no longer active");
        mbms.cancelled.truncate(MAX_BEARERS - 1);
        mbms.cancelled.push_front(tmgi);
        for binding in bearer.announced.keys() {
            let notice = Notice::Cancellation(tmgi, settings::qci(&bearer.settings));
            mbms.outbox.push(binding, notice);
        }
        mbms.steer_all(context);
        Ok(())
    }

    /// At shutdown there is no time to wait for a client's turn in the outbox.
    pub(crate) fn deactivate_all_bearers(&mut self, now: Instant) {
        self.mbms.outbox = Default::default();
        self.mbms.unopened = Default::default();
        for call in self.mbms.calls.values_mut().flatten() {
            call.close_conversation(&self.context);
        }
        for (tmgi, bearer) in std::mem::take(&mut self.mbms.bearers) {
            self.context.media.mbms(Command::CloseBearer(bearer.id));
            let notice = Notice::Cancellation(tmgi, settings::qci(&bearer.settings));
            for binding in bearer.announced.keys() {
                self.send_notice(now, binding, &notice, None);
            }
        }
    }

    /// Has every bearer announced to a client that has signed on (14.2.2.2). It may have restarted
    /// without logging off, so it is taken to have no key (14.2.2.5) and to listen to nothing.
    pub(crate) fn announce_bearers(&mut self, binding: &Binding) {
        if !SERVICES.contains(&binding.service) {
            return;
        }
        self.leave_bearers(binding);
        let bearers = self.mbms.bearers.iter();
        for (tmgi, _) in bearers.filter(|(_, bearer)| bearer.service == binding.service) {
            self.mbms.outbox.push(binding, Notice::Announcement(*tmgi));
        }
    }

    pub(super) fn bearer_state(&self, bearer: &Bearer) -> BearerState {
        let mapped = self.mbms.calls.iter().filter_map(|(group, calls)| {
            let call = calls.first()?;
            let conversation = call.conversation.as_ref()?;
            let members = call
                .members
                .values()
                .filter(|member| member.listens != Listens::Nothing);
            (conversation.id.bearer == bearer.id && conversation.stage == Stage::Mapped).then(
                || MappedGroup {
                    group: group.to_string(),
                    listeners: self.users(members.map(|member| &member.presence.binding)),
                },
            )
        });
        let mut groups = Vec::from_iter(mapped);
        groups.sort_by(|one, other| one.group.cmp(&other.group));
        BearerState {
            settings: bearer.settings.clone(),
            listeners: self.users(bearer.listeners.iter()),
            groups,
            suspended: bearer.is_suspended(),
            fault: bearer.fault.clone(),
        }
    }

    fn users<'a>(&self, bindings: impl Iterator<Item = &'a Binding>) -> Vec<String> {
        let clients = bindings.filter_map(|binding| self.clients.get(binding));
        let mut users = Vec::from_iter(clients.map(|client| client.user.id.to_string()));
        users.sort();
        users
    }
}

impl super::Mbms {
    /// A bearer as a client knows it: those of the other service were not announced to it.
    pub(super) fn bearer_of(&self, client: &Binding, tmgi: &Tmgi) -> Option<&Bearer> {
        self.bearers
            .get(tmgi)
            .filter(|it| it.service == client.service)
    }

    pub(super) fn bearer(&self, tmgi: Tmgi) -> Result<&Bearer, Refusal> {
        self.bearers.get(&tmgi).ok_or_else(|| unknown(tmgi))
    }
}

impl Bearer {
    pub(super) fn is_suspended(&self) -> bool {
        !self.suspended_by.is_empty()
    }

    /// Notes whether a client listens to the general purpose subchannel.
    pub(super) fn set_listening(&mut self, context: &Context, binding: &Binding, listens: bool) {
        let had_any = !self.listeners.is_empty();
        match listens {
            true => self.listeners.insert(binding.clone()),
            false => self.listeners.remove(binding),
        };
        if had_any == self.listeners.is_empty() {
            context.media.mbms(Command::Audience(self.id, !had_any));
        }
    }
}

fn unknown(tmgi: Tmgi) -> Refusal {
    let hint = format!("no bearer {tmgi} is active; GET /api/mbms/bearers lists them");
    Refusal::new(404, "RFC 7231 6.5.4", hint)
}
