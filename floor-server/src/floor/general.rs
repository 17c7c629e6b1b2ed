//! The floor control arbitration logic: 'general floor control operation' (TS 24.380 6.3.4).

use std::time::Instant;

use mcx_media::{
    floor::{Message, deny, revoke},
    plane::ParticipantId,
};

use super::{Floor, G, Output, Request, Timer, U};

impl Floor {
    /// 6.3.4.3.2. Every end of a permission leads here: a Floor Release (6.3.4.4.6, 6.3.4.5.4),
    /// T1 (6.3.4.4.3, 6.3.4.5.6), T3 (6.3.4.5.5) or the talker's departure (6.3.4.4.11).
    pub(super) fn enter_floor_idle(&mut self, now: Instant) {
        if let Some(talker) = self.talker() {
            self.timers.stop_talker(talker.from);
        }
        if let Some(next) = self.queue.pop() {
            return self.enter_floor_taken(next, true, now);
        }
        self.state = G::FloorIdle { c7: 1 };
        let idle = self.floor_idle();
        self.send_to_listeners(&idle);
        self.timers.start(Timer::T7, now, self.config.timers.t7);
        self.start_t4(now);
    }

    /// 6.3.4.3.3, with the refusal of a broadcast's audience in 6.3.5.3.4.
    pub(super) fn request_while_idle(&mut self, request: Request, now: Instant) {
        if self.participants.len() == 1 {
            self.deny(request, deny::ONLY_ONE_PARTICIPANT);
        } else if self.is_receive_only(request.from) {
            self.deny(request, deny::RECEIVE_ONLY);
        } else {
            self.enter_floor_taken(request, false, now);
        }
    }

    /// 6.3.4.3.4
    pub(super) fn t7_expired(&mut self, now: Instant) {
        if let G::FloorIdle { c7 } = &mut self.state
            && *c7 < self.config.timers.c7
        {
            *c7 += 1;
            self.timers.start(Timer::T7, now, self.config.timers.t7);
            let idle = self.floor_idle();
            self.send_to_listeners(&idle);
        }
    }

    /// 6.3.4.3.5
    pub(super) fn t4_expired(&mut self, now: Instant) {
        self.outputs.push_back(Output::Inactivity);
        self.start_t4(now);
    }

    pub(super) fn start_t4(&mut self, now: Instant) {
        if let Some(t4) = self.config.timers.t4 {
            self.timers.start(Timer::T4, now, t4);
        }
    }

    /// 6.3.4.4.2
    pub(super) fn enter_floor_taken(&mut self, talker: Request, was_queued: bool, now: Instant) {
        let id = talker.from;
        self.timers.stop(Timer::Queued(id));
        self.timers.stop(Timer::T4);
        self.timers.stop(Timer::T7);
        self.state = G::FloorTaken { talker, c20: 1 };
        self.enter(id, U::Permitted);
        self.send_floor_granted(now);
        if was_queued {
            self.timers
                .start(Timer::T20(id), now, self.config.timers.t20);
        }
        if let Some(taken) = self.floor_taken() {
            self.send_to_listeners(&taken);
        }
        self.timers.start(Timer::T1(id), now, self.config.timers.t1);
    }

    /// 6.3.4.4.4
    pub(super) fn t2_expired(&mut self, now: Instant) {
        self.enter_pending_floor_revoke(revoke::TOO_LONG, now);
    }

    /// 6.3.4.4.5 and 6.3.4.5.3
    pub(super) fn media_from_talker(&mut self, id: ParticipantId, now: Instant) {
        let timers = self.config.timers;
        if matches!(self.state, G::FloorTaken { .. })
            && self.timers.deadline(Timer::T2(id)).is_none()
        {
            self.timers.start(Timer::T2(id), now, timers.t2);
        }
        self.timers.start(Timer::T1(id), now, timers.t1);
        self.timers.stop(Timer::T20(id));
    }

    /// 6.3.4.4.7, with the option of revoking the talker.
    pub(super) fn preempt(&mut self, request: Request, now: Instant) {
        let (id, track_info) = (request.from, request.track_info.clone());
        self.enter_pending_floor_revoke(revoke::PREEMPTED, now);
        self.timers.stop(Timer::Queued(id));
        self.queue.insert_first(request);
        if self.may_queue(id) {
            self.send_queue_position(id, track_info);
        }
    }

    /// 6.3.4.4.9 and 6.3.4.4.10
    pub(super) fn t20_expired(&mut self, now: Instant) {
        if let G::FloorTaken { talker, c20 } = &mut self.state
            && *c20 < self.config.timers.c20
        {
            *c20 += 1;
            self.timers
                .start(Timer::T20(talker.from), now, self.config.timers.t20);
            self.send_floor_granted(now);
        }
    }

    /// 6.3.4.5.2 with 6.3.5.5.5. A revocation that is under way keeps its cause and its T3.
    pub(super) fn enter_pending_floor_revoke(&mut self, cause: u16, now: Instant) {
        let G::FloorTaken { talker, .. } = &self.state else {
            return;
        };
        let id = talker.from;
        self.state = G::PendingFloorRevoke {
            talker: talker.clone(),
        };
        self.timers.stop_talker(id);
        self.timers.start(Timer::T3(id), now, self.config.timers.t3);
        self.enter(id, U::PendingFloorRevoke { cause });
        self.send_floor_revoke(id, cause, now);
    }

    /// Sends Floor Idle or Floor Taken to all but the talker, whose U states follow.
    fn send_to_listeners(&mut self, message: &Message) {
        let participants: Vec<_> = self
            .participants
            .iter()
            .map(|(&id, p)| (id, p.state))
            .collect();
        for (id, state) in participants {
            if state == U::StartStop || self.is_talker(id) {
                continue;
            }
            // One late packet can lead to this state, so it must not cut its sender off from the call.
            if !matches!(state, U::NotPermittedButSendsMedia { .. }) {
                self.enter(id, self.not_permitted());
            }
            self.send(id, message.clone());
        }
    }
}
