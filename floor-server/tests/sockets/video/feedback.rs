//! The way of RTCP.

use super::*;
use crate::console::explanations;

/// An empty receiver report, and then feedback about `media`.
fn feedback(header: [u8; 4], author: u32, media: u32, more: &[u8]) -> Vec<u8> {
    let author = author.to_be_bytes();
    [
        &b"\x80\xc9\0\x01"[..],
        &author,
        &header,
        &author,
        &media.to_be_bytes(),
        more,
    ]
    .concat()
}

fn pli(author: u32, media: u32) -> Vec<u8> {
    feedback(*b"\x81\xce\0\x02", author, media, b"")
}

impl Camera {
    fn report(&self, packet: &[u8]) {
        self.send_rtcp(&self.video_rtcp, self.server_video().rtcp, packet);
    }

    #[track_caller]
    fn next_report(&self) -> Vec<u8> {
        self.rtcp_at(&self.video_rtcp)
    }

    #[track_caller]
    fn expect_key_frame_request(&self) {
        let request = self.next_report();
        let pli = request.last_chunk::<12>().unwrap();
        assert_eq!(
            (&pli[..4], &pli[8..]),
            (&b"\x81\xce\0\x02"[..], &self.ssrc().to_be_bytes()[..])
        );
    }
}

#[test]
fn feedback_reaches_only_the_transmitter_that_it_names_under_the_key_of_each_hop() {
    in_both_layouts(call(), |lab| {
        let [a, b, c] = ["a", "b", "c"].map(|name| Camera::protected(lab, name).enter(lab));
        a.transmit();
        b.transmit();
        c.choose(&a);
        c.choose(&b);
        for transmitter in [&a, &b] {
            let media = transmitter.ssrc();
            let entry = [media.to_be_bytes(), [1, 0, 0, 0]].concat();
            let fir = feedback(*b"\x84\xce\0\x04", c.ssrc(), 0, &entry);
            let nack = feedback(*b"\x81\xcd\0\x03", c.ssrc(), media, b"\0\x07\0\0");
            for packet in [pli(c.ssrc(), media), fir, nack] {
                c.report(&packet);
                assert_eq!(transmitter.next_report(), packet);
            }
        }
        // B does not receive A.
        b.report(&pli(b.ssrc(), a.ssrc()));
        a.video_rtcp.expect_nothing();
    });
}

#[test]
fn a_sender_report_goes_to_receivers_and_its_description_not_under_privacy() {
    for privacy in [false, true] {
        let lab = Lab::new(call());
        let mut a = Camera::open(&lab, "a");
        a.client.membership.privacy = privacy;
        let a = a.enter(&lab);
        let mut b = Camera::open(&lab, "b");
        // RFC 5761
        b.client.sdp.video.as_mut().unwrap().rtcp = b.video.address();
        let (b, [c]) = (b.enter(&lab), cameras(&lab, ["c"]));
        a.transmit();
        b.choose(&a);
        let ssrc = a.ssrc().to_be_bytes();
        let report = [&b"\x80\xc8\0\x06"[..], &ssrc, &[1; 20]].concat();
        let named = [&report[..], b"\x81\xca\0\x02", &ssrc, b"\x01\x01a\0"].concat();
        a.report(&named);
        assert_eq!(b.video.receive(), if privacy { report } else { named });
        c.video_rtcp.expect_nothing();
    }
}

#[test]
fn the_server_asks_for_a_key_frame_for_each_who_starts_in_mid_stream() {
    in_both_layouts(call(), |lab| {
        let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| Camera::protected(lab, name).enter(lab));
        a.transmit();
        b.choose(&a);
        assert_eq!(a.film(b"first"), b.video.receive());
        a.video_rtcp.expect_nothing();
        c.choose(&a);
        a.expect_key_frame_request();
        if lab.plane.is_local() {
            // This one waits for its turn, with no packet to wake the server.
            d.choose(&a);
            a.expect_key_frame_request();
        }
    });
}

#[test]
fn without_control_everybody_receives_and_a_newcomer_gets_a_key_frame() {
    let lab = Lab::new(ConferenceConfig {
        transmission: None,
        ..call()
    });
    let [a, b, c] = ["a", "b", "c"].map(|name| Camera::open(&lab, name));
    lab.connect(&a);
    lab.connect(&b);
    assert_eq!(a.film(b"first"), b.video.receive());
    let request = pli(b.ssrc(), a.ssrc());
    b.report(&request);
    assert_eq!(a.next_report(), request);
    lab.connect(&c);
    a.expect_key_frame_request();
    assert_eq!(a.film(b"key"), c.video.receive());
}

#[test]
fn feedback_for_no_stream_and_a_flood_of_it_are_explained() {
    let lab = Lab::new(call());
    let [a, b] = cameras(&lab, ["a", "b"]);
    a.transmit();
    b.choose(&a);
    b.report(&pli(b.ssrc(), a.participant.audio_ssrc));
    explanations::expect(
        &lab,
        1,
        "b",
        "not the SSRC of any video that this client receives",
    );
    eventually(|| {
        (0..50).for_each(|_| b.report(&pli(b.ssrc(), a.ssrc())));
        lab.tap.drops().contains_key("rtcp-too-frequent")
    });
}

#[test]
fn rtcp_in_the_name_of_another_participant_goes_nowhere() {
    let lab = Lab::new(call());
    let [a, b, c] = cameras(&lab, ["a", "b", "c"]);
    a.transmit();
    b.transmit();
    c.choose(&a);
    c.choose(&b);
    let [own, other] = [&a, &b].map(|camera| camera.ssrc().to_be_bytes());
    let report = |ssrc: &[u8]| [b"\x80\xc8\0\x06", ssrc, &[1; 20]].concat();
    let described = |second: &[u8]| {
        let first = [&b"\x82\xca\0\x05"[..], &own, b"\x01\x02ab\0\0\0\0"].concat();
        [&report(&own), &first, second, b"\x01\x01b\0"].concat()
    };
    a.report(&report(&other));
    a.report(&[&report(&own)[..], b"\x81\xcb\0\x01", &other].concat());
    a.report(&described(&other));
    c.report(&pli(b.ssrc(), a.ssrc()));
    lab.expect_drops("rtcp-ssrc-of-another", 4);
    let honest = described(&a.participant.audio_ssrc.to_be_bytes());
    a.report(&honest);
    assert_eq!(c.next_report(), honest);
}

#[test]
fn rtcp_that_is_encrypted_from_end_to_end_has_the_same_limit() {
    let lab = Lab::new(ConferenceConfig {
        end_to_end_srtp: true,
        ..call()
    });
    let [a, b] = cameras(&lab, ["a", "b"]);
    a.transmit();
    b.choose(&a);
    let sealed = [&b"\x80\xc8\0\x06"[..], &a.ssrc().to_be_bytes(), &[0xee; 44]].concat();
    a.report(&sealed);
    assert_eq!(b.next_report(), sealed);
    eventually(|| {
        (0..50).for_each(|_| a.report(&sealed));
        lab.tap.drops().contains_key("rtcp-too-frequent")
    });
}
