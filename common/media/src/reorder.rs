//! One incoming RTP stream: its packets in their order, each at its time in the recording.

use std::{collections::BTreeMap, time::Duration};

use crate::rtp::Header;

/// How long, and behind how many packets, a missing one is waited for.
const PATIENCE: Duration = Duration::from_millis(200);
const MAX_HELD: usize = 256;
/// Beyond these, two packets in sequence show that the sender has started anew (RFC 3550 A.1).
const MAX_MISORDER: i16 = 100;
const MAX_DROPOUT: i16 = 3000;
/// How far a timestamp may step back, as with B frames, or run ahead of the time that has passed.
const MAX_STEP_MS: i64 = 5000;
/// What parts the first frame of a new stream from the last of the old.
const SEAM_MS: i64 = 20;

/// A packet that has come.
pub struct Packet {
    /// Its RTP header.
    pub header: Header,
    /// In clear.
    pub payload: Vec<u8>,
    /// Since the recording's first packet.
    pub arrival: Duration,
}

/// A packet whose turn has come.
pub struct Due {
    /// As it came.
    pub packet: Packet,
    /// Its time in the recording.
    pub time_ms: u64,
    /// Whether the one before it is missing, as it is for the first.
    pub follows_loss: bool,
}

/// Holds the packets that have overtaken another.
pub struct Stream {
    ticks_per_ms: i64,
    /// The SSRC, and the extended sequence number that is due.
    next: Option<(u32, u64)>,
    held: BTreeMap<u64, Packet>,
    /// The last packet, if its number was far from those expected.
    suspect: Option<Packet>,
    /// The packet that went last, with its arrival and its time in ticks.
    last: Option<(Header, Duration, i64)>,
    /// The highest time so far, in ticks.
    latest: i64,
}

impl Stream {
    /// For an RTP clock of this rate.
    pub fn new(ticks_per_ms: u32) -> Self {
        Self {
            ticks_per_ms: ticks_per_ms.into(),
            next: None,
            held: BTreeMap::new(),
            suspect: None,
            last: None,
            latest: 0,
        }
    }

    /// Gives the packets that are due now.
    pub fn push(&mut self, packet: Packet) -> Vec<Due> {
        let (Header { ssrc, sequence, .. }, now) = (packet.header, packet.arrival);
        let known = self.next.filter(|(own, _)| *own == ssrc);
        let ahead = known.map(|(_, next)| (next, sequence.wrapping_sub(next as u16) as i16));
        let suspect = self.suspect.take();
        let mut due = Vec::new();
        let index = match ahead {
            Some((_, by)) if (-MAX_MISORDER..0).contains(&by) => return due,
            Some((next, by @ 0..MAX_DROPOUT)) => next + by as u64,
            _ => {
                let before = suspect
                    .filter(|it| known.is_some() && it.header.sequence.wrapping_add(1) == sequence);
                if known.is_some() && before.is_none() {
                    self.suspect = Some(packet);
                    return due;
                }
                due = self.flush();
                // The first to arrive may have overtaken others, so it waits as behind a gap.
                let index = (1 << 16) + u64::from(sequence);
                self.next = Some((ssrc, index - MAX_MISORDER as u64));
                self.held.extend(before.map(|it| (index - 1, it)));
                index
            }
        };
        self.held.insert(index, packet);
        while let Some((&index, first)) = self.held.first_key_value()
            && (self.next == Some((ssrc, index))
                || self.held.len() > MAX_HELD
                || now > first.arrival + PATIENCE)
        {
            due.extend(self.pop());
        }
        due
    }

    /// Gives all that wait.
    pub fn flush(&mut self) -> Vec<Due> {
        std::iter::from_fn(|| self.pop()).collect()
    }

