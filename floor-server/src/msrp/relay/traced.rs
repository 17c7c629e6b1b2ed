//! What the relay writes into the trace. Of a long message, that is the first chunk and the last.

use std::time::{Duration, Instant};

use mcx_media::msrp::{Flag, Frame, Piece, header};
use mcx_trace::{Direction, Message, Protocol, Transport};
use mcx_types::{Deviations, Refusal, UserId};

use super::{
    ConnectionId, HopId, Relay,
    content::{self, ShortData},
};
pub(super) use crate::engine::traced::NO_STATUS;
use crate::engine::traced::{FUNCTION, Subject};

/// How much of a file's chunk is kept.
const MAX_FILE_BYTES: usize = 256;
/// In a second. All are counted.
const MAX_REFUSALS: u32 = 100;

/// Counts what happens in the present second.
pub(super) struct Rate {
    since: Instant,
    count: u32,
}

impl Rate {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            since: now,
            count: 0,
        }
    }

    pub(super) fn is_below(&mut self, most: u32, now: Instant) -> bool {
        if now.duration_since(self.since) >= Duration::from_secs(1) {
            *self = Self::new(now);
        }
        self.count < most
    }

    pub(super) fn count(&mut self) {
        self.count = self.count.saturating_add(1);
    }
}

/// Whether a piece of a request is traced, and then its response too.
pub(super) fn is_of_note(piece: &Piece) -> bool {
    let is_first = piece
        .frame
        .byte_range()
        .is_none_or(|range| range.start == 1);
    is_first && piece.offset == 0 || piece.frame.flag != Flag::More
}

impl Relay {
    pub(super) fn trace(
        &self,
        id: ConnectionId,
        hop: Option<HopId>,
        direction: Direction,
        frame: &Frame,
    ) {
        let Some(connection) = self.connections.get(&id) else {
            return;
        };
        let neighbour = hop.filter(|id| !id.is_client());
        let neighbour = neighbour.map(|id| {
            if id.is_network() {
                "controlling"
            } else {
                "participating"
            }
        });
        let hop = hop.and_then(|id| self.hops.get(&id));
        let (mut frame, mut plain) = (frame.clone(), None);
        let content_type = frame.header(header::CONTENT_TYPE).unwrap_or("").to_owned();
        match (&mut frame.body, hop) {
            (Some(body), Some(hop)) if content::is_short_data(&content_type) => {
                let open = || {
                    ShortData::open(
                        &content_type,
                        body,
                        &hop.protection,
                        &mut Deviations::default(),
                    )
                };
                let opened = (!hop.protection.keys.is_empty())
                    .then(open)
                    .and_then(Result::ok);
                plain = opened
                    .filter(|data| data.was_protected)
                    .map(|data| data.plain());
            }
            (Some(body), _) => body.truncate(MAX_FILE_BYTES),
            (None, _) => {}
        }
        let plain = plain.map(|(content_type, body)| {
            let mut plain = frame.clone();
            (plain.headers).retain(|(name, _)| !name.eq_ignore_ascii_case(header::CONTENT_TYPE));
            plain
                .with_body(&content_type, body, frame.flag)
                .encode()
                .into()
        });
        let transport = if connection.is_secure {
            Transport::Tls
        } else {
            Transport::Tcp
        };
        self.tap.message(Message {
            addresses: connection.ends,
            user: hop.and_then(|hop| hop.user.as_ref()).map(UserId::to_string),
            call: hop.map(|hop| hop.call.clone()),
            plain,
            neighbour: neighbour.map(str::to_owned),
            function: Some(FUNCTION),
            ..Message::new(direction, Protocol::Msrp, transport, frame.encode())
        });
    }

    /// Counts a refusal, and says whether it is in the trace too.
    pub(super) fn note(&mut self, id: HopId, counter: &'static str, refusal: &Refusal) -> bool {
        let is_noted = self.count(counter);
        if let Some(subject) = self.subject(id).filter(|_| is_noted) {
            subject.refused(&self.tap, refusal.clone());
        }
        is_noted
    }

    /// The same for a connection, which may have no session.
    pub(super) fn note_of_connection(
        &mut self,
        id: ConnectionId,
        counter: &'static str,
        refusal: &Refusal,
    ) -> bool {
        let Some(connection) = self.connections.get(&id) else {
            return false;
        };
        if let Some(&hop) = connection.hops.first() {
            return self.note(hop, counter, refusal);
        }
        let peer = connection.ends.map(|(_, peer)| peer);
        let peer = peer.filter(|_| self.count(counter));
        peer.inspect(|peer| self.tap.refusal_in(None, peer, refusal))
            .is_some()
    }

    pub(super) fn tolerate(&self, id: HopId, deviations: Deviations) -> Result<(), Refusal> {
        let user = self.subject(id).and_then(|subject| subject.user);
        user.map_or(Ok(()), |user| self.tap.tolerate(user, deviations))
    }

    /// A note in place of the chunks that are not traced.
    pub(super) fn summarise(&self, sender: HopId, call: String, text: String) {
        let user = self.subject(sender).and_then(|subject| subject.user);
        Subject { user, call: &call }.transfer(&self.tap, text);
    }

    fn count(&mut self, counter: &'static str) -> bool {
        self.tap.count_drop(counter);
        let is_noted = self.refusals.is_below(MAX_REFUSALS, self.now);
        self.refusals.count();
        is_noted
    }

    fn subject(&self, id: HopId) -> Option<Subject<'_>> {
        let hop = self.hops.get(&id)?;
        Some(Subject {
            user: hop.user.as_ref(),
            call: &hop.call,
        })
    }
}
