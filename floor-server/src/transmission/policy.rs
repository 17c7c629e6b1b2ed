//! What becomes of a request to transmit: its effective priority and the local policy
//! (TS 24.581 4.1.1.4, 6.3.5.4.4).

use std::time::Instant;

use mcx_media::{
    plane::{CallPriority, ParticipantId, Preemption},
    transmission::{
        Kind, Message,
        cause::{reject, revoke},
    },
};

use super::{Control, Request, Timer, general::Grant};
use crate::arbitration::claimed_urgency;

impl Control {
    /// 6.3.5.4.4 step 1; the default priority is 0 (9.2.3.2).
    pub(super) fn explicit_request(&self, from: ParticipantId, message: &Message) -> Request {
        let urgency = claimed_urgency(message.indicator, self.priority);
        let mut request = self.implicit_request(from, urgency);
        request.priority = request.priority.min(message.priority.unwrap_or(0));
        request
    }

    /// An implicit request has the negotiated maximum priority.
    pub(super) fn implicit_request(&self, from: ParticipantId, urgency: CallPriority) -> Request {
        let max = self.common(from).and_then(|terms| terms.max_priority);
        Request::new(from, urgency, max.unwrap_or(0))
    }

    /// That of one who enters a call stops short of pre-empting (6.3.5.2.2 step 3 c).
    pub(super) fn joining_request(&self, from: ParticipantId) -> Request {
        let mut request = self.implicit_request(from, CallPriority::Normal);
        let rivals = self
            .transmissions
            .iter()
            .map(|t| &t.request)
            .chain(self.claims(from));
        let ceiling = match self.config.preemption {
            Preemption::Higher if !self.has_room() => rivals.map(|rival| rival.priority).min(),
            Preemption::AtLeast(preemptive) => Some(preemptive.saturating_sub(1)),
            Preemption::Higher | Preemption::Never => None,
        };
        request.priority = request.priority.min(ceiling.unwrap_or(u8::MAX));
        request
    }

    /// 6.3.4.3.3, 6.3.4.4.7A, 6.3.4.4.8 and 6.3.5.3.4
    pub(super) fn transmission_request(&mut self, request: Request, now: Instant) {
        let id = request.from;
        self.withdraw(id, id);
        // A client that asks knows that it has no permission, so there is no more to revoke.
        if self.stop_revoking(id).is_some() {
            self.end_transmission(id, now);
        }
        if let Some(transmission) = self.transmission_mut(id) {
            transmission.request.urgency = transmission.request.urgency.max(request.urgency);
            self.send_granted(id, now);
        } else if self.participants.len() == 1 {
            self.reject(id, reject::ONLY_ONE_PARTICIPANT);
        } else if !self.may_transmit(id) {
            self.reject(id, reject::RECEIVE_ONLY);
        } else if self.has_room() {
            self.grant(request, Grant::Asked, now);
        } else {
            self.request_at_limit(request, now);
        }
    }

    /// Whether Cx is below its limit. Then nobody is queued.
    pub(super) fn has_room(&self) -> bool {
        self.transmissions.len() < self.config.max_transmitters.max(1).into()
    }

    /// Puts a request in the queue, if its participant can wait and there is a place.
    pub(super) fn enqueue(&mut self, request: Request, now: Instant) -> bool {
        let id = request.from;
        let depth = self
            .config
            .queue_depth
            .unwrap_or(self.options.max_queue.into());
        let others = self.queued().filter(|&other| other != id).count();
        let fits = self.may_queue(id) && others < depth.into();
        if fits {
            self.withdraw(id, id);
            self.start(Timer::Queued(id), now);
            self.queue.insert(request);
        }
        fits
    }

    pub(super) fn dequeue(&mut self, id: ParticipantId) -> Option<Request> {
        self.timers.stop(Timer::Queued(id));
        self.queue.remove(id)
    }

    /// 6.3.5.4.4 with Cx at its limit.
    fn request_at_limit(&mut self, request: Request, now: Instant) {
        let id = request.from;
        let repeated = self
            .queue
            .requests()
            .any(|queued| queued.from == id && queued.rank() == request.rank());
        let has_claim = self.queue.preempting().any(|other| other == id);
        // 6.3.4.4.12 step 2 e: an upgrade raises the request that waits for its place.
        let is_raised = |queued: &Request| queued.from == id && queued.rank() < request.rank();
        if has_claim && self.queue.requests().any(is_raised) {
            self.queue.insert_first(request.clone());
        }
        if !(repeated || has_claim || self.preempt(&request, now) || self.enqueue(request, now)) {
            self.reject(id, reject::LIMIT_REACHED);
        } else if self.may_queue(id) {
            self.send_queue_position(id, false);
        }
    }

    /// 6.3.4.4.7 step 2. Each pre-emptive request in the queue has a claim on one place that is
    /// being freed, so no more transmitters are revoked than need be. Says whether this one has.
    fn preempt(&mut self, request: &Request, now: Instant) -> bool {
        let id = request.from;
        let preempts = self.common(id).is_some_and(|terms| terms.rights.preempts);
        let outranked =
            |other: &&Request| preempts && request.outranks(other, self.config.preemption);
        let (leaving, staying): (Vec<_>, Vec<_>) = (self.transmissions.iter())
            .map(|transmission| &transmission.request)
            .partition(|granted| self.revoke_of(granted.from).is_some());
        let unclaimed = leaving.len() > self.claims(id).count() && leaving.iter().any(outranked);
        if !unclaimed {
            if let Some(victim) = staying
                .into_iter()
                .filter(outranked)
                .min_by_key(|r| r.rank())
            {
                self.revoke_for(victim.from, id, now);
            } else if let Some(rival) = self.claims(id).filter(outranked).min_by_key(|r| r.rank()) {
                self.displace(rival.clone(), now);
            } else {
                return false;
            }
        }
        self.timers.stop(Timer::Queued(id));
        self.queue.insert_first(request.clone());
        true
    }

    /// A victim that can wait is told to queue (9.2.10.2). Its receivers learn why it is about to stop.
    fn revoke_for(&mut self, victim: ParticipantId, by: ParticipantId, now: Instant) {
        let cause = if self.may_queue(victim) {
            revoke::QUEUED
        } else {
            revoke::PREEMPTED
        };
        for id in self.receivers_of(victim) {
            self.send_override(id, victim, by, now);
        }
        self.revoke(victim, Kind::Revoked, cause, now);
    }

    /// A pre-emptive request loses its claim to a higher one.
    fn displace(&mut self, rival: Request, now: Instant) {
        let id = rival.from;
        if !self.enqueue(rival, now) {
            self.cancel_request(id, now);
        }
    }

    /// The pre-emptive requests of all but `id`.
    fn claims(&self, id: ParticipantId) -> impl Iterator<Item = &Request> {
        let front = self.queue.requests().take(self.queue.preempting().count());
        front.filter(move |request| request.from != id)
    }
}
