//! The figures of one stream of a talk burst or a transmission. Counting a packet allocates nothing.

use std::{
    fmt,
    num::NonZeroU32,
    ops::Range,
    time::{Duration, Instant, SystemTime},
};

use mcx_media::{plane::ParticipantId, rtp::Header};

use crate::engine::{drops::Dropped, stream::Stream};

/// How many listeners have figures of their own.
const MAX_LISTED: usize = 16;
/// These end a burst that no floor control ends. The silence is longer than the default T1.
const SILENCE: Duration = Duration::from_secs(5);
const LONGEST: Duration = Duration::from_secs(60);
/// Longer than the 160 ms between the packets of AMR-WB's comfort noise.
const PAUSE: Duration = Duration::from_millis(200);
/// A sequence number further behind or ahead is a stray or a new start, not a loss (RFC 3550 A.1).
const IN_SEQUENCE: Range<i16> = -99..3000;

pub(super) struct Burst {
    pub(super) talker: ParticipantId,
    pub(super) stream: Stream,
    pub(super) began: SystemTime,
    pub(super) payload_type: u8,
    pub(super) packets: u32,
    pub(super) listeners: [Option<Listener>; MAX_LISTED],
    /// The copies for the other listeners.
    pub(super) other_copies: u64,
    clock_rate: Option<NonZeroU32>,
    first: Instant,
    /// The last packet to arrive that was no stray.
    last: (Instant, Header),
    highest: u16,
    /// The sequence number that would make the last stray a new start.
    after_stray: Option<u16>,
    expected: u32,
    /// The least that the timestamp has advanced from one packet to the next.
    step: i32,
    /// In seconds.
    jitter: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Listener {
    pub(super) id: ParticipantId,
    pub(super) sent: u32,
    /// Why the last copy that failed did.
    pub(super) failure: Option<Dropped>,
}

impl Burst {
    /// A burst with its first packet.
    pub(super) fn new(
        (talker, stream): (ParticipantId, Stream),
        header: Header,
        clock_rate: Option<NonZeroU32>,
        now: Instant,
    ) -> Self {
        Self {
            talker,
            stream,
            began: SystemTime::now(),
            payload_type: header.payload_type,
            packets: 1,
            listeners: [None; MAX_LISTED],
            other_copies: 0,
            clock_rate,
            first: now,
            last: (now, header),
            highest: header.sequence,
            after_stray: None,
            expected: 1,
            step: i32::MAX,
            jitter: 0.0,
        }
    }

    pub(super) fn is_of(&self, talker: ParticipantId, stream: Stream) -> bool {
        self.talker == talker && self.stream == stream
    }

    /// Nothing for speech, which needs no naming.
    pub(super) fn prefix(&self) -> &'static str {
        match self.stream {
            Stream::Audio => "",
            Stream::Video => "video ",
        }
    }

    /// Counts a later packet. Loss and jitter are those of RFC 3550 6.4.1.
    pub(super) fn count(&mut self, header: Header, now: Instant) {
        let (then, before) = self.last;
        let ahead = header.sequence.wrapping_sub(self.highest).cast_signed();
        self.packets = self.packets.saturating_add(1);
        if header.ssrc != before.ssrc || !IN_SEQUENCE.contains(&ahead) {
            self.expected = self.expected.saturating_add(1);
            let awaited = self.after_stray.replace(header.sequence.wrapping_add(1));
            if header.ssrc != before.ssrc || awaited == Some(header.sequence) {
                (self.highest, self.last) = (header.sequence, (now, header));
            }
            return;
        }
        self.last = (now, header);
        let ticks = header
            .timestamp
            .wrapping_sub(before.timestamp)
            .cast_signed();
        // Packets of video share their timestamps, so there the time tells nothing of a gap.
        if ahead == 1 && ticks > 0 && self.stream == Stream::Audio {
            self.step = self.step.min(ticks);
        }
        if let Ok(ahead @ 1..) = u32::try_from(ahead) {
            // A gap that skips no time is that of a keep-alive, which a leg on sockets does not relay.
            let spoken = if ticks == self.step { 1 } else { ahead };
            (self.highest, self.expected) = (header.sequence, self.expected.saturating_add(spoken));
        }
        if let Some(rate) = self.clock_rate {
            let spoken = f64::from(ticks) / f64::from(rate.get());
            let difference = now.saturating_duration_since(then).as_secs_f64() - spoken;
            self.jitter += (difference.abs() - self.jitter) / 16.0;
        }
    }

    /// A packet without speech has taken the next sequence number.
    pub(super) fn skip(&mut self, header: Header) {
        if header.ssrc == self.last.1.ssrc && header.sequence == self.highest.wrapping_add(1) {
            self.highest = header.sequence;
        }
    }

