//! `mcx ue` on both ends.

use std::fs;

use nix::sys::signal::Signal;

use super::{Handset, echoes_exactly, send, write_speech};
use crate::lab::{Lab, eventually};

#[test]
fn wrong_calls_and_refusals_are_explained() {
    let lab = Lab::start();
    let said = write_speech(&lab, 1);
    fs::write(lab.path("cut.awb"), &said[..40]).unwrap();
    fs::write(lab.path("x.wav"), b"RIFF\x24\0\0\0WAVE").unwrap();
    let pixit = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    let wrong = pixit.replace(lab.pixit("users.A.password"), "wrong");
    fs::write(lab.path("data/wrong.toml"), wrong).unwrap();
    // A terminal needs no other user than its own.
    let renamed = pixit.replace("[users.A]", "[users.alice]");
    fs::write(lab.path("data/renamed.toml"), renamed).unwrap();

    for (flags, status, text) in [
        ("echo --play cut.awb", 2, "cut.awb is cut off in frame 2"),
        ("echo --play x.wav", 2, "x.wav is WAV"),
        ("echo --play no.awb", 2, "no.awb cannot be read"),
        ("echo --play said.awb --record ./said.awb", 2, "replace"),
        ("echo --record no/x.awb", 2, "cannot write no/x.awb"),
        ("echo --pixit no.toml", 2, "start mcx serve"),
        ("echo --user Q", 2, "no user \"Q\", only A, B, C"),
        ("echo --duration 0", 2, "give seconds above 0"),
        ("call group Q", 2, "no group \"Q\""),
        (
            "call user B --pixit data/wrong.toml",
            1,
            "password is refused",
        ),
        ("call user B --user X", 1, "SIP 403 Forbidden: 107 user not"),
        ("call user B --user X", 1, "(TS 24.379 11.1.1.3.1.1"),
        ("echo --calls 1 --duration 0.1", 1, "0 of 1 calls"),
        (
            "echo --pixit data/renamed.toml --user alice --duration 0.1",
            0,
            "signed off",
        ),
    ] {
        Handset::start(&lab, flags).ends(status, &[text]);
    }
    assert_eq!(fs::read(lab.path("said.awb")).unwrap(), said);
}

#[test]
fn an_echo_outlives_its_tokens_and_its_registration() {
    let config = "[idms]\ntoken_lifetime_s = 3\n[sip]\nmin_expires_s = 1\nmax_expires_s = 4";
    if !crate::judges::installed("mcx ue refreshes", "curl") {
        return;
    }
    let lab = Lab::start_with(config, &[]);
    let echo = Handset::signed_on(&lab, "echo --group A");
    eventually("three refreshes of the tokens", || {
        let found = send(&lab, "GET", "traces?q=grant_type%3Drefresh_token", &[]);
        let found: serde_json::Value = serde_json::from_str(&found.body).ok()?;
        found["rows"].get(2).map(drop)
    });
    echoes_exactly(&lab, 1, "user B", "RTP");
    echo.signal(Signal::SIGTERM);
    echo.ends(0, &["signed off"]);
    assert_eq!(lab.output().matches("logged in user=user-b").count(), 1);
}

#[test]
fn an_echo_signs_on_again_when_the_server_has_moved_and_off_at_a_signal() {
    let mut lab = Lab::start();
    let echo = Handset::signed_on(&lab, "echo --group chat --group B --keep-alive 1");
    lab.restart(&[]);
    echo.says("signed on,", 2);
    echoes_exactly(&lab, 1, "group B", "RTP");
    echo.signal(Signal::SIGINT);
    echo.ends(0, &["tries again", "played back 13 frames", "signed off"]);
    Handset::start(&lab, "call user B").ends(1, &["the call failed: SIP 4"]);
}
