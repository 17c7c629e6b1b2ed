//! The two packings of an AMR-WB payload (RFC 4867 4.3, 4.4), without CRCs or interleaving.

/// The bits of a frame, by frame type. Types 10 to 13 are reserved.
const FRAME_BITS: [Option<usize>; 16] = [
    Some(132),
    Some(177),
    Some(253),
    Some(285),
    Some(317),
    Some(365),
    Some(397),
    Some(461),
    Some(477),
    Some(40),
    None,
    None,
    None,
    None,
    Some(0),
    Some(0),
];
const REQUEST_BITS: usize = 4;
const ENTRY_BITS: usize = 6;
const FOLLOWED: u8 = 0x80;

/// How frames lie in a payload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Packing {
    /// Bit after bit; SDP's default.
    #[default]
    BandwidthEfficient,
    /// Every part padded to an octet: `octet-align=1`.
    OctetAligned,
}

/// A payload whose table of contents does not describe it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the AMR-WB payload does not match its table of contents")]
pub struct Malformed;

/// The octets that a frame of this type fills, unless the type is reserved.
pub fn frame_octets(frame_type: u8) -> Option<usize> {
    Some((*FRAME_BITS.get(usize::from(frame_type))?)?.div_ceil(8))
}

/// Appends `payload`, which is packed as `from`, to `out` in the other packing.
pub fn repack(payload: &[u8], from: Packing, out: &mut Vec<u8>) -> Result<(), Malformed> {
    let aligned = from == Packing::OctetAligned;
    let mut reader = Reader {
        payload,
        position: 0,
        aligned,
    };
    let mut writer = Writer {
        out,
        free: 0,
        aligned: !aligned,
    };

    copy(&mut reader, &mut writer, REQUEST_BITS)?;
    let mut contents = reader;
    let mut frames = 1;
    while copy(&mut reader, &mut writer, ENTRY_BITS)? & FOLLOWED != 0 {
        frames += 1;
    }
    for _ in 0..frames {
        let frame_type = contents.take(ENTRY_BITS)? >> 3 & 0x0f;
        contents.end_part();
        let bits = FRAME_BITS[usize::from(frame_type)].ok_or(Malformed)?;
        copy(&mut reader, &mut writer, bits)?;
    }
    // RFC 4867 4.5.1: a payload of any other length than its contents imply is discarded.
    if reader.position.div_ceil(8) == payload.len() {
        Ok(())
    } else {
        Err(Malformed)
    }
}

/// Copies one part of a payload, and returns its last octet.
fn copy(
    reader: &mut Reader<'_>,
    writer: &mut Writer<'_>,
    mut bits: usize,
) -> Result<u8, Malformed> {
    let mut octet = 0;
    while bits > 0 {
        let count = bits.min(8);
        octet = reader.take(count)?;
        writer.put(octet, count);
        bits -= count;
    }
    reader.end_part();
    writer.end_part();
    Ok(octet)
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    payload: &'a [u8],
    position: usize,
    aligned: bool,
}

impl Reader<'_> {
    /// One to eight bits, at the top of an octet.
    fn take(&mut self, count: usize) -> Result<u8, Malformed> {
        if self.position + count > 8 * self.payload.len() {
            return Err(Malformed);
        }
        let at = self.position / 8;
        let next = self.payload.get(at + 1).copied().unwrap_or(0);
        let window = u16::from_be_bytes([self.payload[at], next]) << (self.position % 8);
        self.position += count;
        Ok(window.to_be_bytes()[0] & (0xff << (8 - count)))
    }

    fn end_part(&mut self) {
        if self.aligned {
            self.position = self.position.next_multiple_of(8);
        }
    }
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    /// The unused bits of the last octet.
    free: usize,
    aligned: bool,
}

impl Writer<'_> {
    fn put(&mut self, octet: u8, count: usize) {
        let [fits, overflow] = (u16::from(octet) << self.free).to_be_bytes();
        if let Some(last) = self.out.last_mut() {
            *last |= fits;
        }
        if count > self.free {
            self.out.push(overflow);
            self.free += 8;
        }
        self.free -= count;
    }

    fn end_part(&mut self) {
        if self.aligned {
            self.free = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Packing::*, *};

    fn repacked(payload: &[u8], from: Packing) -> Result<Vec<u8>, Malformed> {
        let mut out = Vec::new();
        repack(payload, from, &mut out).map(|()| out)
    }

    fn octets(bits: &str) -> Vec<u8> {
        let bits = format!("{bits:0<width$}", width = bits.len().next_multiple_of(8));
        let octet = |at| u8::from_str_radix(&bits[at..at + 8], 2).unwrap();
        (0..bits.len()).step_by(8).map(octet).collect()
    }

    #[test]
    fn a_comfort_noise_frame_worked_out_by_hand() {
        let aligned = [0xf0, 0x4c, 0x12, 0x34, 0x56, 0x78, 0x9a];
        let efficient = [0xf4, 0xc4, 0x8d, 0x15, 0x9e, 0x26, 0x80];
        assert_eq!(repacked(&aligned, OctetAligned).unwrap(), efficient);
        assert_eq!(repacked(&efficient, BandwidthEfficient).unwrap(), aligned);
    }

    /// A mode's bits are its rate times 20 ms; the table of contents is that of RFC 4867 4.3.5.2.
    #[test]
    fn every_mode_survives_among_other_frames() {
        let rates = [6600, 8850, 12650, 14250, 15850, 18250, 19850, 23050, 23850];
        let frame = |bits| "1101001".chars().cycle().take(bits).collect::<String>();
        for (mode, rate) in rates.into_iter().enumerate() {
            let first = format!("1{mode:04b}1");
            let frames = [frame(rate / 50), frame(40), frame(177)];
            let mut parts = vec!["0001", &first, "110011", "111111", "000011"];
            parts.extend(frames.iter().map(String::as_str));
            let efficient = octets(&parts.concat());
            let aligned: Vec<u8> = parts.iter().flat_map(|part| octets(part)).collect();
            assert_eq!(repacked(&efficient, BandwidthEfficient).unwrap(), aligned);
            assert_eq!(repacked(&aligned, OctetAligned).unwrap(), efficient);
        }
    }

    #[test]
    fn a_payload_that_contradicts_its_contents_is_refused() {
        let reserved_type = &[0xf0, 0x54][..];
        let short = &[0xf0, 0x4c, 1, 2];
        let long = &[0xf0, 0x7c, 1];
        let endless = &[0xff; 9];
        for payload in [&[], reserved_type, short, long, endless] {
            assert_eq!(
                repacked(payload, OctetAligned),
                Err(Malformed),
                "{payload:x?}"
            );
        }
    }
}
