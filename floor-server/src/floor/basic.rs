//! The floor control interface: 'basic floor control operation towards the floor participant'
//! (TS 24.380 6.3.5).

use std::time::Instant;

use mcx_media::{
    floor::{Kind, Message, Source, cancel, deny, revoke},
    plane::{CallKind, ImplicitRequest, ParticipantId},
};

use super::{Discarded, Floor, Output, Request, Revoke, Timer, U};

impl Floor {
    /// A floor control message from a participant.
    pub(crate) fn handle_message(
        &mut self,
        id: ParticipantId,
        message: Message,
        now: Instant,
    ) -> Result<(), Discarded> {
        let participant = self
            .participants
            .get_mut(&id)
            .ok_or(Discarded::NoProcedure)?;
        let state = participant.state;
        match message.kind {
            Kind::Request => self.floor_request(id, state, message, now)?,
            Kind::Release => {
                self.acknowledge(id, &message);
                self.floor_release(id, state, message, now);
            }
            // 6.3.5.4.7
            Kind::QueuePositionRequest
                if state == U::NotPermittedAndFloorTaken || self.queue.info(id).is_some() =>
            {
                self.queue.watch(id);
                self.send_queue_position(id, message.track_info);
            }
            Kind::Ack => {
                participant.acks_due = participant
                    .acks_due
                    .checked_sub(1)
                    .ok_or(Discarded::UnaskedAck)?;
                if message.message_type == Some(Kind::Granted) {
                    self.grant_acknowledged(id, super::locations(&message));
                }
            }
            // The floor may have gone idle under the request, so that state answers it as well.
            Kind::QueuedFloorRequests
                if state != U::StartStop && message.queue_purpose == Some(cancel::REQUEST) =>
            {
                self.acknowledge(id, &message);
                self.cancel_request(id, message);
            }
            // 6.3.4.3.7 and 6.3.4.3.8, which are the same in every state
            Kind::MediaFlowControl => {
                participant.media_stopped = !message.media_flow.ok_or(Discarded::NoProcedure)?;
                self.acknowledge(id, &message);
            }
            _ => return Err(Discarded::NoProcedure),
        }
        // A request that has left the queue may have barred the way.
        self.serve_queue(now);
        Ok(())
    }

    /// An RTP packet with a payload from a participant. Says whether to forward it.
    pub(crate) fn handle_media(&mut self, id: ParticipantId, now: Instant) -> bool {
        let Some(participant) = self.participants.get_mut(&id) else {
            return false;
        };
        match &mut participant.state {
            // 6.3.5.5.6 and 6.3.5.6.4
            U::Permitted | U::PendingFloorRevoke(_) => {
                self.media_from_talker(id, now);
                return true;
            }
            U::StartStop => {}
            U::NotPermittedAndFloorIdle if !participant.released => {}
            // 6.3.5.3.8 and 6.3.5.4.6
            U::NotPermittedAndFloorIdle | U::NotPermittedAndFloorTaken => {
                self.revoke_unpermitted(id, self.revoke(revoke::NO_PERMISSION), 1, now)
            }
            U::NotPermittedButSendsMedia { still_sending, .. } => *still_sending = true,
        }
        false
    }

    /// 6.3.5.6.3 and 6.3.5.7.3
    pub(super) fn t8_expired(&mut self, id: ParticipantId, now: Instant) {
        match self
            .participants
            .get(&id)
            .map(|participant| participant.state)
        {
            Some(U::PendingFloorRevoke(revoke)) => self.send_floor_revoke(id, revoke, now),
            Some(U::NotPermittedButSendsMedia {
                revoke, revokes, ..
            }) if revokes < self.options.max_revokes => {
                self.revoke_unpermitted(id, revoke, revokes + 1, now);
            }
            Some(U::NotPermittedButSendsMedia { still_sending, .. }) => {
                if still_sending {
                    self.outputs.push_back(Output::MustRelease(id));
                }
                self.tell_floor_state(id, None);
            }
            _ => {}
        }
    }

