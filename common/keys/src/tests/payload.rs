//! TS 33.180 8.5.4 against messages made with Python's `hmac` and OpenSSL's AES-GCM.

use std::array;

use aes_gcm::{
    AesGcm, KeyInit,
    aead::{Aead, Payload, consts::U16},
    aes::Aes128,
};

use super::bytes;
use crate::{KeyId, NtpTime, leading, payload};

/// A COMMUNICATION RELEASE.
const PLAIN: &[u8] = b"\x0a\x01\xb1";
/// F.1.5 of the key 00..0f with the ID 2a0b0c0d.
const DPCK: &str = "ae41f898afb7116159aea2f103c61846";

/// The algorithm octets and the Payload's length and value.
const FORMS: [(&str, &str); 7] = [
    ("01", "001402d79790c355a1a9e008f75a265366790967ae7a"),
    // Without a content type.
    ("01", "0013d79790c355a1a9e008f75a265366790967ae7a"),
    ("0101", "001402d797901f7cfd40b9842eeb500de317c904820d"),
    ("02", "0014027cbcc8b0f27a5e0b3a92ab57fa4ed070c9f064"),
    // Signalling has 128 bits, whatever the Payload algorithm is.
    ("02", "001402d79790921703c3fab60050c5f2816d240e0597"),
    ("0102", "0014027cbcc802a9f11588c08487a6b567fe375b5e5f"),
    // With bit 7 set in the plaintext too.
    ("01", "0014029797903383ac4fbf887b4952784fdc40c38c4f"),
];

fn key() -> [u8; 16] {
    array::from_fn(|at| at as u8)
}

#[test]
fn every_form_opens_and_no_damaged_one_does() {
    for (algorithms, payload) in FORMS {
        let whole = bytes(&format!(
            "4a006553f1000000000701{algorithms}a0a1a2a3a4a5a6a7a8a9aaabacadaeaf2a0b0c0d78{payload}"
        ));
        assert_eq!(payload::open(&whole, &key()).as_deref(), Ok(PLAIN));
        assert!(payload::open(&whole, &[0; 16]).is_err());
        // The Payload's IEI and content type are outside both the ciphertext and the associated data.
        let iei = whole.len() - payload.len() / 2 - 1;
        for at in 0..whole.len() {
            assert!(payload::open(&whole[..at], &key()).is_err());
            let mut damaged = whole.clone();
            damaged[at] ^= 1;
            let opened = payload::open(&damaged, &key());
            assert!(opened.is_err() || [iei, iei + 3].contains(&at), "{at}");
        }
    }
}

#[test]
fn a_sealed_message_has_the_fields_of_its_table_and_is_under_the_dpck() {
    let before = NtpTime::now().unix();
    let seal = |message| payload::seal(message, &key(), KeyId(0x2A0B_0C0D));
    let sealed = seal(PLAIN).unwrap();
    let time = u64::from_be_bytes(leading(&[&[0; 3], &sealed[1..6]].concat()));
    assert!((before..=NtpTime::now().unix()).contains(&time));
    assert_eq!(sealed[0], 0x4A);
    assert_eq!(sealed[6..12], bytes("000000000001"));
    assert_eq!(sealed[28..36], bytes("2a0b0c0d78001402"));

    let cipher = AesGcm::<Aes128, U16>::new(&leading::<16>(&bytes(DPCK)).into());
    let (msg, aad) = (&sealed[36..], &sealed[..32]);
    let opened = cipher.decrypt(&leading::<16>(&sealed[12..]).into(), Payload { msg, aad });
    assert_eq!(opened.as_deref(), Ok(PLAIN));
    assert_ne!(seal(PLAIN).unwrap()[12..28], sealed[12..28]);
    assert!(seal(&[]).is_err() && seal(&[1; 65_519]).is_err());
}
