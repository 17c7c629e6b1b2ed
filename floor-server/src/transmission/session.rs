//! Participants that come and go (TS 24.581 6.3.4.2.2, 6.3.5.2.2, 6.3.5.8.2, 6.3.7.2.2), and their
//! implicit requests.

use std::time::{Duration, Instant};

use mcx_media::{
    plane::{CallKind, CallPriority, ImplicitRequest, ParticipantId},
    transmission::{Kind, cause::revoke},
};

use super::{Control, Participant, Terms, Timer, general::Grant};

/// A client gives its request up within six seconds (11.1.1).
pub(super) const FIRST_ANSWER: Duration = Duration::from_secs(4);

impl Control {
    /// A participant's SIP session is established or modified.
    pub(crate) fn join(&mut self, id: ParticipantId, terms: Terms, now: Instant) {
        if self.participants.contains_key(&id) {
            return self.modify(id, terms, now);
        }
        let participant = Participant {
            terms,
            revoke: None,
            ended: None,
            receptions: Vec::new(),
            overridden: None,
            notices: Vec::new(),
            untimed: None,
            acks_due: 0,
        };
        self.participants.insert(id, participant);
        if self.started {
            return self.session_initiated(id, now);
        }
        let Some(opener) = self.opener() else {
            return;
        };
        // 6.3.2.2: media is not buffered, so a grant waits until somebody can receive it.
        match self.implicit(opener) {
            _ if self.participants.len() > 1 || self.kind == CallKind::Chat => self.initialise(now),
            ImplicitRequest::Granted => self.initialise(now),
            _ if self.grants_unasked() => {}
            ImplicitRequest::Accepted => self.start(Timer::FirstAnswer, now),
            ImplicitRequest::None => self.initialise(now),
        }
    }

    /// 6.3.5.8.2, and 6.3.4.4.11 if the participant transmits.
    pub(crate) fn leave(&mut self, id: ParticipantId, now: Instant) {
        // Those who answer later are not to wait for an initiator that has gone.
        if !self.started && self.opener() == Some(id) {
            self.started = true;
            self.timers.stop(Timer::FirstAnswer);
            self.start(Timer::T1, now);
        }
        for reception in self.received_by(id).to_vec() {
            self.stop_reception(id, reception.from, now);
        }
        self.dequeue(id);
        self.stop_revoking(id);
        self.withdraw_all(id);
        self.participants.remove(&id);
        self.end_transmission(id, now);
    }

    /// The call is upgraded or downgraded. Nothing stays more urgent than the call.
    pub(crate) fn set_priority(&mut self, priority: CallPriority, _now: Instant) {
        self.priority = priority;
        self.queue.limit_urgency(priority);
        for transmission in &mut self.transmissions {
            transmission.request.urgency = transmission.request.urgency.min(priority);
            transmission.class = transmission.class.min(priority);
        }
    }

    /// The implicit request of an upgrade to an emergency or imminent peril call (6.3.4.3.6,
    /// 6.3.4.4.12, 6.3.5.3.9, 6.3.5.4.8).
    pub(crate) fn upgrade_request(&mut self, id: ParticipantId, now: Instant) {
        if !self.started {
            return self.set_implicit(id, ImplicitRequest::Accepted);
        }
        let goes_on = self.is_talker(id) && self.revoke_of(id).is_none();
        self.transmission_request(self.implicit_request(id, self.priority), now);
        if goes_on {
            // What it transmits is from now on received automatically.
            self.announce(id, now);
        }
    }