    /// Counts what became of one listener's copy.
    pub(super) fn count_copy(&mut self, id: ParticipantId, outcome: Result<(), Dropped>) {
        let mut slots = self.listeners.iter_mut();
        let Some(slot) = slots.find(|slot| slot.is_none_or(|listener| listener.id == id)) else {
            self.other_copies += u64::from(outcome.is_ok());
            return;
        };
        let listener = slot.get_or_insert(Listener {
            id,
            sent: 0,
            failure: None,
        });
        match outcome {
            Ok(()) => listener.sent = listener.sent.saturating_add(1),
            Err(reason) => listener.failure = Some(reason),
        }
    }

    /// When it ends, unless its talker loses the floor before.
    pub(super) fn deadline(&self) -> Instant {
        (self.last.0 + SILENCE).min(self.first + LONGEST)
    }

    /// Whether packets are coming at this moment.
    pub(super) fn is_ongoing(&self, now: Instant) -> bool {
        now <= self.last.0 + PAUSE
    }
}

impl fmt::Display for Burst {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self
            .last
            .0
            .saturating_duration_since(self.first)
            .as_secs_f64();
        let (packets, lost) = (self.packets, self.expected.saturating_sub(self.packets));
        let plural = if packets == 1 { "" } else { "s" };
        let prefix = self.prefix();
        write!(
            f,
            "{packets} {prefix}packet{plural} in {seconds:.2} s, {lost} lost"
        )?;
        match self.clock_rate {
            Some(_) => write!(f, ", jitter {:.1} ms", self.jitter * 1000.0),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each packet is the number of its 20 ms frame, and its arrival in milliseconds. The counters wrap early on.
    fn burst(packets: impl IntoIterator<Item = (u16, u64)>) -> Burst {
        let start = Instant::now();
        let mut packets = packets.into_iter().map(|(frame, ms)| {
            let header = Header {
                sequence: frame.wrapping_sub(2),
                timestamp: (u32::from(frame) * 320).wrapping_sub(1000),
                ..Header::default()
            };
            (header, start + Duration::from_millis(ms))
        });
        let (header, now) = packets.next().unwrap();
        let mut burst = Burst::new(
            (ParticipantId(1), Stream::Audio),
            header,
            NonZeroU32::new(16_000),
            now,
        );
        packets.for_each(|(header, now)| burst.count(header, now));
        burst
    }

    #[test]
    fn loss_and_jitter_follow_rfc_3550() {
        let on_time = |frame| (frame, 20 * u64::from(frame));
        let figures = |burst: Burst| burst.to_string();
        assert_eq!(
            figures(burst((0..51).filter(|n| n % 20 != 7).map(on_time))),
            "48 packets in 1.00 s, 3 lost, jitter 0.0 ms"
        );
        // Every other packet is 8 ms late, so each difference is 8 ms.
        assert_eq!(
            figures(burst(
                (0..201).map(|n| (n, on_time(n).1 + 8 * u64::from(n % 2)))
            )),
            "201 packets in 4.00 s, 0 lost, jitter 8.0 ms"
        );
        // Differences of 0, 20 and 20 ms.
        assert_eq!(
            figures(burst([(0, 0), (2, 40), (1, 40), (3, 60)])),
            "4 packets in 0.06 s, 0 lost, jitter 2.4 ms"
        );
        assert_eq!(
            figures(burst([(0, 0), (9000, 20), (9001, 40)])),
            "3 packets in 0.04 s, 0 lost, jitter 0.0 ms"
        );
    }

    #[test]
    fn a_new_start_and_a_stray_neither_hide_a_loss_nor_make_one() {
        let figures =
            |frames: [u16; 5]| burst(frames.into_iter().zip((0..).step_by(20))).to_string();
        // The new start is 501 behind, and its third packet is lost.
        assert_eq!(
            figures([500, 501, 0, 1, 3]),
            "5 packets in 0.08 s, 1 lost, jitter 1.2 ms"
        );
        assert_eq!(
            figures([500, 501, 9000, 502, 503]),
            "5 packets in 0.08 s, 0 lost, jitter 1.2 ms"
        );
    }

    #[test]
    fn the_sequence_number_of_a_keep_alive_is_no_loss() {
        let mut burst = burst([(0, 0), (1, 20)]);
        let (then, before) = burst.last;
        let next = Header {
            sequence: before.sequence.wrapping_add(2),
            timestamp: before.timestamp.wrapping_add(320),
            ..before
        };
        burst.count(next, then + Duration::from_millis(20));
        assert_eq!(
            burst.to_string(),
            "3 packets in 0.04 s, 0 lost, jitter 0.0 ms"
        );
    }

    #[test]
    fn silence_or_a_minute_ends_a_burst() {
        let lasts = |burst: Burst| (burst.deadline() - burst.first).as_millis();
        assert_eq!(lasts(burst([(0, 0), (1, 20)])), 5020);
        assert_eq!(lasts(burst([(0, 0), (1, 59_000)])), 60_000);
    }
}
