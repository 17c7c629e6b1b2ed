//! `mcx decode mcdata`.

use base64::{Engine, engine::general_purpose::STANDARD};

use super::desk::{Outcome, decode_as};

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
const FRAME: &str = "006553f100000000070101a0a1a2a3a4a5a6a7a8a9aaabacadaeaf2a0b0c0d";

fn run(words: &[&str], input: &[u8]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("stdin"), input).unwrap();
    decode_as("mcdata", folder.path(), words)
}

fn has(outcome: &Outcome, name: &str, value: &str) -> bool {
    let mut lines = outcome.out.lines().map(str::trim);
    lines.any(|line| line.strip_prefix(name).map(str::trim) == Some(value))
}

#[test]
fn every_form_of_a_message_prints_the_same_elements() {
    let binary = b"\x0a\x01\xb1";
    let expected = run(&[], binary);
    assert!(has(
        &expected,
        "Comm release information type",
        "INTENT TO RELEASE"
    ));
    for text in ["0a01b1", "0x0A, 0x01, 0xB1", &STANDARD.encode(binary)] {
        let outcome = run(&[text], b"");
        assert_eq!((outcome.status, &outcome.out), (0, &expected.out), "{text}");
    }
    run(&["0100"], b"").assert_fails(1, "ends within its Date and time");
    run(&["missing.bin"], b"").assert_fails(2, "cannot read");
}

#[test]
fn a_key_opens_a_protected_message_or_its_payloads() {
    for message in [
        format!("43{FRAME}78001902de9759f02a7c2a3eabf5ff74f30012cd3caa5cf8887c5f64"),
        format!("03017a{FRAME}78001702a59622f16114a3424bc9fe27a9841db55960b5a2a1bd"),
    ] {
        let shut = run(&[&message], b"");
        assert!(
            shut.status == 0 && has(&shut, "DPPK-ID", "2a0b0c0d (CSK)"),
            "{shut:?}"
        );
        let opened = run(&[&message, "--key", KEY], b"");
        assert!(
            opened.status == 0 && has(&opened, "Payload data", "Hi"),
            "{opened:?}"
        );
        run(&[&message, "--key", &"0".repeat(32)], b"").assert_fails(1, "no given key");
    }
}
