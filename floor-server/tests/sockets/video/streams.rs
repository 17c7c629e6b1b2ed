//! The way of RTP.

use mcx_floor_server::Census;
use mcx_trace::{Direction, kpi::Kpi};

use super::*;
use crate::console::{bursts::notes, explanations};

#[test]
fn each_receiver_gets_the_speech_and_video_of_those_that_it_chose_and_no_other() {
    in_both_layouts(call(), |lab| {
        let [a, b, c, d] = cameras(lab, ["a", "b", "c", "d"]);
        a.transmit();
        b.transmit();
        for (receiver, transmitter) in [(&c, &a), (&d, &a), (&d, &b)] {
            receiver.choose(transmitter);
            let ids = (receiver.participant.id, transmitter.participant.id);
            assert_eq!(
                lab.event(),
                Event::Receiving(lab.conference, ids.0, ids.1, true)
            );
        }
        // What C must not get goes first, and has been fanned out when D has it.
        for (transmitter, receivers) in [(&b, &[&d][..]), (&a, &[&c, &d])] {
            let (video, speech) = (transmitter.film(b"picture"), transmitter.speak(b"sound"));
            for receiver in receivers {
                assert_eq!(
                    (&receiver.video.receive(), &receiver.rtp.receive()),
                    (&video, &speech)
                );
            }
        }

        let order = TransmissionOrder::EndReception(Some(user("a")));
        lab.plane
            .send(Command::Transmission(d.participant.id, order));
        d.told(Kind::ReceptionEndRequest);
        assert_eq!(
            lab.event(),
            Event::Receiving(lab.conference, d.participant.id, a.participant.id, false)
        );
        assert_eq!(a.film(b"for c"), c.video.receive());
        assert_eq!(b.film(b"for d"), d.video.receive());
        a.video.expect_nothing();
    });
}

#[test]
fn a_key_frame_arrives_whole_although_the_end_of_the_transmission_follows_at_once() {
    in_both_layouts(call(), |lab| {
        let [a, b] = cameras(lab, ["a", "b"]);
        a.transmit();
        b.choose(&a);
        // Many turns' worth, and yet within the smallest buffer that a test's own socket gets.
        let frame = Vec::from_iter((0..120).map(|n| a.film(&[n; 100])));
        a.tell(a.about(Kind::EndRequest));
        b.told(Kind::EndNotify);
        assert!(frame.iter().all(|packet| *packet == b.video.receive()));
    });
}

#[test]
fn a_video_port_holds_more_than_an_ordinary_one_while_the_media_thread_is_busy() {
    let lab = Lab::new(call());
    let [a, b] = cameras(&lab, ["a", "b"]);
    socket2::SockRef::from(&b.video.0)
        .set_recv_buffer_size(1 << 20)
        .unwrap();
    a.transmit();
    b.choose(&a);

    // An event sink that blocks holds the media thread.
    let (thaw, frozen) = std::sync::mpsc::sync_channel::<()>(0);
    let hang = Box::new(move |_| _ = frozen.iter().count());
    let stuck = lab.server.open_conference(group(), hang).unwrap();
    let talker = lab
        .server
        .open_participant(stuck, Attachment::Internal, Sources::default());
    let membership = Membership {
        initiator: true,
        implicit_request: ImplicitRequest::Granted,
        ..Membership::new(user("z"), Side::internal(0, 0).into())
    };
    lab.server.join(talker.unwrap().id, membership);
    thaw.send(()).unwrap();

    // Linux by default holds 92 of these, and allows twice that.
    let frame = Vec::from_iter((0..150).map(|n| a.film(&[n; 1200])));
    drop(thaw);
    assert!(frame.iter().all(|packet| *packet == b.video.receive()));
}

