//! One MSRP session: its peer, its link, and what is on the way in and out.

use std::{
    collections::{HashMap, VecDeque},
    time::Instant,
};

use mcx_media::{
    msrp::Uri,
    plane::data::{Protection, Remote, Side},
};
use mcx_types::UserId;

use super::{
    ConnectionId, HopId,
    chunk::{Chunk, Ticket},
    inbound::Incoming,
    traced::Rate,
};

/// A queue with this much holds its senders up, until half has gone.
const WINDOW: usize = 512 << 10;

pub(super) struct Hop {
    pub(super) side: Side,
    pub(super) user: Option<UserId>,
    pub(super) call: String,
    pub(super) remote: Option<Remote>,
    pub(super) protection: Protection,
    pub(super) link: Link,
    /// The peer's own URI in the request that bound the connection.
    pub(super) bound_by: Option<String>,
    /// Since when something has waited for the peer's SDP or connection.
    pub(super) expected_since: Option<Instant>,
    pub(super) is_held: bool,

    queue: VecDeque<Chunk>,
    queued: usize,
    /// Since when a sender has waited for this queue.
    pub(super) blocking_since: Option<Instant>,
    pub(super) unanswered: VecDeque<Unanswered>,
    /// When the peer last answered, or was first asked after that.
    pub(super) answered_at: Instant,

    /// The messages that have begun to come, by Message-ID.
    pub(super) incoming: HashMap<String, Incoming>,
    /// The status that the rest of a refused message gets.
    pub(super) refused: Recent<u16>,
    /// A SEND that was refused before its end, and must not get a second response.
    pub(super) refused_transaction: Option<String>,
    pub(super) reportable: Recent<Reportable>,
    pub(super) rate: Rate,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    Waiting,
    Connection(ConnectionId),
    Internal(HopId),
    /// Signalling is told at this time, unless it has been.
    Lost(Option<Instant>),
}

/// A SEND of ours.
pub(super) struct Unanswered {
    pub(super) transaction: String,
    /// The number of its message, unless it only binds.
    pub(super) message: Option<u64>,
    pub(super) ticket: Option<Ticket>,
    pub(super) ends_file: bool,
    pub(super) is_traced: bool,
}

/// What a REPORT on one of the peer's messages needs.
#[derive(Clone, Copy)]
pub(super) struct Reportable {
    pub(super) wants_failure: bool,
    /// That of an SDS message as the peer sent it. It is another on each hop.
    pub(super) length: Option<u64>,
}

/// Something about each of the latest Message-IDs.
pub(super) struct Recent<T>(VecDeque<(String, T)>);

impl Hop {
    pub(super) fn new(side: Side, user: Option<UserId>, call: String, now: Instant) -> Self {
        Self {
            side,
            user,
            call,
            remote: None,
            protection: Protection::default(),
            link: Link::Waiting,
            bound_by: None,
            expected_since: None,
            is_held: false,
            queue: VecDeque::new(),
            queued: 0,
            blocking_since: None,
            unanswered: VecDeque::new(),
            answered_at: now,
            incoming: HashMap::new(),
            refused: Recent::default(),
            refused_transaction: None,
            reportable: Recent::default(),
            rate: Rate::new(now),
        }
    }

    pub(super) fn is_lost(&self) -> bool {
        matches!(self.link, Link::Lost(_))
    }

    /// To-Path and From-Path for our requests.
    pub(super) fn paths(&self) -> Option<(&str, String)> {
        let remote = self.remote.as_ref()?;
        Some((&remote.path, self.side.uri(remote.is_secure).to_string()))
    }

    /// The session of ours that the peer's SDP names, if it names one.
    pub(super) fn named_session(&self) -> Option<u128> {
        session_in(self.remote.as_ref()?.path.split(' ').next()?)
    }

    pub(super) fn push(&mut self, chunk: Chunk) {
        self.queued += chunk.weight();
        self.queue.push_back(chunk);
    }

    /// Puts back what is left of the chunk that was taken last.
    pub(super) fn push_front(&mut self, chunk: Chunk) {
        self.queued += chunk.weight();
        self.queue.push_front(chunk);
    }

    pub(super) fn pop(&mut self) -> Option<Chunk> {
        let chunk = self.queue.pop_front()?;
        self.queued -= chunk.weight();
        Some(chunk)
    }

    pub(super) fn front(&self) -> Option<&Chunk> {
        self.queue.front()
    }

    /// Forgets what is queued or unanswered of one message or of all, and gives each ticket with
    /// its message's number.
    pub(super) fn withdraw(&mut self, only: Option<u64>) -> Vec<(u64, Ticket)> {
        let mut tickets = Vec::new();
        let mut keeps = |number: Option<u64>, ticket: &mut Option<Ticket>| {
            let stays = only.is_some() && only != number;
            if !stays {
                tickets.extend(number.zip(ticket.take()));
            }
            stays
        };
        self.unanswered
            .retain_mut(|sent| keeps(sent.message, &mut sent.ticket));
        self.queue
            .retain_mut(|chunk| keeps(Some(chunk.message.number), &mut chunk.ticket));
        self.queued = self.queue.iter().map(Chunk::weight).sum();
        tickets
    }

    /// Whether a sender must wait, which is noted.
    pub(super) fn blocks(&mut self, now: Instant) -> bool {
        if self.queued >= WINDOW {
            self.blocking_since.get_or_insert(now);
        }
        self.blocking_since.is_some()
    }

    /// Whether the senders that waited may go on now.
    pub(super) fn unblocks(&mut self) -> bool {
        self.queued < WINDOW / 2 && self.blocking_since.take().is_some()
    }
}

/// The session-id of a URI of ours.
pub(super) fn session_in(uri: &str) -> Option<u128> {
    u128::from_str_radix(&Uri::parse(uri)?.session?, 16).ok()
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Copy> Recent<T> {
    const MOST: usize = 256;

    pub(super) fn get(&self, id: &str) -> Option<T> {
        let (_, value) = self.0.iter().find(|(own, _)| own == id)?;
        Some(*value)
    }

    pub(super) fn insert(&mut self, id: &str, value: T) {
        self.remove(id);
        self.0.truncate(Self::MOST - 1);
        self.0.push_front((id.to_owned(), value));
    }

    pub(super) fn remove(&mut self, id: &str) {
        self.0.retain(|(own, _)| own != id);
    }
}
