//! The MSRP of all legs and conferences, without sockets or a clock.
//!
//! A *hop* is one MSRP session: a side of a leg, or a participant. What it receives becomes chunks
//! in the queues of other hops, and each chunk has a ticket that says who waits for its response.
//! While one of those queues is full, nothing more is read from the sender.

mod assembly;
mod binding;
mod chunk;
mod conference;
mod connection;
mod content;
mod control;
mod dial;
mod hop;
mod inbound;
mod leg;
mod outbound;
mod standing;
#[cfg(test)]
mod tests;
mod timers;
mod traced;

use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    time::{Duration, Instant},
};

use mcx_media::{
    msrp::Frame,
    plane::{ConferenceId, LegId, ParticipantId, data::Face},
};
use mcx_trace::Tap;
use mcx_types::UserId;

use self::{conference::Conference, connection::Connection, hop::Hop, leg::Leg, traced::Rate};
pub(super) use self::{
    connection::{ConnectionId, Output},
    control::Order,
    dial::Target,
    timers::TICK,
};
use super::Gauges;
use crate::{Latching, Settings, census::Counter};

/// The most body that a chunk of ours has on a socket.
const MAX_CHUNK: usize = 64 << 10;

/// What the relay wants of its driver.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// Open this connection, and try again for this long while the peer refuses it.
    Dial(ConnectionId, Target, Duration),
    /// It may have output, or take input again.
    Wake(ConnectionId),
    /// Close it at once.
    Drop(ConnectionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum HopId {
    Leg(LegId, Face),
    Participant(ParticipantId),
}

/// Steps are queued, so that no chain of hops recurses.
enum Work {
    Read(ConnectionId),
    Send(HopId),
    /// A response or a REPORT from a hop in this process.
    Receive(HopId, Frame),
}

struct Limits {
    connections: usize,
    message: usize,
    buffered: usize,
    patience: Duration,
    stall: Duration,
    latching: Latching,
}

pub(super) struct Relay {
    limits: Limits,
    tap: Tap,
    gauges: Gauges,
    hops: HashMap<HopId, Hop>,
    by_session: HashMap<u128, HopId>,
    legs: HashMap<LegId, Leg>,
    conferences: HashMap<ConferenceId, Conference>,
    conference_of: HashMap<ParticipantId, ConferenceId>,
    connections: HashMap<ConnectionId, Connection>,
    /// How many connections of each address have yet to name a session.
    strangers: HashMap<IpAddr, usize>,
    /// The bytes of each user's unfinished SDS messages: at legs (true), and at conferences.
    unfinished: HashMap<(UserId, bool), Counter>,
    last_number: u64,
    refusals: Rate,
    work: VecDeque<Work>,
    actions: VecDeque<Action>,
    now: Instant,
}

impl Relay {
    pub(super) fn new(settings: &Settings, tap: Tap, gauges: Gauges, now: Instant) -> Self {
        Self {
            limits: Limits {
                connections: settings.max_msrp_connections,
                message: settings.max_msrp_message_bytes,
                buffered: settings.max_msrp_buffered_bytes,
                patience: Duration::from_millis(settings.msrp_timeout_ms.into()),
                stall: Duration::from_millis(settings.msrp_stall_ms.into()),
                latching: settings.latching,
            },
            tap,
            gauges,
            hops: HashMap::new(),
            by_session: HashMap::new(),
            legs: HashMap::new(),
            conferences: HashMap::new(),
            conference_of: HashMap::new(),
            connections: HashMap::new(),
            strangers: HashMap::new(),
            unfinished: HashMap::new(),
            last_number: 0,
            refusals: Rate::new(now),
            work: VecDeque::new(),
            actions: VecDeque::new(),
            now,
        }
    }

    /// Takes one input at the time `now`, and does all that follows from it.
    pub(super) fn step<T>(&mut self, now: Instant, input: impl FnOnce(&mut Self) -> T) -> T {
        self.now = now;
        let result = input(self);
        while let Some(work) = self.work.pop_front() {
            match work {
                Work::Read(connection) => self.read(connection),
                Work::Send(hop) => self.send_queued(hop),
                Work::Receive(hop, frame) => self.on_answer(hop, &frame),
            }
        }
        result
    }

    pub(super) fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// Whether it has nothing that a timer could concern.
    pub(super) fn is_idle(&self) -> bool {
        self.hops.is_empty() && self.connections.is_empty()
    }

    fn number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    /// The hops that exchange messages with this one.
    fn others(&self, id: HopId) -> Vec<HopId> {
        match id {
            HopId::Leg(leg, face) => vec![HopId::Leg(leg, leg::opposite(face))],
            HopId::Participant(own) => {
                let conference = self.conference_of.get(&own);
                let conference = conference.and_then(|id| self.conferences.get(id));
                let all = conference.into_iter().flat_map(Conference::participants);
                all.filter(|other| *other != own)
                    .map(HopId::Participant)
                    .collect()
            }
        }
    }
}

impl HopId {
    fn is_client(self) -> bool {
        matches!(self, Self::Leg(_, Face::Client))
    }

    fn is_network(self) -> bool {
        matches!(self, Self::Leg(_, Face::Network))
    }

    /// Whether two sessions of ours may be each other's peers. No chain of such pairs is a loop.
    fn meets(self, other: Self) -> bool {
        !self.is_client() && !other.is_client() && self.is_network() != other.is_network()
    }
}
