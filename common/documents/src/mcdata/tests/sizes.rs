//! The frame of a protected message, and the size of a payload in each of its forms.

use super::*;

/// The ciphertext and tag of the DATA PAYLOAD "Hi", and of its Payload element alone.
const WHOLE: &str = "780019 02 de9759f02a7c2a3eabf5ff74f30012cd3caa5cf8887c5f64";
const ELEMENT: &str = "780017 02 a59622f16114a3424bc9fe27a9841db55960b5a2a1bd";

#[test]
fn a_frame_is_read_with_and_without_its_signalling_algorithm() {
    let short = bytes(&format!("43 F {WHOLE}"));
    let long = [&short[..12], &[2], &short[12..]].concat();
    for (whole, algorithm) in [(&short, None), (&long, Some(2))] {
        let expected = Protected {
            header: &whole[..whole.len() - 28],
            time: 1_700_000_000,
            payload_id: 7,
            sequence: 1,
            algorithm: 1,
            signalling_algorithm: algorithm,
            iv: std::array::from_fn(|at| 0xA0 + at as u8),
            key_id: 0x2A0B_0C0D,
            contents: &short[35..],
        };
        assert_eq!(Protected::read(whole), Ok(expected));
        assert!((0..whole.len()).all(|cut| Protected::read(&whole[..cut]).is_err()));
    }
}

#[test]
fn the_same_data_has_the_same_size_in_every_form() {
    let signature = format!("01 00 0001 00 00 0081 {}", "00".repeat(129));
    for text in [
        "03 01 78 0003 01 4869".to_owned(),
        "03 02 78 0002 01 48 78 0002 01 69".to_owned(),
        format!("43 F {WHOLE}"),
        format!("03 01 7a 003a 43 F {ELEMENT}"),
        format!("03 01 7a F {ELEMENT}"),
        format!("83 0008 03 01 78 0003 01 4869 {signature}"),
        format!("c3 003c 43 F {WHOLE} {signature}"),
    ] {
        assert_eq!(payload_size(&bytes(&text)), Ok(2), "{text}");
    }
}

#[test]
fn data_outside_the_payloads_counts_too() {
    let stuffing = format!("7f 07d0 {}", "00".repeat(2000));
    for text in [
        "03 01 78 0001 01".to_owned(),
        format!("43 F {WHOLE}"),
        format!("03 01 7a F {ELEMENT}"),
        "83 0006 03 01 78 0001 01".to_owned(),
    ] {
        let size = payload_size(&bytes(&format!("{text} {stuffing}")));
        assert!(
            size.as_ref().is_ok_and(|size| *size >= 2000),
            "{text}: {size:?}"
        );
    }
}

#[test]
fn what_is_no_whole_data_payload_has_no_size() {
    for text in [
        "",
        "0b",
        "03 01 78 0003 01 48",
        "43 F 780019 02",
        "41 F",
        "83",
        "83 0008 03 01",
    ] {
        assert!(payload_size(&bytes(text)).is_err(), "{text}");
    }
}
