//! What the media thread writes into the trace.

use std::time::SystemTime;

use mcx_media::{rtcp, rtp};
use mcx_trace::{Direction, Entry, Message, Note, Protocol, Scope, Tap, Transport};
use mcx_types::{Deviation, Refusal, UserId};

use super::{
    drops::Dropped,
    endpoint::{Endpoint, Owner, Packet},
    stream::Channel,
};

pub(crate) const FUNCTION: &str = "floor-server";
/// Of a refusal that nothing answers.
pub(crate) const NO_STATUS: u16 = 0;

/// Whom an entry is about.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) user: Option<&'a UserId>,
    pub(crate) call: &'a str,
}

impl Subject<'_> {
    /// A datagram, which was `sealed` on the wire if it had SRTCP. Speech is cut off after its header.
    pub(super) fn message(
        self,
        direction: Direction,
        plain: &[u8],
        sealed: Option<&[u8]>,
    ) -> Message {
        let (protocol, bytes) = match rtp::Header::read(plain).filter(|_| !rtcp::is_rtcp(plain)) {
            Some(_) => (Protocol::Rtp, &plain[..rtp::HEADER_LENGTH]),
            None => (Protocol::Rtcp, sealed.unwrap_or(plain)),
        };
        Message {
            user: self.user.map(UserId::to_string),
            plain: sealed.map(|_| plain.to_vec().into()),
            function: Some(FUNCTION),
            ..Message::new(direction, protocol, Transport::Udp, bytes.to_vec()).in_call(self.call)
        }
    }

    /// The summary of speech that began at `time`.
    pub(crate) fn summary(
        self,
        tap: &Tap,
        time: SystemTime,
        direction: Option<Direction>,
        text: String,
    ) {
        tap.add(Entry::Note(self.note("media", time, direction, text)));
    }

    /// The summary of a file that has passed over MSRP.
    pub(crate) fn transfer(self, tap: &Tap, text: String) {
        let note = self.note("transfer", SystemTime::now(), None, text);
        tap.add(Entry::Note(note));
    }

    fn note(
        self,
        kind: &'static str,
        time: SystemTime,
        direction: Option<Direction>,
        text: String,
    ) -> Note {
        Note {
            time,
            kind,
            function: FUNCTION,
            direction,
            user: self.user.map(UserId::to_string),
            call: Some(self.call.to_owned()),
            text,
        }
    }

    /// Why a packet went no further.
    pub(super) fn refusal(self, tap: &Tap, (clause, hint): Explanation) {
        self.refused(tap, Refusal::new(NO_STATUS, clause, hint));
    }

    pub(crate) fn refused(self, tap: &Tap, refusal: Refusal) {
        tap.add(Entry::Refusal {
            time: SystemTime::now(),
            peer: self.user.map(UserId::to_string).unwrap_or_default(),
            refusal,
            call: Some(self.call.to_owned()),
            function: Some(FUNCTION),
        });
    }
}

/// A clause, and a hint that names the cause.
pub(super) type Explanation = (&'static str, String);

impl Endpoint {
    pub(super) fn subject(&self) -> Subject<'_> {
        Subject {
            user: self.user.as_ref(),
            call: &self.call,
        }
    }

    pub(super) fn message(
        &self,
        direction: Direction,
        channel: Channel,
        packet: Packet<'_>,
    ) -> Message {
        let neighbour = match self.owner {
            Owner::Client(_) => None,
            Owner::Network(_) => Some("controlling".to_owned()),
            Owner::Participant(_) => Some("participating".to_owned()),
        };
        let message = self
            .subject()
            .message(direction, packet.plain, packet.sealed);
        Message {
            neighbour,
            ..message.between(self.own_port(channel).local, packet.peer)
        }
    }

    /// Records findings about a packet of the peer's; an error if the tap is strict.
    pub(super) fn tolerate(
        &self,
        tap: &Tap,
        channel: Channel,
        packet: Packet<'_>,
        deviations: impl IntoIterator<Item = Deviation>,
    ) -> Result<(), Dropped> {
        let mut deviations = deviations.into_iter().peekable();
        if deviations.peek().is_none() {
            return Ok(());
        }
        let mut message = self.message(Direction::In, channel, packet);
        // What the controlling function does wrong is not its user's fault.
        let user = message
            .user
            .take()
            .filter(|_| !matches!(self.owner, Owner::Network(_)));
        let peer = user.clone().unwrap_or_else(|| packet.peer.ip().to_string());
        let _scope = Scope::of(Message { user, ..message });
        tap.tolerate(peer, deviations).map_err(|_| Dropped::Strict)
    }
}
