//! Who receives which transmission: general and basic reception control (TS 24.581 6.3.6, 6.3.7).

use std::time::{Duration, Instant};

use mcx_media::{
    plane::{CallKind, CallPriority, ParticipantId},
    transmission::{Kind, Message, ReceptionMode, cause::receive},
};

use super::{Control, Reception, Timer, Transmission};

/// A client stops repeating Media Reception End Request within this time (11.1.1).
const RELEASE_TIME: Duration = Duration::from_secs(6);

impl Control {
    /// 6.3.6.3.3 and 6.3.6.4.10
    pub(super) fn announce(&mut self, from: ParticipantId, now: Instant) {
        let class = self.priority;
        let Some(transmission) = self.transmission_mut(from) else {
            return;
        };
        transmission.class = class;
        self.allow_time_to_ask(from, now);
        self.next_sequence_number();
        for id in self.lacking(from) {
            self.offer(id, from, now);
        }
    }

    /// Table 11.1.3-1: T11 starts with each Media Transmission Notification.
    pub(super) fn allow_time_to_ask(&mut self, from: ParticipantId, now: Instant) {
        if self.transmission(from).is_some_and(|it| it.c11 == 0) {
            self.start(Timer::T11(from), now);
        }
        // The call is not to end before anybody could ask for the stream.
        if self.timers.deadline(Timer::T5).is_some() {
            self.start(Timer::T5, now);
        }
    }

    /// 6.3.7.3.3 and 6.3.7.4.5. A stream for which the participant has no room is left to its choice.
    pub(super) fn offer(&mut self, id: ParticipantId, from: ParticipantId, now: Instant) {
        let automatic = self.kind == CallKind::Broadcast
            || self.priority > CallPriority::Normal
            || self.is_passive(id);
        let room = automatic.then(|| self.room_for(id, from, 0).ok()).flatten();
        let mode = match room {
            Some(overridden) => {
                self.start_reception(id, from, 0, overridden, now);
                ReceptionMode::Automatic
            }
            None => ReceptionMode::Manual,
        };
        self.send_notification(id, from, mode);
    }

    /// 6.3.6.3.8, 6.3.6.4.11 and 6.3.7.4.7. End Notify alone leaves a client in 'U: has permission
    /// to receive' (6.2.5.3.4), so each reception is ended first.
    pub(super) fn announce_end(&mut self, from: ParticipantId, now: Instant) {
        for id in self.receivers_of(from) {
            self.end_reception(id, from, now);
        }
        let mut notify = self.about(from, Kind::EndNotify);
        notify.user_id.clone_from(&notify.transmitter);
        self.send_to_all(Some(from), &notify);
    }

    /// 6.3.6.3.6, 6.3.6.4.3, 6.3.7.3.4 and 6.3.7.4.10
    pub(super) fn receive_request(&mut self, id: ParticipantId, request: &Message, now: Instant) {
        let max = self.terms(id).and_then(|t| t.rights.max_reception_priority);
        let priority = request
            .reception_priority
            .unwrap_or(0)
            .min(max.unwrap_or(0));
        let others = self.transmissions.iter().filter(|t| t.request.from != id);
        let Some(from) = self.named(id, request, others) else {
            let rejection = self.echo(request, Kind::ReceiveResponse);
            return self.send_receive_response(id, rejection, Some(receive::OTHER), now);
        };
        let response = self.about(from, Kind::ReceiveResponse);
        if self.is_listening(id, from) {
            return self.send_receive_response(id, response, None, now);
        }
        match self.admit(id, from, priority) {
            Ok(overridden) => {
                self.start_reception(id, from, priority, overridden, now);
                self.start(Timer::T6(id, from), now);
                self.send_receive_response(id, response, None, now);
                self.send_reception_notification(from, id);
            }
            Err(cause) => self.send_receive_response(id, response, Some(cause), now),
        }
    }

    /// 6.3.6.4.4 and 6.3.7.4.9. It is answered in every state, as the first answer may be lost.
    pub(super) fn reception_end_request(
        &mut self,
        id: ParticipantId,
        request: &Message,
        now: Instant,
    ) {
        self.answered(id, request, |kind| kind == Kind::OverrideNotification);
        let overridden = self.participants.get(&id).and_then(|p| p.overridden);
        let may_answer =
            overridden.is_some_and(|at| now.saturating_duration_since(at) < RELEASE_TIME);
        // The answer to an override need not name its stream (6.2.5.5.4), and T104 repeats it.
        let from = if may_answer && !self.names_any(id, request) {
            self.received_by(id)
                .iter()
                .find(|r| r.overridden)
                .map(|r| r.from)
        } else {
            let received =
                (self.transmissions.iter()).filter(|t| self.is_listening(id, t.request.from));
            self.named(id, request, received)
        };
        let mut response = match from {
            Some(from) => self.about(from, Kind::ReceptionEndResponse),
            None => self.echo(request, Kind::ReceptionEndResponse),
        };
        response.ack_required = true;
        self.send(id, response);
        if let Some(from) = from {
            self.stop_reception(id, from, now);
        }
    }

    /// 6.3.7.4.8
    pub(super) fn end_reception(&mut self, id: ParticipantId, from: ParticipantId, now: Instant) {
        self.stop_reception(id, from, now);
        let request = Message {
            ack_required: true,
            ..self.about(from, Kind::ReceptionEndRequest)
        };
        self.notify(id, from, request, now);
    }

