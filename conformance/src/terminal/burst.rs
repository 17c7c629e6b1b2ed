//! One talker's burst, put together from packets that may be late, doubled or lost.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use mcx_media::rtp::Header;

use super::{
    News,
    speech::{Frame, Speech},
    video::Reel,
};
use crate::ue::{SAMPLES_PER_FRAME, Track};

/// A minute. A longer burst is taken as several.
pub(super) const MAX_FRAMES: usize = 3000;
/// A longer gap is a jump of the sender's clock.
const MAX_GAP: i32 = 250;
/// So is a step back by this many frames, unless the packet goes beyond them.
const MAX_REPEATED: usize = 16;
/// For the packets that the end of the burst has overtaken.
const GRACE: Duration = Duration::from_millis(60);
const NAMELESS_FRAMES: usize = 3;

pub(super) struct Burst {
    /// That of its speech, once some has come.
    pub(super) ssrc: Option<u32>,
    /// Its video, once some has come.
    pub(super) reel: Option<Reel>,
    /// `None` while floor control has not said.
    pub(super) talker: Option<String>,
    is_announced: bool,
    first_sequence: u16,
    /// The timestamp and the frames of each packet, by its distance from the first to come.
    packets: BTreeMap<i16, (u32, Vec<Frame>)>,
    frames: usize,
    pub(super) ends: Instant,
    is_ending: bool,
}

impl Burst {
    pub(super) fn new(now: Instant, talker: Option<String>) -> Self {
        Self {
            ssrc: None,
            reel: None,
            talker,
            is_announced: false,
            first_sequence: 0,
            packets: BTreeMap::new(),
            frames: 0,
            ends: now,
            is_ending: false,
        }
    }

    /// Takes a packet in. Without a further one, the burst ends at `silent`.
    pub(super) fn add(&mut self, header: &Header, frames: Vec<Frame>, silent: Instant) {
        if self.ssrc.replace(header.ssrc).is_none() {
            self.first_sequence = header.sequence;
        }
        let distance = header.sequence.wrapping_sub(self.first_sequence);
        self.packets
            .entry(distance.cast_signed())
            .or_insert_with(|| {
                self.frames += frames.len();
                (header.timestamp, frames)
            });
        self.go_on(silent);
    }

    /// Without a further packet, it ends at `silent`.
    pub(super) fn go_on(&mut self, silent: Instant) {
        if !self.is_ending {
            self.ends = self.ends.max(silent);
        }
    }

    pub(super) fn ssrc_of(&self, track: Track) -> Option<u32> {
        match track {
            Track::Audio => self.ssrc,
            Track::Video => self.reel.as_ref().map(|reel| reel.ssrc),
        }
    }

    pub(super) fn ssrcs(&self) -> impl Iterator<Item = u32> {
        self.ssrc.into_iter().chain(self.ssrc_of(Track::Video))
    }

    pub(super) fn talker(&self) -> String {
        let anonymous = || format!("SSRC {:08x}", self.ssrcs().next().unwrap_or(0));
        self.talker.clone().unwrap_or_else(anonymous)
    }

    /// The news of its beginning, once. Unless it `is_over`, that waits a little for the talker's name.
    pub(super) fn announce(&mut self, is_over: bool) -> Option<News> {
        let is_due = is_over || self.talker.is_some() || self.frames > NAMELESS_FRAMES;
        let is_first = is_due && !std::mem::replace(&mut self.is_announced, true);
        is_first.then(|| News::Hearing(self.talker()))
    }

    pub(super) fn is_full(&self) -> bool {
        self.frames >= MAX_FRAMES || self.reel.as_ref().is_some_and(Reel::is_full)
    }

    /// Floor control says that it is over.
    pub(super) fn end_soon(&mut self, now: Instant) {
        self.is_ending = true;
        self.ends = self.ends.min(now + GRACE);
    }

    /// Floor control says that it goes on: its first packets have overtaken the end of the burst before.
    pub(super) fn resume(&mut self, silent: Instant) {
        (self.is_ending, self.ends) = (false, silent);
    }

    /// The frames in their order, with those that did not come marked as missing (RFC 4867 5.3).
    pub(super) fn into_speech(self) -> Speech {
        let (mut all, mut due) = (Vec::new(), None);
        for (timestamp, frames) in self.packets.into_values() {
            let ahead = timestamp.wrapping_sub(due.unwrap_or(timestamp));
            let gap = ahead.cast_signed() / SAMPLES_PER_FRAME.cast_signed();
            if (1..=MAX_GAP).contains(&gap) && all.len() < MAX_FRAMES {
                all.resize(all.len() + gap as usize, Frame::missing());
            }
            // A packet may repeat earlier frames against loss, and have no other (RFC 4867 4.1).
            let repeated = usize::try_from(-gap)
                .ok()
                .filter(|n| *n < frames.len().max(MAX_REPEATED));
            if repeated.is_none_or(|n| n < frames.len()) {
                due = Some(timestamp.wrapping_add(frames.len() as u32 * SAMPLES_PER_FRAME));
            }
            all.extend(frames.into_iter().skip(repeated.unwrap_or(0)));
        }
        Speech(all)
    }
}
