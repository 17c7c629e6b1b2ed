//! Sending each RTP packet on the bearer once (TS 24.380 10.2.3.5).

use std::time::Instant;

use mcx_media::{
    plane::{LegId, PayloadFormat, mbms::Listens},
    rtp::{self, Header},
};

use super::{Conversation, Member};

/// How many packets are remembered: one bit of a [`View`] for each.
const WINDOW: usize = u128::BITS as usize;

/// What becomes of one leg's copy of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Path {
    Unicast,
    /// It goes to this port of the bearer, under the announced payload type.
    Bearer(u16),
    /// The same, in the other packing.
    Repacked(u16),
    /// Another leg's copy has gone there.
    Covered,
}

/// The payload types under which a leg's client receives the bearer's codec, one bit for each.
#[derive(Clone, Copy, Default)]
pub(crate) struct PayloadTypes {
    /// In the bearer's packing.
    pub(crate) announced: u128,
    /// In the other.
    pub(crate) repacked: u128,
    /// Those of its video.
    pub(crate) video: u128,
}

/// The latest packets on the bearer, in a ring.
pub(super) struct Sent {
    headers: [Option<Header>; WINDOW],
    next: usize,
}

/// What one leg has to do with the packets in the ring.
#[derive(Default)]
pub(super) struct View {
    pub(super) payload_types: PayloadTypes,
    /// Those whose copy has come. Another like it is a packet of its own, as it would be on unicast.
    copied: u128,
    /// Those that went out before its client listened.
    missed: u128,
}

impl Default for Sent {
    fn default() -> Self {
        Self {
            headers: [None; WINDOW],
            next: 0,
        }
    }
}

impl Sent {
    /// The bit of the latest packet that is not among `skipped` and is `alike`.
    fn find(&self, skipped: u128, alike: impl Fn(Header) -> bool) -> Option<u128> {
        (1..=WINDOW)
            .map(|age| (self.next + WINDOW - age) % WINDOW)
            .find(|&at| skipped >> at & 1 == 0 && self.headers[at].is_some_and(&alike))
            .map(|at| 1 << at)
    }

    fn push(&mut self, header: Header) -> u128 {
        let at = self.next;
        (self.headers[at], self.next) = (Some(header), (at + 1) % WINDOW);
        1 << at
    }
}

impl View {
    pub(super) fn start(&mut self) {
        (self.copied, self.missed) = (0, u128::MAX);
    }
}

impl Conversation {
    /// A keep-alive is no activity: it would hold the subchannel for ever.
    pub(crate) fn is_speech(&self, datagram: &[u8]) -> bool {
        rtp::has_speech(datagram, self.config.end_to_end_srtp).unwrap_or(false)
    }

    /// Speech is on its way to a leg's client. The outputs go before it. It allocates nothing.
    pub(crate) fn handle_speech(&mut self, leg: LegId, header: Header, now: Instant) -> Path {
        self.note_media(now);
        let (Some(subchannel), Some(member)) = (self.subchannel(), self.members.get_mut(&leg))
        else {
            return Path::Unicast;
        };
        let view = &mut member.speech;
        // In a dual floor each listener has its own right to hear either talker.
        if member.listens == Listens::Nothing || self.floor.is_dual() {
            return Path::Unicast;
        }

        let same_frame =
            |sent: Header| (sent.ssrc, sent.timestamp) == (header.ssrc, header.timestamp);
        let earlier = self.sent.find(view.copied, |sent| {
            same_frame(sent) && sent.sequence == header.sequence
        });
        // A controlling function may number each participant's packets apart.
        if let Some(bit) = earlier.or_else(|| self.sent.find(view.copied | view.missed, same_frame))
        {
            view.copied |= bit;
            return if view.missed & bit == 0 {
                Path::Covered
            } else {
                Path::Unicast
            };
        }
        let types = view.payload_types;
        let path = self.first_path(types, header.payload_type, subchannel.media_port);
        if path == Path::Unicast {
            return path;
        }
        let bit = self.sent.push(header);
        for (&id, member) in &mut self.members {
            let view = &mut member.speech;
            view.missed &= !bit;
            view.copied = view.copied & !bit | if id == leg { bit } else { 0 };
        }
        path
    }

    pub(super) fn note_media(&mut self, now: Instant) {
        self.map_if_armed(now);
        self.keep_alive(now);
        self.settle(now);
    }

    /// Whether a packet can go on the bearer as the `announced` format, which its client receives under `types`.
    pub(super) fn fits(&self, types: u128, payload_type: u8, announced: &PayloadFormat) -> bool {
        types >> payload_type & 1 == 1
            && (!self.config.end_to_end_srtp || payload_type == announced.payload_type)
    }

    /// The path of a listener's copy of a frame that the bearer does not have yet.
    fn first_path(&self, types: PayloadTypes, payload_type: u8, port: u16) -> Path {
        if self.fits(types.announced, payload_type, &self.config.format) {
            return Path::Bearer(port);
        }
        // A later copy for such a listener would put the frame there, and this client would have it twice.
        let fits =
            |it: &Member| it.listens != Listens::Nothing && it.speech.payload_types.announced != 0;
        let is_repacked = types.repacked >> payload_type & 1 == 1;
        if !self.config.end_to_end_srtp && is_repacked && self.members.values().any(fits) {
            return Path::Repacked(port);
        }
        Path::Unicast
    }
}
