//! H.264 in RTP, in the single NAL unit and the non-interleaved mode (RFC 6184 5.6, 5.7.1, 5.8).

use base64::{Engine, engine::general_purpose::STANDARD_PAD_INDIFFERENT};
use h264_reader::nal::{Nal, RefNal, sps::SeqParameterSet};

use crate::reorder::Due;

const TYPE: u8 = 0x1f;
const IDR: u8 = 5;
/// The type of a sequence parameter set.
pub const SPS: u8 = 7;
/// The type of a picture parameter set.
pub const PPS: u8 = 8;
const STAP_A: u8 = 24;
const FU_A: u8 = 28;
const START: u8 = 0x80;
const END: u8 = 0x40;
/// What a frame has beyond this is left out.
const MAX_FRAME: usize = 4 << 20;
/// Fits any path, with SRTP over IPv6.
const PAYLOAD: usize = 1200;
/// Where fragments are not agreed, only a unit that the media plane would not forward is cut up.
const WHOLE_UNIT: usize = 4032;

/// An access unit: its NAL units, each after a length of four octets.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Frame(pub Vec<u8>);

impl Frame {
    /// The units in a value of `sprop-parameter-sets` (8.1).
    pub fn from_sprop(value: &str) -> Self {
        let mut sets = Self::default();
        for set in value.split(',') {
            sets.push(&STANDARD_PAD_INDIFFERENT.decode(set).unwrap_or_default());
        }
        sets
    }

    /// Adds a NAL unit.
    pub fn push(&mut self, unit: &[u8]) {
        if !unit.is_empty() && self.0.len() + unit.len() <= MAX_FRAME {
            self.0.extend((unit.len() as u32).to_be_bytes());
            self.0.extend(unit);
        }
    }

    /// Its NAL units, none of them empty.
    pub fn units(&self) -> impl Iterator<Item = &[u8]> {
        prefixed::<4>(&self.0)
    }

    /// Its first NAL unit of this type.
    pub fn find(&self, kind: u8) -> Option<&[u8]> {
        self.units().find(|unit| unit[0] & TYPE == kind)
    }

    /// Whether it is an IDR picture.
    pub fn is_key(&self) -> bool {
        self.find(IDR).is_some()
    }

    /// Its RTP payloads, for a receiver that has agreed to fragments or has not.
    pub fn payloads(&self, may_fragment: bool) -> Vec<Vec<u8>> {
        self.cut(if may_fragment { PAYLOAD } else { WHOLE_UNIT })
    }

    fn cut(&self, most: usize) -> Vec<Vec<u8>> {
        let mut payloads = Vec::new();
        for unit in self.units() {
            if unit.len() <= most {
                payloads.push(unit.to_vec());
                continue;
            }
            let pieces = unit[1..].chunks(most - 2);
            let last = pieces.len() - 1;
            payloads.extend(pieces.enumerate().map(|(at, piece)| {
                let ends = if at == 0 { START } else { 0 } | if at == last { END } else { 0 };
                [&[unit[0] & !TYPE | FU_A, ends | unit[0] & TYPE], piece].concat()
            }));
        }
        payloads
    }
}

/// Reads a NAL unit of the type [`SPS`].
pub fn read_sps(unit: &[u8]) -> Option<SeqParameterSet> {
    let unit = Some(unit).filter(|unit| !unit.is_empty())?;
    SeqParameterSet::from_bits(RefNal::new(unit, &[], true).rbsp_bits()).ok()
}

/// The items, none of them empty, that each follow a length of `N` octets.
pub fn prefixed<const N: usize>(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, after) = rest.split_first_chunk::<N>()?;
        let length = (length.iter()).fold(0, |sum, octet| sum << 8 | usize::from(*octet));
        let (item, after) = after.split_at_checked(length)?;
        rest = after;
        Some(item).filter(|item| !item.is_empty())
    })
}

/// Gathers packets into frames.
#[derive(Default)]
pub struct Assembler {
    frame: Frame,
    /// Its RTP timestamp, and its time in the recording.
    time: (u32, u64),
    /// The NAL unit whose fragments have all come so far.
    fragmented: Option<Vec<u8>>,
}

impl Assembler {
    /// A new timestamp ends the frame before it, for a receiver must not rely on the marker (5.1).
    pub fn push(&mut self, due: &Due) -> Option<(u64, Frame)> {
        let timestamp = due.packet.header.timestamp;
        let ended = (timestamp != self.time.0).then(|| self.take()).flatten();
        self.time = (timestamp, due.time_ms);
        self.add(&due.packet.payload, due.follows_loss);
        ended
    }

    /// A NAL unit that has lost a fragment is discarded (5.8).
    fn add(&mut self, payload: &[u8], follows_loss: bool) {
        let begun = self.fragmented.take().filter(|_| !follows_loss);
        let [first, rest @ ..] = payload else {
            return;
        };
        match (first & TYPE, rest) {
            (1..STAP_A, _) => self.frame.push(payload),
            (STAP_A, _) => prefixed::<2>(rest).for_each(|unit| self.frame.push(unit)),
            (FU_A, [header, piece @ ..]) => {
                let unit = match header & START {
                    0 => begun,
                    _ => Some(vec![first & !TYPE | header & TYPE]),
                };
                let Some(mut unit) = unit.filter(|unit| unit.len() < MAX_FRAME) else {
                    return;
                };
                unit.extend(piece);
                match header & END {
                    0 => self.fragmented = Some(unit),
                    _ => self.frame.push(&unit),
                }
            }
            _ => {}
        }
    }

    /// Ends the frame under way. Gives its time in ms and the frame, unless nothing of it is whole.
    pub fn take(&mut self) -> Option<(u64, Frame)> {
        let Self { frame, time, .. } = std::mem::take(self);
        (!frame.0.is_empty()).then_some((time.1, frame))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assembled(payloads: &[(&[u8], bool)]) -> Vec<Vec<u8>> {
        let mut assembler = Assembler::default();
        for (payload, follows_loss) in payloads {
            assembler.add(payload, *follows_loss);
        }
        let (_, frame) = assembler.take().unwrap_or_default();
        frame.units().map(Vec::from).collect()
    }

    #[test]
    fn each_kind_of_payload_gives_its_units() {
        let payloads: [&[u8]; 5] = [
            b"\x78\0\x02\x67s\0\x02\x68p",
            b"\x06e",
            b"\x7c\x85ab",
            b"\x7c\x05cd",
            b"\x7c\x45e",
        ];
        let units: [&[u8]; 4] = [b"\x67s", b"\x68p", b"\x06e", b"\x65abcde"];
        assert_eq!(assembled(&payloads.map(|one| (one, false))), units);

        let mut frame = Frame::default();
        units[2..].iter().for_each(|unit| frame.push(unit));
        assert_eq!(frame.cut(4), payloads[1..]);
    }

    #[test]
    fn what_is_broken_is_left_out() {
        let units = assembled(&[
            (b"\x7c\x85ab", false),
            (b"\x7c\x45e", true),
            (b"", false),
            (b"\x7c", false),
            (b"\x79\0\0\0\x01a", false),
            (b"\x78\0\x02\x41a\0\x09b", false),
        ]);
        assert_eq!(units, [b"\x41a"]);

        let piece = [b"\x7c\x05", &[0; 4000][..]].concat();
        let mut endless = vec![(&b"\x7c\x85"[..], false)];
        endless.resize(MAX_FRAME / 4000 + 3, (&piece, false));
        endless.push((b"\x7c\x45", false));
        assert!(assembled(&endless).is_empty());
    }
}
