//! A terminal's RTP, as its peer sees it.

use mcx_media::rtp::Header;
use tokio::task::LocalSet;

use super::*;
use crate::{capture::Recorder, ue::SDP_TYPE};

/// Media that has offered payload type 99, and the socket of a peer that has answered with 100.
async fn connected() -> (Media, UdpSocket) {
    let ip = IpAddr::from([127, 0, 0, 1]);
    let (tap, keys) = (Recorder::default().tap(), (None, SpeechKeys::Clear));
    let media = Media::open((Service::Mcptt, ip), &tap, keys, Source::Participant)
        .await
        .unwrap();
    let peer = UdpSocket::bind((ip, 0)).await.unwrap();
    let port = peer.local_addr().unwrap().port();
    media.describe(&Offer::with_floor(&[]));
    let answer = format!(
        "v=0\nc=IN IP4 {ip}\nm=audio {port} RTP/AVP 100\na=rtpmap:100 AMR-WB/16000\n\
        m=application {port} udp MCPTT\na=fmtp:MCPTT mc_floor_ssrc=7\n"
    );
    media.follow(Sdp::of(&[Part::new(SDP_TYPE, answer)]).unwrap());
    (media, peer)
}

#[tokio::test]
async fn keep_alives_leave_no_gap_in_speech_and_none_comes_in_a_burst() {
    let test = async {
        let (media, peer) = connected().await;
        media.send_speech(true, 0, b"one").await.unwrap();
        media.open_nat().await.unwrap();
        media.send_speech(false, 320, b"two").await.unwrap();
        media.0.keep_alive.last_speech.take();
        media.open_nat().await.unwrap();
        media.send_speech(true, 640, b"three").await.unwrap();

        let (mut packets, mut buffer) = (Vec::new(), [0; 64]);
        while !buffer[12..].starts_with(b"three") {
            let length = peer.recv(&mut buffer).await.unwrap();
            packets.extend(Header::read(&buffer[..length]));
        }
        let is_speech = Vec::from_iter(packets.iter().map(|one| one.ssrc == media.ssrc()));
        assert_eq!(is_speech, [true, true, false, true]);
        let first = packets[0].sequence;
        assert_eq!([1, 3].map(|at| packets[at].sequence - first), [1, 2]);
    };
    LocalSet::new().run_until(test).await;
}

#[tokio::test]
async fn speech_is_heard_under_the_number_of_the_offer() {
    let test = async {
        let (media, _peer) = connected().await;
        let is_heard = |payload_type| {
            let header = Header {
                payload_type,
                ..Header::default()
            };
            media
                .speech_in(header.packet(b"words"), None)
                .unwrap()
                .is_some()
        };
        assert_eq!([99, 100, 101].map(is_heard), [true, true, false]);
    };
    LocalSet::new().run_until(test).await;
}