    /// 6.3.6.4.4 steps 2 to 7
    pub(super) fn stop_reception(&mut self, id: ParticipantId, from: ParticipantId, now: Instant) {
        self.timers.stop(Timer::T6(id, from));
        if let Some(participant) = self.participants.get_mut(&id) {
            participant.receptions.retain(|r| r.from != from);
        }
        let revoked = self.revoke_of(from).is_some();
        if let Some(transmission) = self.transmission_mut(from) {
            transmission.c11 = transmission.c11.saturating_sub(1);
            if transmission.c11 == 0 && !revoked {
                self.start(Timer::T11(from), now);
            }
        }
        if self.c7() == 0 {
            self.start(Timer::T5, now);
        }
    }

    /// 6.3.6.4.8 and 6.3.6.4.9
    pub(super) fn t6_expired(&mut self, id: ParticipantId, from: ParticipantId, now: Instant) {
        let limit = self.config.timers.c6;
        let participant = self.participants.get_mut(&id);
        let mut receptions = participant.into_iter().flat_map(|p| &mut p.receptions);
        if let Some(reception) = receptions.find(|r| r.from == from && r.c6 < limit) {
            reception.c6 += 1;
            self.start(Timer::T6(id, from), now);
            self.send_receive_response(id, self.about(from, Kind::ReceiveResponse), None, now);
        }
    }

    pub(super) fn receivers_of(&self, from: ParticipantId) -> Vec<ParticipantId> {
        let receptions = self.receptions().filter(|&(_, of)| of == from);
        receptions.map(|(id, _)| id).collect()
    }

    /// Those who could receive `from`, and do not.
    fn lacking(&self, from: ParticipantId) -> Vec<ParticipantId> {
        let all = self.participants.keys().copied();
        all.filter(|&id| id != from && !self.is_listening(id, from))
            .collect()
    }

    fn start_reception(
        &mut self,
        id: ParticipantId,
        from: ParticipantId,
        priority: u8,
        overridden: Option<ParticipantId>,
        now: Instant,
    ) {
        if let Some(overridden) = overridden {
            self.send_override(id, overridden, from, now);
            self.stop_reception(id, overridden, now);
        }
        if let Some(participant) = self.participants.get_mut(&id) {
            participant.receptions.push(Reception {
                from,
                priority,
                c6: 1,
                overridden: false,
            });
        }
        if let Some(transmission) = self.transmission_mut(from) {
            transmission.c11 += 1;
        }
        self.withdraw(id, from);
        self.timers.stop(Timer::T5);
        self.timers.stop(Timer::T11(from));
    }

    /// The limits of 11.2.3, which bind requests: automatic reception heeds only C9.
    fn admit(
        &self,
        id: ParticipantId,
        from: ParticipantId,
        priority: u8,
    ) -> Result<Option<ParticipantId>, u16> {
        let overridden = self.room_for(id, from, priority)?;
        let limits = &self.config.timers;
        let stream_is_full = self.transmission(from).is_none_or(|t| t.c11 >= limits.c11);
        if stream_is_full || overridden.is_none() && self.c7() >= limits.c7 {
            return Err(receive::NO_RESOURCES);
        }
        Ok(overridden)
    }

    /// With C9 at its limit, gives the lower reception that has to make way (6.3.7.4.6).
    fn room_for(
        &self,
        id: ParticipantId,
        from: ParticipantId,
        priority: u8,
    ) -> Result<Option<ParticipantId>, u16> {
        let limit = self.terms(id).map_or(0, |terms| terms.rights.max_streams);
        let received = self.received_by(id);
        if received.len() < limit.into() {
            return Ok(None);
        }
        let rank = |from, priority| (self.transmission(from).map(|t| t.class), priority);
        let lowest = received.iter().min_by_key(|r| rank(r.from, r.priority));
        match lowest.filter(|r| rank(r.from, r.priority) < rank(from, priority)) {
            Some(reception) => Ok(Some(reception.from)),
            None => Err(receive::TOO_MANY_STREAMS),
        }
    }

    /// The transmitter that a message of `id` is about: by an SSRC, else by the user, and else the only one.
    fn named<'a>(
        &self,
        id: ParticipantId,
        message: &Message,
        among: impl Iterator<Item = &'a Transmission>,
    ) -> Option<ParticipantId> {
        let among: Vec<_> = among.collect();
        let ssrcs = [message.audio_ssrc, message.video_ssrc];
        let has_ssrc = |t: &&Transmission| {
            ssrcs.contains(&Some(t.stream.audio_ssrc)) || ssrcs.contains(&Some(t.stream.video_ssrc))
        };
        let found = if let Some(transmission) = self.transmissions.iter().find(has_ssrc) {
            among
                .iter()
                .find(|t| t.request.from == transmission.request.from)
        } else if self.names_any(id, message) {
            let user = message.transmitter.as_ref().or(message.user_id.as_ref())?;
            among.iter().find(|t| t.stream.user.as_ref() == Some(user))
        } else {
            among.first().filter(|_| among.len() == 1)
        };
        found.map(|transmission| transmission.request.from)
    }

    /// Clients of earlier releases put the transmitter, or else themselves, in the User ID.
    pub(super) fn names_any(&self, id: ParticipantId, message: &Message) -> bool {
        let own = self.common(id).map(|terms| &terms.user);
        message.audio_ssrc.or(message.video_ssrc).is_some()
            || message.transmitter.is_some()
            || message
                .user_id
                .as_ref()
                .is_some_and(|user| Some(user) != own)
    }

    fn c7(&self) -> u32 {
        self.transmissions.iter().map(|t| t.c11).sum()
    }
}