    fn pop(&mut self) -> Option<Due> {
        let (index, packet) = self.held.pop_first()?;
        let header = packet.header;
        self.next = Some((header.ssrc, index + 1));
        let follows_loss = self.last.is_none_or(|(last, ..)| {
            (last.ssrc, last.sequence.wrapping_add(1)) != (header.ssrc, header.sequence)
        });
        let ticks = self.ticks_of(&packet);
        self.last = Some((header, packet.arrival, ticks));
        self.latest = self.latest.max(ticks);
        Some(Due {
            packet,
            time_ms: u64::try_from(ticks / self.ticks_per_ms).unwrap_or(0),
            follows_loss,
        })
    }

    /// By its timestamp, for a stored video may come faster than it plays. A new stream begins when it arrives.
    fn ticks_of(&self, packet: &Packet) -> i64 {
        let ticks = |time: Duration| time.as_millis() as i64 * self.ticks_per_ms;
        let Some((last, arrival, at)) = self.last else {
            return ticks(packet.arrival);
        };
        let step = i64::from(packet.header.timestamp.wrapping_sub(last.timestamp) as i32);
        let most = MAX_STEP_MS * self.ticks_per_ms;
        let plausible = -most..=most + ticks(packet.arrival.saturating_sub(arrival));
        match last.ssrc == packet.header.ssrc && plausible.contains(&step) {
            true => at + step,
            false => ticks(packet.arrival).max(self.latest + SEAM_MS * self.ticks_per_ms),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For packets of (SSRC, sequence number, timestamp, arrival in ms): (sequence number, time, loss).
    fn ordered(packets: &[(u32, u16, u32, u64)]) -> Vec<(u16, u64, bool)> {
        let mut stream = Stream::new(90);
        let due = Vec::from_iter(packets.iter().flat_map(|&(ssrc, sequence, timestamp, ms)| {
            let header = Header {
                ssrc,
                sequence,
                timestamp,
                ..Header::default()
            };
            stream.push(Packet {
                header,
                payload: Vec::new(),
                arrival: Duration::from_millis(ms),
            })
        }));
        let due = due
            .into_iter()
            .chain(stream.flush())
            .map(|due| (due.packet.header.sequence, due.time_ms, due.follows_loss));
        due.collect()
    }

    #[test]
    fn packets_are_put_in_order_across_the_wrap_of_both_counters() {
        let packets = [
            (1, 65534, u32::MAX - 3599, 0),
            (1, 0, 3600, 1),
            (1, 65535, 0, 2),
            (1, 65535, 0, 3),
            (1, 2, 10800, 4),
            (1, 3, 14400, 300),
            (1, 1, 7200, 301),
        ];
        let expected = [
            (65534, 0, true),
            (65535, 40, false),
            (0, 80, false),
            (2, 160, true),
            (3, 200, false),
        ];
        assert_eq!(ordered(&packets), expected);
    }

    #[test]
    fn a_new_stream_follows_the_old() {
        let packets = [
            (1, 5, 0, 0),
            (1, 6, 180_000, 1),
            (1, 7, 90_000, 2),
            (2, 7, 77, 3),
            (2, 9000, 900_000_000, 7000),
            (2, 9001, 900_003_600, 7040),
        ];
        let times = ordered(&packets).into_iter().map(|(_, time, _)| time);
        assert_eq!(Vec::from_iter(times), [0, 2000, 1000, 2020, 7000, 7040]);
    }

    #[test]
    fn the_first_packets_are_put_in_order_too() {
        let packets = [(1, 0, 0, 0), (1, 65535, 0, 1), (1, 1, 0, 2)];
        let expected = [(65535, 1, true), (0, 1, false), (1, 1, false)];
        assert_eq!(ordered(&packets), expected);
    }

    #[test]
    fn one_packet_far_from_the_others_is_dropped() {
        let packets = [
            (1, 500, 9000, 0),
            (1, 501, 9000, 300),
            (1, 300, 0, 301),
            (1, 502, 9000, 302),
            (1, 301, 0, 303),
            (1, 9000, 0, 304),
            (1, 503, 9000, 305),
        ];
        let expected = [500, 501, 502, 503].map(|number| (number, 0, number == 500));
        assert_eq!(ordered(&packets), expected);
    }
}
