//! The floor control server of one call (TS 24.380 6.3), without sockets or a clock.
//!
//! `general` is the machine of 6.3.4 (the G states) and `basic` that of 6.3.5 (the U states).
//! Neither has a 'Releasing' state: both steps of 6.3.3 happen at once, when the machine is dropped.

mod basic;
mod general;
mod messages;
mod queue;
mod session;
#[cfg(test)]
mod tests;
mod timers;

use std::{
    collections::{BTreeMap, VecDeque},
    time::Instant,
};

use mcx_media::{
    floor::{Location, Message, TrackInfo},
    plane::{CallKind, FloorConfig, ImplicitRequest, ParticipantId},
};
use mcx_types::UserId;

use self::{
    queue::Queue,
    timers::{Timer, TimerTable},
};

/// The choices that TS 24.380 leaves to the implementation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) request_acks: bool,
    pub(crate) max_queue: u8,
    pub(crate) max_revokes: u32,
}

/// What signalling agreed with a participant.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pub(crate) user: UserId,
    pub(crate) privacy: bool,
    pub(crate) initiator: bool,
    pub(crate) receive_only: bool,
    pub(crate) queueing: bool,
    pub(crate) max_priority: Option<u8>,
    pub(crate) implicit_request: ImplicitRequest,
    pub(crate) audio_ssrc: u32,
}

/// What the machines ask of their driver.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Output {
    /// A message, whose header SSRC is still to be set.
    Send(ParticipantId, Box<Message>),
    Inactivity,
    MustRelease(ParticipantId),
}

/// Why a message had no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Discarded {
    /// The state has no procedure for it (6.3.5.1).
    NoProcedure,
    UnaskedAck,
}

/// Both machines of a call.
pub(crate) struct Floor {
    kind: CallKind,
    config: FloorConfig,
    options: Options,
    state: G,
    participants: BTreeMap<ParticipantId, Participant>,
    queue: Queue,
    timers: TimerTable,
    sequence_number: u16,
    outputs: VecDeque<Output>,
}

/// The states of 'general floor control operation'.
#[derive(Debug)]
enum G {
    StartStop,
    FloorIdle { c7: u32 },
    FloorTaken { talker: Request, c20: u32 },
    PendingFloorRevoke { talker: Request },
}

/// The states of 'basic floor control operation towards the floor participant'.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum U {
    StartStop,
    NotPermittedAndFloorIdle,
    NotPermittedAndFloorTaken,
    Permitted,
    PendingFloorRevoke { cause: u16 },
    NotPermittedButSendsMedia { revokes: u32, still_sending: bool },
}

#[derive(Debug)]
struct Participant {
    terms: Terms,
    state: U,
    /// It gave the floor up itself, and nobody has had it since (6.3.5.3.8).
    released: bool,
    /// It stopped its unicast media flow (6.3.4.3.7).
    media_stopped: bool,
    acks_due: u32,
}

/// A floor request, queued or granted.
#[derive(Clone, Debug)]
struct Request {
    from: ParticipantId,
    priority: u8,
    track_info: Option<TrackInfo>,
    location: Option<Location>,
}

impl Floor {
    pub(crate) fn new(kind: CallKind, config: FloorConfig, options: Options) -> Self {
        Self {
            kind,
            config,
            options,
            state: G::StartStop,
            participants: BTreeMap::new(),
            queue: Queue::default(),
            timers: TimerTable::default(),
            sequence_number: 0,
            outputs: VecDeque::new(),
        }
    }

    /// Acts on every timer that is due.
    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        while let Some(timer) = self.timers.pop_expired(now) {
            match timer {
                Timer::T1(_) | Timer::T3(_) => self.enter_floor_idle(now),
                Timer::T2(_) => self.t2_expired(now),
                Timer::T4 => self.t4_expired(now),
                Timer::T7 => self.t7_expired(now),
                Timer::T8(id) => self.t8_expired(id, now),
                Timer::T20(_) => self.t20_expired(now),
                Timer::Queued(id) => self.queued_too_long(id),
                Timer::FirstAnswer(initiator) => self.initialise(initiator, now),
            }
        }
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Whether `id` has permission to send media.
    pub(crate) fn is_talker(&self, id: ParticipantId) -> bool {
        self.talker().is_some_and(|talker| talker.from == id)
    }

    /// Whether a talker's media goes to `id`.
    pub(crate) fn is_listening(&self, id: ParticipantId) -> bool {
        self.participants
            .get(&id)
            .is_some_and(|p| p.state != U::StartStop && !p.media_stopped)
    }

    /// Changes the audio SSRC that later messages announce for `id`.
    pub(crate) fn set_audio_ssrc(&mut self, id: ParticipantId, ssrc: u32) {
        if let Some(participant) = self.participants.get_mut(&id) {
            participant.terms.audio_ssrc = ssrc;
        }
    }

    fn talker(&self) -> Option<&Request> {
        match &self.state {
            G::FloorTaken { talker, .. } | G::PendingFloorRevoke { talker } => Some(talker),
            G::StartStop | G::FloorIdle { .. } => None,
        }
    }

    fn terms(&self, id: ParticipantId) -> Option<&Terms> {
        self.participants
            .get(&id)
            .map(|participant| &participant.terms)
    }

    /// Whether `id` may only listen: by the group document, or as the audience of a broadcast.
    fn is_receive_only(&self, id: ParticipantId) -> bool {
        let broadcast = self.kind == CallKind::Broadcast;
        self.terms(id)
            .is_none_or(|terms| terms.receive_only || broadcast && !terms.initiator)
    }

    fn may_queue(&self, id: ParticipantId) -> bool {
        self.config.queueing && self.terms(id).is_some_and(|terms| terms.queueing)
    }
}
