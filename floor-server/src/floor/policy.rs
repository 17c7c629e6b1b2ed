//! What becomes of a floor request while somebody talks: its effective priority and the local
//! policy (TS 24.380 4.1.1.4, 6.3.5.4.4).

use std::time::Instant;

use mcx_media::{
    floor::{Message, deny, revoke},
    plane::{CallPriority, FloorMode, ParticipantId, Preemption},
};

use super::{Floor, Request, Talker};
use crate::arbitration::claimed_urgency;

impl Floor {
    /// The call is upgraded or downgraded. No request stays more urgent than the call.
    pub(crate) fn set_priority(&mut self, priority: CallPriority, now: Instant) {
        self.priority = priority;
        for talker in &mut self.talkers {
            talker.request.urgency = talker.request.urgency.min(priority);
        }
        let before = self.queue.positions();
        self.queue.limit_urgency(priority);
        self.tell_new_positions(&before);
        self.serve_queue(now);
    }

    /// 6.3.5.4.4 step 1; the default priority is 0 (8.2.3.2).
    pub(super) fn explicit_request(&self, from: ParticipantId, message: Message) -> Request {
        Request {
            from,
            urgency: claimed_urgency(message.indicator, self.priority),
            priority: message.priority.unwrap_or(0).min(self.max_priority(from)),
            locations: super::locations(&message),
            track_info: message.track_info,
            grants_before: self.grants,
        }
    }

    /// An implicit request has the negotiated maximum priority. That of a normal one stops short
    /// of pre-empting (6.3.5.2.2 step 3 b).
    pub(super) fn implicit_request(&self, from: ParticipantId, urgency: CallPriority) -> Request {
        let lowest = self.talkers.iter().map(|t| t.request.priority).min();
        let ceiling = match self.config.preemption {
            _ if urgency != CallPriority::Normal => None,
            Preemption::Higher => lowest.filter(|_| !self.has_room_for(from)),
            Preemption::AtLeast(preemptive) => Some(preemptive.saturating_sub(1)),
            Preemption::Never => None,
        };
        let location = self.terms(from).and_then(|terms| terms.location.clone());
        Request {
            from,
            urgency,
            priority: self.max_priority(from).min(ceiling.unwrap_or(u8::MAX)),
            locations: location.into_iter().collect(),
            track_info: None,
            grants_before: self.grants,
        }
    }

    /// 6.3.5.4.4, with the choices of 6.3.4.4.7 and 6.3.4.4.7a.
    pub(super) fn request_while_taken(&mut self, request: Request, now: Instant) {
        let (id, track_info) = (request.from, request.track_info.clone());
        if self.is_receive_only(id) || self.is_ambient() {
            return self.deny(request, deny::RECEIVE_ONLY);
        }
        if self.is_granted_at_once(&request) {
            return self.enter_floor_taken(request, false, now);
        }
        let victims = self.victims(id);
        let repeated = self
            .queue
            .requests()
            .any(|queued| queued.from == id && queued.rank() == request.rank());

        if self.overrides(&request) {
            self.enter_dual_floor_taken(request, now);
        } else if self.config.mode == FloorMode::AudioCutIn
            || self.preempts(&request, &victims) && !self.is_held_back(&request, &victims, repeated)
        {
            self.preempt(request, &victims, now);
        } else if repeated {
            if self.may_queue(id) {
                self.send_queue_position(id, track_info);
            }
        } else if !self.may_queue(id) {
            // A denied client no longer waits, so an earlier pre-emptive request of its own goes too.
            self.queue.remove(id);
            self.deny(request, deny::ANOTHER_HAS_PERMISSION);
        } else if self.queue_is_full(id) {
            self.deny(request, deny::QUEUE_FULL);
        } else {
            self.enqueue(request, now);
            self.send_queue_position(id, track_info);
        }
    }

