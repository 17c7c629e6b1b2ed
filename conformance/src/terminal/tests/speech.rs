use std::time::{Duration, Instant};

use mcx_media::amr_wb::Packing::{BandwidthEfficient, OctetAligned};

use super::{Frame, Header, Speech, frames, header, speech};
use crate::terminal::burst::Burst;

#[test]
fn the_sample_is_three_seconds_of_mode_2_and_is_stored_as_it_was() {
    let (sample, file) = (Speech::sample(), include_bytes!("../sample.awb"));
    assert_eq!(sample.duration(), Duration::from_millis(2980));
    assert_eq!(file.len(), 9 + 149 * 33);
    assert_eq!([Speech::MAGIC, &sample.stored()].concat(), file);
}

#[test]
fn a_wrong_file_is_refused_with_its_cause() {
    let file = |frames: &[u8]| [Speech::MAGIC, frames].concat();
    let good = speech(1, 2).stored();
    for (bytes, cause) in [
        (vec![], "is empty"),
        (b"#!AMR-W".to_vec(), "is cut off in its header"),
        (b"RIFF\x24\0\0\0WAVEfmt ".to_vec(), "is WAV"),
        (b"#!AMR\n\x3c".to_vec(), "is narrowband AMR"),
        (b"#!AMR-WB_MC1.0\n".to_vec(), "is AMR-WB with several"),
        (b"#!AMR-WB\r\n".to_vec(), "is AMR-WB that a transfer"),
        (b"\0\0\0\x18ftyp3gp4".to_vec(), "is a 3GP or MP4"),
        (b"hello".to_vec(), "does not begin with #!AMR-WB"),
        (file(&[]), "has no frame of speech"),
        (file(&[0x7c, 0x7c]), "has no frame of speech"),
        (file(&good[..35]), "is cut off in frame 2, at byte 27"),
        (file(&[0x7c, 0x54]), "is damaged: frame 2, at byte 10,"),
    ] {
        let error = Speech::read(&bytes).unwrap_err();
        assert!(error.starts_with(cause), "{error}");
    }
}

#[test]
fn payloads_of_either_packing_give_the_stored_frames() {
    let noise = [0x4c, 0x12, 0x34, 0x56, 0x78, 0x9a];
    let efficient = [0xf4, 0xc4, 0x8d, 0x15, 0x9e, 0x26, 0x80];
    let one = Frame::all_in(&efficient, BandwidthEfficient).unwrap();
    assert_eq!(Speech(one.clone()).stored(), noise);
    assert_eq!(one[0].payload(BandwidthEfficient), efficient);
    assert_eq!(one[0].payload(OctetAligned), [&[0xf0], &noise[..]].concat());

    // A mode request, no data, and the noise.
    let two = [&[0x20, 0xfc], &noise[..]].concat();
    let two = Frame::all_in(&two, OctetAligned).unwrap();
    assert_eq!(two, [Frame::missing(), one[0].clone()]);
    assert_eq!(Frame::all_in(&efficient, OctetAligned), None);
    assert_eq!(Frame::all_in(&[], BandwidthEfficient), None);
}

#[test]
fn a_burst_is_put_in_order_and_its_gaps_are_marked() {
    let (said, now) = (speech(1, 7), Instant::now());
    let mut burst = Burst::new(now, None);
    for number in [1, 0, 2, 2, 5] {
        let at = usize::from(number);
        burst.add(&header(1, number), frames(&said, at..at + 1), now);
    }
    let redundant = Header {
        timestamp: header(1, 5).timestamp,
        ..header(1, 6)
    };
    burst.add(&redundant, frames(&said, 5..7), now);
    let mut expected = said;
    expected.0[3..5].fill(Frame::missing());
    assert_eq!(burst.into_speech(), expected);
}

#[test]
fn a_packet_that_only_repeats_adds_nothing() {
    let (said, now) = (speech(1, 4), Instant::now());
    let mut burst = Burst::new(now, None);
    for (number, at) in (0..).zip([0, 0, 1, 2, 1, 3]) {
        let timestamp = header(1, at as u16).timestamp;
        let header = Header {
            timestamp,
            ..header(1, number)
        };
        burst.add(&header, frames(&said, at..at + 1), now);
    }
    assert_eq!(burst.into_speech(), said);
}
