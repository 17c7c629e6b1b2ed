//! The floor control interface: 'basic floor control operation towards the floor participant'
//! (TS 24.380 6.3.5).

use std::time::Instant;

use mcx_media::{
    floor::{Kind, Message, Source, TrackInfo, deny, revoke},
    plane::{ImplicitRequest, ParticipantId, Preemption},
};

use super::{Discarded, Floor, G, Output, Request, Timer, U};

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
            Kind::Request => return self.floor_request(id, state, message, now),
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
                    .ok_or(Discarded::UnaskedAck)?
            }
            // 6.3.4.3.7 and 6.3.4.3.8, which are the same in every state
            Kind::MediaFlowControl => {
                participant.media_stopped = !message.media_flow.ok_or(Discarded::NoProcedure)?;
                self.acknowledge(id, &message);
            }
            _ => return Err(Discarded::NoProcedure),
        }
        Ok(())
    }

    /// An RTP packet with a payload from a participant. Says whether to forward it.
    pub(crate) fn handle_media(&mut self, id: ParticipantId, now: Instant) -> bool {
        let Some(participant) = self.participants.get_mut(&id) else {
            return false;
        };
        match &mut participant.state {
            // 6.3.5.5.6 and 6.3.5.6.4
            U::Permitted | U::PendingFloorRevoke { .. } => {
                self.media_from_talker(id, now);
                return true;
            }
            U::StartStop => {}
            U::NotPermittedAndFloorIdle if !participant.released => {}
            // 6.3.5.3.8 and 6.3.5.4.6
            U::NotPermittedAndFloorIdle | U::NotPermittedAndFloorTaken => {
                self.revoke_unpermitted(id, 1, now)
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
            Some(U::PendingFloorRevoke { cause }) => self.send_floor_revoke(id, cause, now),
            Some(U::NotPermittedButSendsMedia { revokes, .. })
                if revokes < self.options.max_revokes =>
            {
                self.revoke_unpermitted(id, revokes + 1, now);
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

    /// Sends Floor Idle or Floor Taken, whichever is true, and enters the state that goes with it.
    pub(super) fn tell_floor_state(&mut self, id: ParticipantId, track_info: Option<TrackInfo>) {
        self.enter(id, self.not_permitted());
        let message = self.floor_taken().unwrap_or_else(|| self.floor_idle());
        self.send(
            id,
            Message {
                track_info,
                ..message
            },
        );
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
        match self.talker() {
            Some(_) => U::NotPermittedAndFloorTaken,
            None => U::NotPermittedAndFloorIdle,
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
    pub(super) fn queued_too_long(&mut self, id: ParticipantId) {
        if let Some(request) = self.queue.remove(id) {
            self.deny(request, deny::OTHER);
        }
    }

    fn floor_request(
        &mut self,
        id: ParticipantId,
        state: U,
        message: Message,
        now: Instant,
    ) -> Result<(), Discarded> {
        // 6.3.5.4.4 step 1 a; the default priority is 0 (8.2.3.2).
        let negotiated = self
            .terms(id)
            .and_then(|terms| terms.max_priority)
            .unwrap_or(0);
        let request = Request {
            from: id,
            priority: message.priority.unwrap_or(0).min(negotiated),
            track_info: message.track_info,
            location: message.location,
        };
        match state {
            // It repeats the implicit request, which is about to be answered.
            U::StartStop if self.timers.deadline(Timer::FirstAnswer(id)).is_some() => {}
            U::StartStop => self.deny(request, deny::OTHER),
            // 6.3.5.5.7 and 6.3.4.4.8
            U::Permitted => self.send_floor_granted(now),
            U::PendingFloorRevoke { .. } => return Err(Discarded::NoProcedure),
            // A client that asks knows that it has no permission, so there is no more to revoke.
            U::NotPermittedButSendsMedia { .. }
            | U::NotPermittedAndFloorIdle
            | U::NotPermittedAndFloorTaken => {
                self.enter(id, self.not_permitted());
                match self.talker() {
                    Some(talker) => self.request_while_taken(request, talker.priority, now),
                    None => self.request_while_idle(request, now),
                }
            }
        }
        Ok(())
    }

    /// 6.3.5.4.4
    fn request_while_taken(&mut self, request: Request, talker_priority: u8, now: Instant) {
        let (id, track_info) = (request.from, request.track_info.clone());
        let policy = self.config.preemption;
        let preempts = |priority: u8| match policy {
            Preemption::Higher => priority > talker_priority,
            Preemption::AtLeast(preemptive) => {
                priority >= preemptive && talker_priority < preemptive
            }
            Preemption::Never => false,
        };
        let repeated = self
            .queue
            .info(id)
            .is_some_and(|info| info.priority == request.priority);
        // Step 5: only the first pre-emptive request starts a revoke, or goes in front during one.
        let is_held_back = matches!(self.state, G::PendingFloorRevoke { .. })
            && (repeated
                || self
                    .queue
                    .requests()
                    .any(|other| other.from != id && preempts(other.priority)));

        if self.is_receive_only(id) {
            self.deny(request, deny::RECEIVE_ONLY);
        } else if preempts(request.priority) && !is_held_back {
            self.preempt(request, now);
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

    fn floor_release(&mut self, id: ParticipantId, state: U, message: Message, now: Instant) {
        let Some(participant) = self.participants.get_mut(&id) else {
            return;
        };
        match state {
            // The initiator withdraws the implicit request that waits for a listener.
            U::StartStop => participant.terms.implicit_request = ImplicitRequest::None,
            // 6.3.5.5.3 and 6.3.5.6.5
            U::Permitted | U::PendingFloorRevoke { .. } => {
                participant.released = true;
                self.enter_floor_idle(now);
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
    fn revoke_unpermitted(&mut self, id: ParticipantId, revokes: u32, now: Instant) {
        self.enter(
            id,
            U::NotPermittedButSendsMedia {
                revokes,
                still_sending: false,
            },
        );
        self.send_floor_revoke(id, revoke::NO_PERMISSION, now);
    }

    fn acknowledge(&mut self, id: ParticipantId, message: &Message) {
        if message.ack_required {
            self.send(id, message.ack(Source::Controlling));
        }
    }
}
