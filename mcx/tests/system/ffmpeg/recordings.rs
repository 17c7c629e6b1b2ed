//! A push to the server, its download, and a pull from the server.

use mcx_conformance::{
    Mismatch, Pixit, Protection,
    scenarios::video::{self, Payload, Studio, Track},
};

use super::{
    Packets,
    tool::{self, Clip},
};
use crate::{
    curl::curl,
    judges,
    lab::{Lab, PATIENCE},
};

const SPEECH_FRAMES: u8 = 10;

#[test]
fn a_pushed_video_downloads_and_is_pulled_with_the_same_frames_also_after_a_restart() {
    let name = "ffmpeg decodes a recording";
    if !judges::installed(name, "ffmpeg") || !judges::installed(name, "curl") {
        return;
    }
    let clip = Clip::make("testsrc2");
    let pixit = |lab: &Lab| Pixit::read(&lab.path("data/pixit.toml")).unwrap();
    let mut lab = Lab::start_with("", &["--protection", "required"]);
    let packets = clip.packets.clone();
    let script = async move |studio: &Studio| push(studio, &packets).await;
    let (url, token) = video::play(pixit(&lab), Protection::Required, script).unwrap();

    let assert_downloads = |lab: &Lab, url: &str, token: &str| {
        let (file, authorization) = (lab.path("got"), format!("Authorization: Bearer {token}"));
        let flags = ["-H", &authorization, "--output", file.to_str().unwrap()];
        assert_eq!(curl(lab, url, &flags, &[]).status, 200);
        assert_eq!(tool::decode_file(&file, "v"), clip.frames);
        assert_eq!(
            tool::decode_file(&file, "a").len(),
            usize::from(SPEECH_FRAMES)
        );
    };
    let assert_plays = |lab: &Lab, protection| {
        let url = url.clone();
        let script = async move |studio: &Studio| pull(studio, &url).await;
        let (pictures, spoken, token) = video::play(pixit(lab), protection, script).unwrap();
        assert_eq!(tool::decode(&pictures), clip.frames);
        let spoken = spoken.into_iter().map(|(_, payload)| payload.bytes);
        assert!(spoken.eq(speech().map(|payload| payload.bytes)));
        token
    };
    assert_downloads(&lab, &url, &token);
    assert_plays(&lab, Protection::Required);

    lab.restart(&["--protection", "off"]);
    let token = assert_plays(&lab, Protection::Off);
    // The lab has other ports now.
    let (_, name) = url.rsplit_once('/').unwrap();
    let moved = format!("{}/{name}", lab.pixit("http.content"));
    assert_downloads(&lab, &moved, &token);
}

/// Bandwidth-efficient AMR-WB of mode 0: 10 bits of header, 132 of speech, and padding.
fn speech() -> impl Iterator<Item = Payload> {
    (0..SPEECH_FRAMES).map(|number| Payload {
        bytes: [&[0xf0, 0x40][..], &[number; 15], &[0]].concat(),
        marker: number == 0,
        timestamp: 320 * u32::from(number),
    })
}

/// Gives the recording's URL, and A's access token.
async fn push(studio: &Studio, packets: &[Payload]) -> Result<(String, String), Mismatch> {
    let a = (studio.call_server("one-to-server video push", &[], true)).await?;
    let url = a.info("video-push-url").await?;
    for payload in speech() {
        a.send(Track::Audio, &payload).await?;
    }
    for payload in packets {
        a.send(Track::Video, payload).await?;
    }
    a.end_transmission(&[]).await?;
    a.hang_up().await?;
    Ok((url, a.access_token()))
}

/// Gives the video, the speech, and A's access token.
async fn pull(studio: &Studio, url: &str) -> Result<(Packets, Packets, String), Mismatch> {
    let elements = [("video-pull-url", url)];
    let a = (studio.call_server("one-from-server video pull", &elements, false)).await?;
    a.receive_announced().await?;
    let mut pictures = Packets::new();
    while pictures.iter().filter(|(header, _)| header.marker).count() < tool::FRAMES {
        pictures.extend(a.take(Track::Video, None, 1).await?);
    }
    let spoken = a.take(Track::Audio, None, SPEECH_FRAMES.into()).await?;
    a.learns_of_an_end(PATIENCE).await?;
    a.hang_up().await?;
    Ok((pictures, spoken, a.access_token()))
}
