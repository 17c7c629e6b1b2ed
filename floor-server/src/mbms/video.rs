//! Sending each packet of video on the bearer once (TS 24.581 10.2.3.5).
//!
//! Unlike speech, a frame is many packets with one timestamp, and a key frame is a burst in which
//! one leg's copies may run far ahead of another's. So copies are known by their sequence numbers.

use std::{collections::BTreeMap, time::Instant};

use mcx_media::{
    plane::{LegId, mbms::Listens},
    rtp::Header,
};

use super::{Conversation, Path};

/// How many packets of a stream are remembered.
const WINDOW: u16 = 1024;
/// How many streams are. The one that has been silent longest makes room.
const MAX_STREAMS: usize = 32;

#[derive(Default)]
pub(super) struct Streams(Vec<Stream>);

struct Stream {
    ssrc: u32,
    heard: Instant,
    /// The sequence number and timestamp of each packet on the bearer, at its number modulo the window.
    sent: Vec<Option<(u16, u32)>>,
    /// The highest sequence number of each listener's copies.
    highest: BTreeMap<LegId, u16>,
}

impl Streams {
    pub(super) fn forget(&mut self, leg: LegId) {
        for stream in &mut self.0 {
            stream.highest.remove(&leg);
        }
    }

    /// Only a new stream allocates.
    fn of(&mut self, ssrc: u32, now: Instant) -> &mut Stream {
        let at = self
            .0
            .iter()
            .position(|it| it.ssrc == ssrc)
            .unwrap_or_else(|| {
                self.0.sort_by_key(|it| std::cmp::Reverse(it.heard));
                self.0.truncate(MAX_STREAMS - 1);
                self.0.push(Stream {
                    ssrc,
                    heard: now,
                    sent: vec![None; WINDOW.into()],
                    highest: BTreeMap::new(),
                });
                self.0.len() - 1
            });
        self.0[at].heard = now;
        &mut self.0[at]
    }
}

impl Stream {
    fn path(&mut self, leg: LegId, header: Header, port: u16) -> Path {
        let Header {
            sequence,
            timestamp,
            ..
        } = header;
        let highest = self.highest.get(&leg);
        let is_late = highest.is_some_and(|highest| highest.wrapping_sub(sequence) < WINDOW);
        if !is_late {
            self.highest.insert(leg, sequence);
        }
        let packet = Some((sequence, timestamp));
        match std::mem::replace(&mut self.sent[usize::from(sequence % WINDOW)], packet) == packet {
            false => Path::Bearer(port),
            // The transmitter repeats a packet that a receiver has missed (RFC 4585 6.2.1).
            true if is_late => Path::Unicast,
            true => Path::Covered,
        }
    }
}

impl Conversation {
    /// Video is on its way to a leg's client. The outputs go before it.
    pub(crate) fn handle_video(&mut self, leg: LegId, header: Header, now: Instant) -> Path {
        self.note_media(now);
        let port = self.subchannel().and_then(|it| it.video);
        let member = self
            .members
            .get(&leg)
            .filter(|it| it.listens != Listens::Nothing);
        let (Some((_, port)), Some(member), Some((_, format))) = (port, member, &self.config.video)
        else {
            return Path::Unicast;
        };
        if !self.fits(
            member.speech.payload_types.video,
            header.payload_type,
            format,
        ) {
            return Path::Unicast;
        }
        self.video.of(header.ssrc, now).path(leg, header, port)
    }

    /// The bearer did not take a packet, so the next listener's copy is to be tried.
    pub(crate) fn video_not_sent(&mut self, header: Header, now: Instant) {
        self.video.of(header.ssrc, now).sent[usize::from(header.sequence % WINDOW)] = None;
    }
}
