//! The contents of the messages that the machines send.

use std::time::Instant;

use mcx_media::{
    floor::{Indicator, Kind, Message, QueueInfo, RejectCause, TrackInfo, deny},
    plane::{CallKind, ParticipantId},
};

use super::{Floor, Output, Request, Timer};

impl Floor {
    pub(super) fn send(&mut self, id: ParticipantId, mut message: Message) {
        let Some(participant) = self.participants.get_mut(&id) else {
            return;
        };
        if self.options.request_acks && message.kind.may_require_ack() {
            message.ack_required = true;
            participant.acks_due = participant.acks_due.saturating_add(1);
        }
        self.outputs.push_back(Output::Send(id, Box::new(message)));
    }

    /// TS 24.380 6.3.4.4.2 step 1. Once T2 runs, the duration is what is left of it (6.3.4.4.8).
    pub(super) fn send_floor_granted(&mut self, now: Instant) {
        let Some(talker) = self.talker() else { return };
        let t2 = self.timers.deadline(Timer::T2(talker.from));
        let left = t2.map_or(self.config.timers.t2, |end| {
            end.saturating_duration_since(now)
        });
        let granted = Message {
            duration: Some(
                left.as_millis()
                    .div_ceil(1000)
                    .try_into()
                    .unwrap_or(u16::MAX),
            ),
            priority: Some(talker.priority),
            audio_ssrc: self.terms(talker.from).map(|terms| terms.audio_ssrc),
            track_info: talker.track_info.clone(),
            ..self.message(Kind::Granted)
        };
        self.send(talker.from, granted);
    }

    /// 6.3.4.4.2 step 3, if there is a talker.
    pub(super) fn floor_taken(&mut self) -> Option<Message> {
        let talker = self.talker()?;
        let terms = self.terms(talker.from)?;
        let mut taken = Message {
            granted_party: (!terms.privacy).then(|| terms.user.clone()),
            location: talker.location.clone().filter(|_| !terms.privacy),
            permission_to_request: Some(self.kind != CallKind::Broadcast),
            audio_ssrc: Some(terms.audio_ssrc),
            ..self.message(Kind::Taken)
        };
        taken.sequence_number = Some(self.next_sequence_number());
        Some(taken)
    }

    /// 6.3.4.3.2 step 2 a
    pub(super) fn floor_idle(&mut self) -> Message {
        Message {
            sequence_number: Some(self.next_sequence_number()),
            ..self.message(Kind::Idle)
        }
    }

    pub(super) fn deny(&mut self, request: Request, cause: u16) {
        let phrase = match cause {
            deny::ANOTHER_HAS_PERMISSION => "Another MCPTT client has permission",
            deny::ONLY_ONE_PARTICIPANT => "Only one participant",
            deny::RECEIVE_ONLY => "Receive only",
            deny::QUEUE_FULL => "Queue full",
            _ => "Other reason",
        };
        let message = Message {
            reject_cause: Some(RejectCause {
                cause,
                phrase: phrase.into(),
            }),
            track_info: request.track_info,
            ..self.message(Kind::Deny)
        };
        self.send(request.from, message);
    }

    /// Sends Floor Revoke, which T8 will repeat.
    pub(super) fn send_floor_revoke(&mut self, id: ParticipantId, cause: u16, now: Instant) {
        let own_request = self.talker().filter(|talker| talker.from == id);
        let message = Message {
            reject_cause: Some(RejectCause {
                cause,
                phrase: String::new(),
            }),
            track_info: own_request.and_then(|request| request.track_info.clone()),
            ..self.message(Kind::Revoke)
        };
        self.send(id, message);
        self.timers.start(Timer::T8(id), now, self.config.timers.t8);
    }

    pub(super) fn send_queue_position(&mut self, id: ParticipantId, track_info: Option<TrackInfo>) {
        let not_queued = QueueInfo {
            position: QueueInfo::NOT_QUEUED,
            priority: 0,
        };
        let message = Message {
            queue_info: Some(self.queue.info(id).unwrap_or(not_queued)),
            track_info,
            ..self.message(Kind::QueuePositionInfo)
        };
        self.send(id, message);
    }

    /// A message with the Floor Indicator of this call.
    fn message(&self, kind: Kind) -> Message {
        let call = match self.kind {
            CallKind::Broadcast => Indicator::BROADCAST,
            _ => Indicator::NORMAL,
        };
        let indicator = if self.config.queueing {
            call | Indicator::QUEUEING
        } else {
            call
        };
        Message {
            indicator: Some(indicator),
            ..Message::new(kind)
        }
    }

    fn next_sequence_number(&mut self) -> u16 {
        self.sequence_number = self.sequence_number.wrapping_add(1);
        self.sequence_number
    }
}
