//! Participants that come and go (TS 24.380 6.3.4.2.2, 6.3.5.2.2, 6.3.5.8.2).

use std::time::Instant;

use mcx_media::{
    floor::{deny, revoke},
    plane::{ImplicitRequest, ParticipantId, Preemption},
};

use super::{Floor, G, Participant, Request, Terms, Timer, U};

impl Floor {
    /// A participant's SIP session is established or modified.
    pub(crate) fn join(&mut self, id: ParticipantId, terms: Terms, now: Instant) {
        if self.participants.contains_key(&id) {
            return self.modify(id, terms, now);
        }
        let participant = Participant {
            terms,
            state: U::StartStop,
            released: false,
            media_stopped: false,
            acks_due: 0,
        };
        self.participants.insert(id, participant);
        if !matches!(self.state, G::StartStop) {
            return self.session_initiated(id, now);
        }

        let Some((&initiator, participant)) =
            self.participants.iter().find(|(_, p)| p.terms.initiator)
        else {
            return;
        };
        // 6.3.2.2: media is not buffered, so the grant waits until somebody can hear it.
        if participant.terms.implicit_request == ImplicitRequest::Accepted
            && self.participants.len() == 1
        {
            return self
                .timers
                .start(Timer::FirstAnswer(initiator), now, self.config.timers.t1);
        }
        self.initialise(initiator, now);
    }

    /// 6.3.5.8.2, and 6.3.4.4.11 if the participant is talking.
    pub(crate) fn leave(&mut self, id: ParticipantId, now: Instant) {
        self.participants.remove(&id);
        self.queue.remove(id);
        self.timers.stop(Timer::Queued(id));
        self.timers.stop(Timer::T8(id));
        let awaited_answer = self.timers.deadline(Timer::FirstAnswer(id)).is_some();
        self.timers.stop(Timer::FirstAnswer(id));
        if awaited_answer || self.is_talker(id) {
            self.enter_floor_idle(now);
        }
    }

    /// 6.3.4.2.2; then those who joined before the initiator learn the state of the floor.
    pub(super) fn initialise(&mut self, initiator: ParticipantId, now: Instant) {
        self.timers.stop(Timer::FirstAnswer(initiator));
        self.state = G::FloorIdle { c7: 0 };
        self.start_t4(now);
        self.enter(initiator, U::NotPermittedAndFloorIdle);

        let request = self.implicit_request(initiator);
        match self.terms(initiator).map(|terms| terms.implicit_request) {
            Some(ImplicitRequest::Granted) if !self.is_receive_only(initiator) => {
                self.enter_floor_taken(request, false, now);
            }
            Some(ImplicitRequest::Granted | ImplicitRequest::Accepted) => {
                self.request_while_idle(request, now)
            }
            // 6.3.4.3.2 is silent on the first entry, but TS 104 147-1 A.3.1.3 expects Floor Idle.
            Some(ImplicitRequest::None) | None => self.tell_floor_state(initiator, None),
        }

        let early: Vec<_> = self
            .participants
            .keys()
            .copied()
            .filter(|&id| id != initiator)
            .collect();
        for id in early {
            self.session_initiated(id, now);
        }
    }

    /// 6.3.5.2.2 steps 2 to 4: somebody enters a call that exists.
    fn session_initiated(&mut self, id: ParticipantId, now: Instant) {
        if self
            .terms(id)
            .is_none_or(|terms| terms.implicit_request == ImplicitRequest::None)
        {
            return self.tell_floor_state(id, None);
        }
        let request = self.implicit_request(id);
        if self.talker().is_none() {
            self.enter(id, U::NotPermittedAndFloorIdle);
            return self.request_while_idle(request, now);
        }
        if !self.may_queue(id) || self.is_receive_only(id) || self.queue_is_full(id) {
            return self.tell_floor_state(id, None);
        }
        self.enter(id, U::NotPermittedAndFloorTaken);
        self.enqueue(request, now);
        self.send_queue_position(id, None);
        for moved in self.queue.watching_behind(id) {
            self.send_queue_position(moved.from, moved.track_info);
        }
    }

    /// An implicit request has the negotiated maximum priority, short of a pre-emptive one (6.3.5.2.2 step 3 b).
    fn implicit_request(&self, from: ParticipantId) -> Request {
        let ceiling = match self.config.preemption {
            Preemption::Higher => self.talker().map_or(u8::MAX, |talker| talker.priority),
            Preemption::AtLeast(preemptive) => preemptive.saturating_sub(1),
            Preemption::Never => u8::MAX,
        };
        let negotiated = self
            .terms(from)
            .and_then(|terms| terms.max_priority)
            .unwrap_or(0);
        Request {
            from,
            priority: negotiated.min(ceiling),
            track_info: None,
            location: None,
        }
    }

    /// A later offer and answer (14.5). Whoever may no longer talk loses the floor or its place.
    fn modify(&mut self, id: ParticipantId, terms: Terms, now: Instant) {
        if let Some(Participant { terms: old, .. }) = self.participants.get_mut(&id) {
            *old = Terms {
                initiator: old.initiator,
                implicit_request: old.implicit_request,
                ..terms
            };
        }
        if !self.is_receive_only(id) {
            return;
        }
        if let Some(request) = self.queue.remove(id) {
            self.deny(request, deny::RECEIVE_ONLY);
        } else if self.is_talker(id) {
            self.enter_pending_floor_revoke(revoke::OTHER, now);
        }
    }
}
