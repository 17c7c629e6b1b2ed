//! The arbitration logic: 'general transmission control operation' (TS 24.581 6.3.4).

use std::time::{Duration, Instant};

use mcx_media::{
    plane::ParticipantId,
    transmission::{Kind, cause::revoke},
};

use super::{Control, Request, Timer, Transmission};

/// TS 24.581 has no timer for the end of media, so a lost client would keep its place for good.
pub(super) const MAX_SILENCE: Duration = Duration::from_secs(30);

/// How a participant learns of its grant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Grant {
    /// It waits for an answer, and asks again if that is lost.
    Asked,
    /// It would not ask again, so T4 repeats the message.
    Unasked,
    /// The SDP answer has told it.
    InAnswer,
}

impl Control {
    /// 6.3.4.4.2
    pub(super) fn grant(&mut self, request: Request, how: Grant, now: Instant) {
        let id = request.from;
        let Some(stream) = self.stream_of(id) else {
            return;
        };
        self.timers.stop(Timer::T1);
        self.timers.stop(Timer::T2);
        self.stop_revoking(id);
        self.withdraw(id, id);
        self.transmissions.push(Transmission {
            request,
            stream,
            class: self.priority,
            last_media: now,
            c4: 1,
            c11: 0,
        });
        self.start(Timer::TimeLimit(id), now);
        self.start(Timer::Silence(id), now);
        if how != Grant::InAnswer {
            self.send_granted(id, now);
        }
        if how == Grant::Unasked {
            self.start(Timer::T4(id), now);
        }
        self.announce(id, now);
    }

    /// Every end of a permission (6.3.4.4.6, 6.3.4.4.11, 6.3.4.5.4, 6.3.4.5.7). The place goes to
    /// the top of the queue, however the transmission ended.
    pub(super) fn end_transmission(&mut self, id: ParticipantId, now: Instant) {
        if !self.is_talker(id) {
            return;
        }
        self.stop_revoking(id);
        self.announce_end(id, now);
        self.stop_transmission_timers(id);
        self.transmissions.retain(|t| t.request.from != id);
        if let Some(participant) = self.participants.get_mut(&id) {
            participant.ended = Some(now);
        }
        let next = self.queued().next();
        if let Some(request) = next.and_then(|next| self.dequeue(next)) {
            self.grant(request, Grant::Unasked, now);
        } else if self.transmissions.is_empty() {
            // 6.3.4.3.2
            self.c2 = 0;
            self.start(Timer::T1, now);
            self.repeat_idle(now);
        }
    }

    /// 6.3.4.3.4
    pub(super) fn repeat_idle(&mut self, now: Instant) {
        self.c2 += 1;
        if self.c2 < self.config.timers.c2 {
            self.start(Timer::T2, now);
        }
        let idle = self.idle();
        self.send_to_all(None, &idle);
    }

    /// 6.3.4.4.9 and 6.3.4.4.10
    pub(super) fn t4_expired(&mut self, id: ParticipantId, now: Instant) {
        let limit = self.config.timers.c4;
        if let Some(transmission) = self.transmission_mut(id).filter(|t| t.c4 < limit) {
            transmission.c4 += 1;
            self.start(Timer::T4(id), now);
            self.send_granted(id, now);
        }
    }

    /// The timer is not moved for each packet, but when it expires.
    pub(super) fn check_silence(&mut self, id: ParticipantId, now: Instant) {
        match self.transmission(id).map(|t| t.last_media) {
            Some(last) if now < last + MAX_SILENCE => self.start(Timer::Silence(id), last),
            _ => self.revoke(id, Kind::EndRequest, revoke::OTHER, now),
        }
    }

    /// 6.3.4.5.2, with Transmission Revoked or Transmission End Request. A revocation that is under
    /// way keeps its cause.
    pub(super) fn revoke(&mut self, id: ParticipantId, kind: Kind, cause: u16, now: Instant) {
        if self.is_talker(id) && self.revoke_of(id).is_none() {
            self.stop_transmission_timers(id);
            self.start_revoking(id, kind, cause, now);
        }
    }

    fn stop_transmission_timers(&mut self, id: ParticipantId) {
        for timer in [Timer::T4, Timer::T11, Timer::TimeLimit, Timer::Silence] {
            self.timers.stop(timer(id));
        }
    }
}
