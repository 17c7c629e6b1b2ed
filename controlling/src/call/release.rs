//! Parties that leave, and the session release policy (TS 24.379 6.3.3.1.5, 6.3.3.2.4, 6.3.8).

use std::time::Instant;

use mcx_documents::info::Info;
use mcx_media::plane::{ConferenceId, Event};
use mcx_signalling::{Bodies, info_part};
use mcx_sip::{Method, Part, Response, SessionId};
use mcx_types::Refusal;

use super::{Party, Timer};
use crate::Controlling;

impl Controlling {
    /// A party's session has ended. `parts` are those of its BYE.
    pub(crate) fn on_left(&mut self, now: Instant, session: SessionId, parts: Vec<Part>) {
        if let Some((call, _)) = self.calls.find(session) {
            let info = Bodies::new(call.service, parts).readable_info();
            self.drop_party(now, session, info.as_ref());
        }
    }

    pub(crate) fn on_media_event(&mut self, now: Instant, event: Event) {
        match event {
            Event::Inactivity(id) => self.release(now, id, None),
            Event::MustRelease(id, participant) => {
                let sessions = self
                    .calls
                    .all
                    .get(&id)
                    .map(|call| call.sessions())
                    .unwrap_or_default();
                let is_it = |session: &SessionId| {
                    self.calls
                        .parties
                        .get(session)
                        .is_some_and(|party| party.participant.id == participant)
                };
                if let Some(session) = sessions.into_iter().find(is_it) {
                    self.drop_party(now, session, None);
                }
            }
        }
    }

    pub(crate) fn run_call_timers(&mut self, now: Instant) {
        while let Some(timer) = self.calls.timers.pop_expired(now) {
            match timer {
                Timer::NoAnswer(session) => self.on_no_answer(now, session),
                Timer::SlowAnswer(session) => self.on_slow_answer(now, session),
                Timer::MaxDuration(id) => self.release(now, id, None),
            }
        }
    }

    pub(crate) fn release_all(&mut self, now: Instant) {
        for id in self.calls.all.keys().copied().collect::<Vec<_>>() {
            self.release(now, id, None);
        }
    }

    /// Removes a party, and releases the call if the policy says so. `info` goes to the others then.
    pub(super) fn drop_party(&mut self, now: Instant, session: SessionId, info: Option<&Info>) {
        let Some(id) = self
            .remove_party(now, session, None)
            .map(|party| party.call)
        else {
            return;
        };
        let Some(call) = self.calls.all.get(&id) else {
            return;
        };
        let was_initiator = session == call.initiator;
        let is_over = match call.setup {
            Some(_) => was_initiator,
            None => {
                call.joined.len() <= 1
                    || (was_initiator && self.settings.release_when_initiator_leaves)
            }
        };
        if is_over {
            return self.release(now, id, info);
        }
        let refusal = Refusal::new(
            480,
            "TS 24.379 6.3.8.1",
            "too few of the called users are left",
        );
        self.abandon_if_hopeless(
            now,
            id,
            Response::refusing(&refusal, self.context.address.host()),
        );
    }

    /// Ends one party's session in whatever state it is, with `info` in the BYE if it takes one.
    pub(super) fn remove_party(
        &mut self,
        now: Instant,
        session: SessionId,
        info: Option<&Info>,
    ) -> Option<Party> {
        let party = self.calls.parties.remove(&session)?;
        self.calls.stop_waiting_for(session);
        self.context.media.leave(party.participant.id);
        let call = self.calls.all.get_mut(&party.call)?;
        call.invited.remove(&session);
        call.joined.remove(&session);
        if let Some(setup) = &mut call.setup {
            setup.answered.retain(|(other, _)| *other != session);
        }
        let bye = self
            .context
            .address
            .request_in_dialog(call.service, Method::Bye);
        self.agent
            .hang_up(now, session, bye.with_parts(info.map(info_part)));
        Some(party)
    }

    pub(super) fn release(&mut self, now: Instant, id: ConferenceId, info: Option<&Info>) {
        let Some(call) = self.calls.all.get(&id) else {
            return;
        };
        // First, so that nobody is told of a floor that the next to be removed gives up.
        self.context.media.close_conference(id);
        for session in call.sessions() {
            self.remove_party(now, session, info);
        }
        self.calls.timers.cancel(&Timer::MaxDuration(id));
        if let Some(call) = self.calls.all.remove(&id) {
            tracing::info!(call = call.name, "{} call ends", call.kind.as_str());
            self.calls.by_name.remove(&call.name);
            call.group.and_then(|group| {
                self.calls
                    .by_group
                    .remove(&(call.service, group.id.clone()))
            });
        }
    }
}
