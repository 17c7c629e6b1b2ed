//! One transmitter's video, put together from packets that may be late, doubled or lost.

use std::time::{Duration, Instant};

use mcx_media::{
    h264::{Assembler, Frame, PPS, SPS},
    reorder::{Due, Packet, Stream},
    rtp::Header,
};

use super::{Picture, Video};

/// A minute at 4 Mbit/s, or of 100 pictures a second. A longer video is taken as several.
const MAX_OCTETS: usize = 32 << 20;
const MAX_PICTURES: usize = 6000;
/// Of an SPS and a PPS together, as they are copied before each key frame.
const MAX_SETS: usize = 4096;
/// Between two requests for a key frame.
const ASKING: Duration = Duration::from_secs(1);

pub(in crate::terminal) struct Reel {
    pub(in crate::terminal) ssrc: u32,
    start: Instant,
    stream: Stream,
    assembler: Assembler,
    has_begun: bool,
    /// The last SPS and PPS, for a key frame that comes without them.
    sets: Frame,
    video: Video,
    octets: usize,
    /// Whether a picture has come that cannot be decoded, and no key frame since.
    is_broken: bool,
    next_request: Instant,
}

impl Reel {
    pub(in crate::terminal) fn new(now: Instant, ssrc: u32, sets: Frame) -> Self {
        Self {
            ssrc,
            start: now,
            stream: Stream::new(90),
            assembler: Assembler::default(),
            has_begun: false,
            sets: Some(sets)
                .filter(|it| it.0.len() <= MAX_SETS)
                .unwrap_or_default(),
            video: Video::default(),
            octets: 0,
            is_broken: false,
            next_request: now,
        }
    }

    /// Takes a packet in. True if it is time to ask for a key frame.
    pub(in crate::terminal) fn add(
        &mut self,
        now: Instant,
        header: Header,
        payload: Vec<u8>,
    ) -> bool {
        (self.ssrc, self.octets) = (header.ssrc, self.octets + payload.len());
        let packet = Packet {
            header,
            payload,
            arrival: now - self.start,
        };
        let due = self.stream.push(packet);
        self.assemble(due);
        let asks = self.is_broken && self.next_request <= now;
        if asks {
            self.next_request = now + ASKING;
        }
        asks
    }

    pub(in crate::terminal) fn is_full(&self) -> bool {
        self.octets >= MAX_OCTETS || self.video.pictures.len() >= MAX_PICTURES
    }

    /// The video, and its last parameter sets.
    pub(in crate::terminal) fn finish(mut self) -> (Video, Frame) {
        let due = self.stream.flush();
        self.assemble(due);
        if let Some(last) = self.assembler.take() {
            self.keep(last);
        }
        (self.video, self.sets)
    }

    fn assemble(&mut self, all: Vec<Due>) {
        for due in all {
            if let Some(ended) = self.assembler.push(&due) {
                self.keep(ended);
            }
            if std::mem::replace(&mut self.has_begun, true) && due.follows_loss {
                self.video.gaps += 1;
                self.is_broken = true;
            }
        }
    }

    fn keep(&mut self, (time_ms, mut frame): (u64, Frame)) {
        let has_slice = frame
            .units()
            .any(|unit| (1..=5).contains(&(unit[0] & 0x1f)));
        if let (Some(sps), Some(pps)) = (frame.find(SPS), frame.find(PPS)) {
            if sps.len() + pps.len() <= MAX_SETS {
                self.sets = Frame::default();
                self.sets.push(sps);
                self.sets.push(pps);
            }
        } else if frame.is_key() {
            frame = Frame([&self.sets.0[..], &frame.0].concat());
            self.octets += self.sets.0.len();
        }
        if has_slice {
            self.is_broken = !frame.is_key() && (self.is_broken || self.video.is_empty());
            self.video.pictures.push(Picture {
                at: Duration::from_millis(time_ms),
                frame: frame.into(),
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_parameter_sets_of_a_usual_size_are_copied_before_a_key_frame() {
        for (length, copied) in [(MAX_SETS - 1, 2), (MAX_SETS, 0)] {
            let now = Instant::now();
            let mut reel = Reel::new(now, 0, Frame::default());
            let packets = [(0, vec![0x67; length]), (0, vec![0x68]), (3600, vec![0x65])];
            for (sequence, (timestamp, payload)) in (0..).zip(packets) {
                let header = Header {
                    sequence,
                    timestamp,
                    ..Header::default()
                };
                reel.add(now, header, payload);
            }
            let (video, _) = reel.finish();
            assert_eq!(video.pictures[0].frame.units().count(), copied + 1);
        }
    }
}
