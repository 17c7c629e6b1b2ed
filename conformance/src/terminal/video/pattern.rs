//! The built-in test picture, in the Constrained Baseline profile (ITU-T H.264 7.3).
//!
//! Every picture is a key frame, and each row of macroblocks is a slice that fits one packet. A macroblock has its
//! samples in full (I_PCM) where the colour changes, and otherwise repeats its left neighbour. So it needs no transform.

use std::time::Duration;

use mcx_media::h264::Frame;

pub(super) const PERIOD: Duration = Duration::from_nanos(1_000_000_000 / 15 + 1);
/// In macroblocks: 320x240.
const WIDTH: u32 = 20;
const HEIGHT: u32 = 15;
/// Y, Cb and Cr.
type Colour = [u8; 3];
/// Grey, yellow, cyan, green, magenta, red, blue and black.
const BARS: [Colour; 8] = [
    [180, 128, 128],
    [162, 44, 142],
    [131, 156, 44],
    [112, 72, 58],
    [84, 184, 198],
    [65, 100, 212],
    [35, 212, 114],
    [16, 128, 128],
];
const WHITE: Colour = [235, 128, 128];
const I_SLICE: u32 = 7;
/// `mb_type`: horizontal prediction of the whole macroblock, without coded blocks.
const I_16X16_HORIZONTAL: u32 = 2;
const I_PCM: u32 = 25;

/// One round of the square. Their number is even, as neighbours must differ in `idr_pic_id`.
pub(super) fn frames() -> Vec<Frame> {
    let frame = |number| {
        let mut frame = Frame::default();
        frame.push(&sequence_parameters());
        frame.push(&picture_parameters());
        (0..HEIGHT).for_each(|row| frame.push(&slice(number, row)));
        frame
    };
    (0..3 * WIDTH).map(frame).collect()
}

fn sequence_parameters() -> Vec<u8> {
    let mut bits = Bits::default();
    // The profile, its constraints, and level 2.
    bits.octets([66, 0xe0, 20]);
    // The ID, the size of `frame_num`, output in the order of decoding, and one reference.
    bits.numbers([0, 0, 2, 1]);
    bits.flags([0]);
    bits.numbers([WIDTH - 1, HEIGHT - 1]);
    // Only frames, 8x8 inference, no cropping, no VUI.
    bits.flags([1, 1, 0, 0]);
    bits.unit(0x67)
}

fn picture_parameters() -> Vec<u8> {
    let mut bits = Bits::default();
    // Both IDs; CAVLC, no field order; one slice group, one reference in each list; no weights; the usual quantisers.
    bits.numbers([0, 0]);
    bits.flags([0, 0]);
    bits.numbers([0, 0, 0]);
    bits.flags([0, 0, 0]);
    bits.numbers([0, 0, 0]);
    // Slices control the deblocking filter.
    bits.flags([1, 0, 0]);
    bits.unit(0x68)
}

fn slice(number: u32, row: u32) -> Vec<u8> {
    let mut bits = Bits::default();
    bits.numbers([row * WIDTH, I_SLICE, 0]);
    // `frame_num`, `idr_pic_id`, the marking of references, the quantiser, and no deblocking.
    bits.flags([0; 4]);
    bits.numbers([number % 2]);
    bits.flags([0, 0]);
    bits.numbers([0, 1]);
    let (mut left, mut left_is_pcm) = (None, false);
    for column in 0..WIDTH {
        let colour = match (column, row) == (number % WIDTH, number % HEIGHT) {
            true => WHITE,
            false => BARS[row as usize / 2],
        };
        let is_pcm = left.replace(colour) != Some(colour);
        if is_pcm {
            bits.numbers([I_PCM]);
            bits.align();
            for (sample, count) in colour.into_iter().zip([256, 64, 64]) {
                bits.octets(std::iter::repeat_n(sample, count));
            }
        } else {
            // Chroma is predicted horizontally too, and the quantiser stays.
            bits.numbers([I_16X16_HORIZONTAL, 1, 0]);
            // `coeff_token` for no DC coefficient. Its table depends on the neighbour (9.2.1).
            match left_is_pcm {
                true => bits.flags([0, 0, 0, 0, 1, 1]),
                false => bits.flags([1]),
            }
        }
        left_is_pcm = is_pcm;
    }
    bits.unit(0x65)
}

#[derive(Default)]
struct Bits {
    octets: Vec<u8>,
    /// The bits of the last octet that are not written yet.
    free: u8,
}

impl Bits {
    fn flags(&mut self, all: impl IntoIterator<Item = u8>) {
        for flag in all {
            if self.free == 0 {
                self.octets.push(0);
                self.free = 8;
            }
            self.free -= 1;
            let last = self.octets.len() - 1;
            self.octets[last] |= flag << self.free;
        }
    }

    /// In Exp-Golomb code (9.1). A signed 0 has the code of an unsigned one.
    fn numbers<const N: usize>(&mut self, all: [u32; N]) {
        for code in all.map(|number| number + 1) {
            let places = (0..=2 * code.ilog2()).rev();
            self.flags(places.map(|place| (code >> place & 1) as u8));
        }
    }

    fn align(&mut self) {
        self.free = 0;
    }

    /// Only where it is aligned.
    fn octets(&mut self, all: impl IntoIterator<Item = u8>) {
        self.octets.extend(all);
    }

    /// No sample is 0 and no code has a long run of zeros, so nothing in it looks like a start code.
    fn unit(mut self, header: u8) -> Vec<u8> {
        self.flags([1]);
        [&[header], &self.octets[..]].concat()
    }
}
