//! Files and payloads, and conversations in virtual time.

mod conversations;
mod speech;
mod video;

use mcx_media::rtp::Header;

use super::{Speech, speech::Frame};

/// `count` frames of mode 0, which no other `seed` has.
fn speech(seed: u8, count: u8) -> Speech {
    let frame = |number| [&[0x04, seed, number][..], &[0; 15]].concat();
    let frames = (0..count).flat_map(frame);
    Speech::read(&[Speech::MAGIC, &Vec::from_iter(frames)].concat()).unwrap()
}

/// The header of frame `number`. Both counters wrap at the third.
fn header(ssrc: u32, number: u16) -> Header {
    Header {
        sequence: number.wrapping_sub(2),
        timestamp: (u32::from(number) * 320).wrapping_sub(640),
        ssrc,
        ..Header::default()
    }
}

fn frames(speech: &Speech, range: std::ops::Range<usize>) -> Vec<Frame> {
    speech.0[range].to_vec()
}
