//! 'Dual floor control operation' (TS 24.380 6.3.6). The machine is in 'D: Floor Taken' while a
//! talker is marked as overriding; the one other talker is then the overridden.

use std::time::Instant;

use mcx_media::{
    floor::{Indicator, Message},
    plane::{Hears, ParticipantId},
};

use super::{Floor, Request, Timer};

impl Floor {
    /// The overriding participant, if there is one.
    pub(super) fn overriding(&self) -> Option<ParticipantId> {
        let last = self.talkers.last()?;
        last.overriding.then_some(last.request.from)
    }

    /// Whom `id` hears of a dual floor. Its talkers hear each other (6.3.5.5.8).
    pub(super) fn hears(&self, id: ParticipantId) -> Hears {
        match self.participants.get(&id) {
            Some(listener) if !self.is_talker(id) => listener.hears,
            _ => Hears::Both,
        }
    }

    /// 6.3.6.2.2 and 6.3.6.3.2
    pub(super) fn enter_dual_floor_taken(&mut self, request: Request, now: Instant) {
        let id = request.from;
        for participant in self.participants.values_mut() {
            participant.hears = participant.terms.rights.hears;
        }
        self.add_talker(request, true, now);
        let idle = self.floor_idle();
        self.send_by_hearing(&idle, id, |hears| hears == Hears::Overriding);
        if let Some(taken) = self.dual_floor_taken() {
            self.send_by_hearing(&taken, id, |hears| hears != Hears::Overridden);
        }
        self.timers
            .start(Timer::T11(id), now, self.config.timers.t11);
    }

    /// 6.3.6.3.5
    pub(super) fn media_from_overriding(&mut self, id: ParticipantId, now: Instant) {
        let timers = self.config.timers;
        if self.timers.deadline(Timer::T12(id)).is_none() {
            self.timers.start(Timer::T12(id), now, timers.t12);
        }
        self.timers.start(Timer::T11(id), now, timers.t11);
    }

    /// What the others are told in 6.3.6.3.3, 6.3.6.3.4, 6.3.6.3.6 and 6.3.6.3.8.
    pub(super) fn end_override(&mut self, ended: ParticipantId) {
        let idle = Message {
            indicator: Some(self.indicator() | Indicator::DUAL_FLOOR),
            ..self.floor_idle()
        };
        self.send_by_hearing(&idle, ended, |hears| hears != Hears::Overridden);
        if let Some(taken) = self.floor_taken() {
            self.send_by_hearing(&taken, ended, |hears| hears == Hears::Overriding);
        }
    }

    /// 6.3.6.3.4, which gives no grace: the speech stops at once.
    pub(super) fn revoke_overriding(&mut self, id: ParticipantId, cause: u16, now: Instant) {
        let mut revoke = self.revoke(cause);
        revoke.indicator = revoke.indicator | Indicator::DUAL_FLOOR;
        self.revoke_unpermitted(id, revoke, 1, now);
        self.remove_talker(id);
        self.end_override(id);
    }

    /// The overridden talker has stopped, and the overriding one takes over the general floor
    /// (the second part of 6.3.4.3.2, and 6.3.6.3.9).
    pub(super) fn terminate_dual(&mut self, ended: ParticipantId, now: Instant) {
        let Some(talker) = self.talkers.last_mut() else {
            return;
        };
        talker.overriding = false;
        let id = talker.request.from;
        for (dual, general) in [
            (Timer::T11(id), Timer::T1(id)),
            (Timer::T12(id), Timer::T2(id)),
        ] {
            if let Some(deadline) = self.timers.deadline(dual) {
                self.timers.stop(dual);
                self.timers
                    .start(general, now, deadline.saturating_duration_since(now));
            }
        }
        let idle = self.floor_idle();
        self.send_by_hearing(&idle, ended, |hears| hears != Hears::Overriding);
        if let Some(taken) = self.floor_taken() {
            self.send_by_hearing(&taken, ended, |hears| hears == Hears::Overridden);
        }
        self.tell_floor_state(ended, None);
    }

    fn send_by_hearing(
        &mut self,
        message: &Message,
        except: ParticipantId,
        wanted: impl Fn(Hears) -> bool,
    ) {
        self.send_to_all(message, |floor, id| id != except && wanted(floor.hears(id)));
    }
}