#[test]
fn a_receiver_gets_its_own_payload_type_and_only_the_streams_that_its_sdp_receives() {
    let lab = Lab::new(call());
    let [a] = cameras(&lab, ["a"]);
    let [mut b, mut c] = ["b", "c"].map(|name| Camera::open(&lab, name));
    b.client.membership.video.formats = vec![format("h264/90000", 111, false)];
    c.client.membership.remote.video = None;
    let [b, c] = [b, c].map(|camera| camera.enter(&lab));
    a.transmit();
    b.choose(&a);
    c.choose(&a);
    let mut packet = a.film(b"picture");
    packet[1] = 111;
    assert_eq!(b.video.receive(), packet);
    assert_eq!(a.speak(b"sound"), c.rtp.receive());
    c.video.expect_nothing();

    a.send_video(&rtp(96, a.ssrc(), b"picture"));
    explanations::expect(
        &lab,
        1,
        "a",
        "video is dropped: its payload type is 96, but the SDP agreed on 98 (H264/90000)",
    );
}

#[test]
fn srtp_passes_unchanged_however_short_and_a_keep_alive_is_no_transmission() {
    let config = ConferenceConfig {
        end_to_end_srtp: true,
        ..call()
    };
    in_both_layouts(config, |lab| {
        let [a, b] = cameras(lab, ["a", "b"]);
        a.transmit();
        b.choose(&a);
        let keys = Keys::new(&[1; 16], &[2; 12], &[3; 4]);
        let sealed = |ssrc, payload| keys.protect_rtp(&rtp(120, ssrc, payload), 0).unwrap();
        b.send_video(&sealed(b.ssrc(), b""));
        a.send_video(&sealed(7, b""));
        let parameter_set = sealed(a.ssrc(), b"\x68\xce\x3c\x80");
        a.send_video(&parameter_set);
        assert_eq!(b.video.receive(), parameter_set);
        b.floor.expect_nothing();
    });
}

#[test]
fn video_without_permission_or_under_anothers_ssrc_goes_nowhere() {
    let lab = Lab::new(call());
    let [a, b, c] = cameras(&lab, ["a", "b", "c"]);
    a.transmit();
    c.choose(&a);
    b.film(b"unasked");
    b.told(Kind::Revoked);
    lab.expect_drops("rtp-without-permission", 1);

    a.send_video(&rtp(H264, b.ssrc(), b"as b"));
    explanations::expect(&lab, 1, "a", "is another participant's");
    let own_choice = rtp(H264, 7, b"as nobody");
    a.send_video(&own_choice);
    assert_eq!(c.video.receive(), own_choice);
    lab.expect_finding("a", "rtp-ssrc");
}

#[test]
fn each_stream_is_summarised_and_is_no_sample_of_the_kpis_of_mcptt() {
    let lab = Lab::new(call());
    let [a, b] = cameras(&lab, ["a", "b"]);
    a.transmit();
    b.choose(&a);
    a.film(b"one");
    a.sequence.set(3);
    a.film(b"four");
    b.video.receive();
    a.speak(b"sound");
    a.tell(a.about(Kind::EndRequest));
    let all = notes(&lab, 4);
    let (direction, who, text) = &all[0];
    assert_eq!(
        (*direction, who.as_str()),
        (Some(Direction::In), user("a").as_str())
    );
    assert!(
        text.starts_with("2 video packets in ")
            && text.contains(" 2 lost, ")
            && text.ends_with("RTP payload type 98, H264/90000"),
        "{text}"
    );
    assert_eq!(all[1].2, "2 of 2 video packets from sip:a@mcx.test");
    assert_eq!(all[3].2, "1 of 1 packets from sip:a@mcx.test");
    Kpi::ALL.into_iter().for_each(|kpi| _ = lab.samples(kpi, 0));
}

#[test]
fn a_video_side_has_five_ports_and_frees_them_all() {
    let lab = Lab::new(call());
    let a = Camera::open(&lab, "a");
    let video = a.leg.client.video.unwrap();
    assert_eq!(
        (video.rtp % 2, video.rtcp, lab.server.census().ports),
        (0, video.rtp + 1, 5)
    );

    let offered = Sources {
        has_video: true,
        audio_ssrc: Some(5),
        video_ssrc: Some(5),
    };
    let other = lab
        .plane
        .open_participant(lab.conference, Attachment::Sockets(V4), offered)
        .unwrap();
    assert!(other.audio_ssrc == 5 && other.video_ssrc.is_some_and(|ssrc| ssrc != 5));
    assert_eq!(lab.server.census().ports, 10);
    lab.plane.close_leg(a.leg.id);
    lab.plane.close_conference(lab.conference);
    eventually(|| lab.server.census() == Census::default());
}