    /// Sets a participant's state, and stops the T8 of the state that it leaves.
    pub(super) fn enter(&mut self, id: ParticipantId, state: U) {
        self.timers.stop(Timer::T8(id));
        if let Some(participant) = self.participants.get_mut(&id) {
            participant.state = state;
            participant.released &= state == U::NotPermittedAndFloorIdle;
        }
    }

    /// The state of a listener, as the floor stands.
    pub(super) fn not_permitted(&self) -> U {
        if self.talkers.is_empty() {
            U::NotPermittedAndFloorIdle
        } else {
            U::NotPermittedAndFloorTaken
        }
    }

    pub(super) fn queue_is_full(&self, newcomer: ParticipantId) -> bool {
        let depth = self
            .config
            .queue_depth
            .unwrap_or(self.options.max_queue.into());
        self.queue.info(newcomer).is_none() && self.queue.requests().len() >= depth.into()
    }

    pub(super) fn enqueue(&mut self, request: Request, now: Instant) {
        if let Some(limit) = self.config.max_queue_time {
            self.timers.start(Timer::Queued(request.from), now, limit);
        }
        self.queue.insert(request);
    }

    /// The timer outlives a request that has left the queue, and then finds nothing.
    pub(super) fn queued_too_long(&mut self, id: ParticipantId, now: Instant) {
        if let Some(request) = self.queue.remove(id) {
            self.deny(request, deny::OTHER);
            self.serve_queue(now);
        }
    }

    fn floor_request(
        &mut self,
        id: ParticipantId,
        state: U,
        message: Message,
        now: Instant,
    ) -> Result<(), Discarded> {
        let request = self.explicit_request(id, message);
        match state {
            // It repeats the implicit request, which is about to be answered.
            U::StartStop if self.timers.deadline(Timer::FirstAnswer(id)).is_some() => {}
            U::StartStop if self.kind == CallKind::LocalAmbient && !self.is_receive_only(id) => {}
            U::StartStop => self.deny(request, deny::OTHER),
            // 6.3.5.5.7
            U::Permitted => self.request_from_talker(&request, now),
            U::PendingFloorRevoke(_) => return Err(Discarded::NoProcedure),
            // A client that asks knows that it has no permission, so there is no more to revoke.
            U::NotPermittedButSendsMedia { .. }
            | U::NotPermittedAndFloorIdle
            | U::NotPermittedAndFloorTaken => {
                self.enter(id, self.not_permitted());
                if self.talkers.is_empty() {
                    self.request_while_idle(request, now);
                } else {
                    self.request_while_taken(request, now);
                }
            }
        }
        Ok(())
    }

    fn floor_release(&mut self, id: ParticipantId, state: U, message: Message, now: Instant) {
        let Some(participant) = self.participants.get_mut(&id) else {
            return;
        };
        match state {
            // The initiator withdraws the implicit request that waits for a listener.
            U::StartStop => participant.terms.implicit_request = ImplicitRequest::None,
            // 6.3.5.5.3 and 6.3.5.6.5
            U::Permitted | U::PendingFloorRevoke(_) => {
                participant.released = true;
                self.end_permission(id, now);
            }
            // 6.3.5.3.7, 6.3.5.4.5 and 6.3.5.7.4
            U::NotPermittedAndFloorIdle
            | U::NotPermittedAndFloorTaken
            | U::NotPermittedButSendsMedia { .. } => {
                self.queue.remove(id);
                self.tell_floor_state(id, message.track_info);
            }
        }
    }

    /// 6.3.5.7.2
    pub(super) fn revoke_unpermitted(
        &mut self,
        id: ParticipantId,
        revoke: Revoke,
        revokes: u32,
        now: Instant,
    ) {
        self.enter(
            id,
            U::NotPermittedButSendsMedia {
                revoke,
                revokes,
                still_sending: false,
            },
        );
        self.send_floor_revoke(id, revoke, now);
    }

    fn acknowledge(&mut self, id: ParticipantId, message: &Message) {
        if message.ack_required {
            self.send(id, message.ack(Source::Controlling));
        }
    }
}