    /// Whether `id` could be granted the floor without anybody losing it.
    pub(super) fn has_room_for(&self, id: ParticipantId) -> bool {
        self.talkers.len() < self.limit_for(id) && !self.is_talker(id)
    }

    pub(super) fn is_granted_at_once(&self, request: &Request) -> bool {
        let mut ahead = self
            .queue
            .requests()
            .filter(|queued| queued.from != request.from && queued.rank() >= request.rank());
        self.has_room_for(request.from) && !ahead.any(|queued| self.bars_the_way(queued))
    }

    /// The first queued request that can be granted now.
    pub(super) fn next_in_queue(&self) -> Option<ParticipantId> {
        self.queue
            .requests()
            .find(|queued| self.has_room_for(queued.from) || self.bars_the_way(queued))
            .map(|queued| queued.from)
            .filter(|&id| self.has_room_for(id))
    }

    /// The talkers who would have to stop for `id`: the lowest, if it may talk beside the rest.
    pub(super) fn victims(&self, id: ParticipantId) -> Vec<ParticipantId> {
        let from = |talker: &Talker| talker.request.from;
        if self.limit_for(id) == 1 {
            // The overriding talker goes first, or it would take over the general floor.
            return self.talkers.iter().rev().map(from).collect();
        }
        if self.has_room_for(id) {
            return Vec::new();
        }
        if self.is_talker(id) {
            return vec![id];
        }
        let another_preempts = self.queue.preempting().any(|other| other != id);
        let lowest = self.talkers.iter().min_by_key(|talker| {
            let cause = self.revoke_cause(from(talker));
            let spoken_for = another_preempts && cause == Some(revoke::PREEMPTED);
            (spoken_for, talker.request.rank(), cause.is_none())
        });
        lowest.map(from).into_iter().collect()
    }

    /// How many may talk while `id` does, itself included.
    fn limit_for(&self, id: ParticipantId) -> usize {
        match self.config.mode {
            FloorMode::MultiTalker { max_talkers } if self.rights(id).multi_talker => {
                max_talkers.max(1).into()
            }
            _ => 1,
        }
    }

    /// A request that needs the floor to itself is passed by multi-talkers only while a talker
    /// whom it found there goes on. Otherwise they could keep it waiting for ever.
    fn bars_the_way(&self, queued: &Request) -> bool {
        self.queue.preempting().any(|id| id == queued.from)
            || self.talkers.iter().all(|t| t.grant > queued.grants_before)
    }

    fn preempts(&self, request: &Request, victims: &[ParticipantId]) -> bool {
        let mut talkers = victims.iter().filter_map(|&id| self.talker(id));
        self.rights(request.from).preempts
            && !victims.is_empty()
            && talkers.all(|talker| request.outranks(&talker.request, self.config.preemption))
    }

    /// Step 5: only the first pre-emptive request of its urgency starts a revoke, or goes in front
    /// during one.
    fn is_held_back(&self, request: &Request, victims: &[ParticipantId], repeated: bool) -> bool {
        let is_revoked = |talker: &Talker| self.revoke_cause(talker.request.from).is_some();
        let is_rival = |other: &Request| {
            other.from != request.from
                && other.urgency >= request.urgency
                && self.preempts(other, victims)
        };
        self.talkers.iter().any(is_revoked) && (repeated || self.queue.requests().any(is_rival))
    }

    /// 6.3.4.4.7 step 1 b
    fn overrides(&self, request: &Request) -> bool {
        let (FloorMode::Dual { from_priority }, [talker]) = (self.config.mode, &self.talkers[..])
        else {
            return false;
        };
        let talker = talker.request.from;
        request.priority >= from_priority
            && self.preempts(request, &[talker])
            && self.revoke_cause(talker).is_none()
            && self.rights(talker).talks_in_override
            && self.rights(request.from).talks_in_override
    }

    fn max_priority(&self, id: ParticipantId) -> u8 {
        self.terms(id)
            .and_then(|terms| terms.max_priority)
            .unwrap_or(0)
    }
}