    /// 6.3.4.2.2; then those who joined before learn how things stand.
    pub(super) fn initialise(&mut self, now: Instant) {
        self.timers.stop(Timer::FirstAnswer);
        let Some(opener) = self.opener() else {
            return;
        };
        self.started = true;
        self.start(Timer::T1, now);
        let everybody: Vec<_> = self.participants.keys().copied().collect();
        let request = self.implicit_request(opener, self.priority);
        let allowed = self.may_transmit(opener);
        match self.implicit(opener) {
            // In these calls the SDP answer is all that TS 37.579-6 sends.
            ImplicitRequest::Granted
                if allowed && matches!(self.kind, CallKind::LocalAmbient | CallKind::Push) =>
            {
                self.grant(request, Grant::InAnswer, now);
            }
            ImplicitRequest::Granted if allowed => self.grant(request, Grant::Asked, now),
            // TS 37.579-6 6.1.2.1 grants the one who opens a chat, although it is alone.
            ImplicitRequest::Accepted if allowed && self.kind == CallKind::Chat => {
                self.grant(request, Grant::Asked, now);
            }
            ImplicitRequest::Granted | ImplicitRequest::Accepted => {
                self.transmission_request(request, now)
            }
            ImplicitRequest::None => {}
        }
        for &id in &everybody {
            self.grant_unasked(id, now);
        }
        for id in everybody {
            let asked = self.implicit(id) != ImplicitRequest::None;
            if !asked && self.transmissions.is_empty() {
                self.tell_state(id);
            } else if asked && id != opener && !self.is_talker(id) {
                let request = match self.priority {
                    CallPriority::Normal => self.joining_request(id),
                    urgency => self.implicit_request(id, urgency),
                };
                self.transmission_request(request, now);
            }
        }
    }

    pub(super) fn set_implicit(&mut self, id: ParticipantId, implicit: ImplicitRequest) {
        if let Some(participant) = self.participants.get_mut(&id) {
            participant.terms.common.implicit_request = implicit;
        }
    }

    /// 6.3.5.2.2 steps 2 to 4, and 6.3.7.2.2 step 2: somebody enters a call that exists.
    fn session_initiated(&mut self, id: ParticipantId, now: Instant) {
        let running: Vec<_> = self.talkers().collect();
        self.grant_unasked(id, now);
        if self.implicit(id) != ImplicitRequest::None && !self.is_talker(id) {
            self.transmission_request(self.joining_request(id), now);
            for moved in self.queue.watching_behind(id) {
                self.send_queue_position(moved.from, false);
            }
        } else if self.transmissions.is_empty() {
            self.tell_state(id);
        }
        for from in running {
            if self.revoke_of(from).is_none() {
                self.allow_time_to_ask(from, now);
            }
            self.next_sequence_number();
            self.offer(id, from, now);
        }
    }

    /// A later offer and answer (14.5). Whoever may no longer transmit loses its permission or its place.
    fn modify(&mut self, id: ParticipantId, mut terms: Terms, now: Instant) {
        if let Some(participant) = self.participants.get_mut(&id) {
            terms.common.initiator = participant.terms.common.initiator;
            terms.common.implicit_request = participant.terms.common.implicit_request;
            participant.terms = terms;
        }
        if self.may_transmit(id) {
            return;
        }
        self.cancel_request(id, now);
        self.revoke(id, Kind::Revoked, revoke::TERMINATE, now);
    }

    /// Whether the one party that may transmit does so without a request.
    fn grants_unasked(&self) -> bool {
        self.is_ambient() || self.kind == CallKind::Pull
    }

    fn grant_unasked(&mut self, id: ParticipantId, now: Instant) {
        if self.grants_unasked() && self.may_transmit(id) && self.transmissions.is_empty() {
            self.grant(
                self.implicit_request(id, self.priority),
                Grant::Unasked,
                now,
            );
        }
    }

    /// The initiator, or whoever is first in a chat.
    fn opener(&self) -> Option<ParticipantId> {
        let opens = |p: &Participant| p.terms.common.initiator || self.kind == CallKind::Chat;
        self.participants
            .iter()
            .find_map(|(&id, p)| opens(p).then_some(id))
    }

    pub(super) fn implicit(&self, id: ParticipantId) -> ImplicitRequest {
        self.common(id)
            .map(|terms| terms.implicit_request)
            .unwrap_or_default()
    }
}
