//! The video that `mcx ue` and a virtual partner transmit and record.

use std::{collections::HashSet, fs, thread};

use serde_json::json;

use super::tool::{self, Clip};
use crate::{
    console::partners::{Handset, name, order, send, tells, write_speech},
    judges,
    lab::Lab,
};

#[test]
fn a_file_and_the_test_picture_decode_after_an_echo_a_pull_and_the_server() {
    let judge = "ffmpeg decodes the video of mcx ue";
    if !judges::installed(judge, "ffmpeg") || !judges::installed(judge, "curl") {
        return;
    }
    let lab = &Lab::start_with("strict = true", &["--protection", "required"]);
    let (clip, said) = (&Clip::make("testsrc2"), write_speech(lab, 1));
    fs::write(lab.path("clip.h264"), &clip.file).unwrap();
    // A request for a key frame may have the sender repeat some.
    let frames = |file: &str| {
        let (mut all, mut seen) = (tool::decode_file(&lab.path(file), "v"), HashSet::new());
        all.retain(|frame| seen.insert(frame.clone()));
        all
    };
    // The speech twice, and the video beyond its second key frame.
    let files = "--video clip.h264 --play said.awb --length 0.52";
    let (shown, said) = (&clip.frames[..13], [&said[..], &said[9..]].concat());

    thread::scope(|scope| {
        scope.spawn(|| {
            let b = name(lab, "B");
            let partner = json!({"user": b, "service": "mcvideo", "groups": ["A"]});
            order(lab, "POST partners", partner, 201);
            let keep = "--record heard.awb --record-video echo.h264";
            Handset::start(lab, &format!("call group A {files} {keep} --hear 1"))
                .ends(0, &["SRTP, transmission control", "320x240"]);
            assert_eq!(frames("echo.h264"), shown);
            assert_eq!(fs::read(lab.path("heard.awb")).unwrap(), said);

            assert_eq!(tells(lab, b, " and saw ", 1)["has_video"], true);
            let (route, file) = (format!("partners/{b}/recording.h264"), lab.path("b.h264"));
            send(lab, "GET", &route, &["--output", file.to_str().unwrap()]);
            assert_eq!(frames("b.h264"), shown);
        });
        scope.spawn(|| {
            let viewed = "answer --service mcvideo --user E --length 0.4 --calls 1";
            let viewed = Handset::signed_on(lab, viewed);
            let viewer = "call user E --user D --type pull --record-video pulled.h264";
            Handset::start(lab, viewer).ends(0, &["saw 6 pictures"]);
            viewed.ends(0, &["incoming one-to-one video pull call"]);
            assert_eq!(frames("pulled.h264").len(), 6);
        });
        let push = Handset::start(lab, &format!("call server --user C {files} --listen 0.1"));
        push.says("stores it at", 1);
        let output = push.output();
        let url = output
            .split_whitespace()
            .find(|word| word.starts_with("http"));
        push.ends(0, &["and 13 pictures"]);
        let pull = format!(
            "call server {} --user C --record-video stored.h264",
            url.unwrap()
        );
        Handset::start(lab, &pull).ends(0, &[]);
        assert_eq!(frames("stored.h264"), shown);
    });

    for (flags, text) in [
        ("echo --video said.awb", "does not begin with a start code"),
        ("echo --video clip.h264 --record-video clip.h264", "replace"),
        (
            "echo --video clip.h264 --service mcptt",
            "--video for MCVideo",
        ),
        ("call group A --type push", "is for a call to a user"),
    ] {
        Handset::start(lab, flags).ends(2, &[text]);
    }
}
