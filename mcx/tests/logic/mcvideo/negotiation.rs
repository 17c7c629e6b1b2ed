//! Offers and answers with video, and what the media plane is told (TS 24.581 14, 11).

use std::time::Duration;

use mcx_media::plane::{TransmissionRights, TransmissionTimers};

use super::*;
use crate::requests;

/// High and Baseline profile in packetization mode 1, and Baseline in mode 0.
const THREE: &str = "RTP/AVPF 96 97 98\r\n\
    a=rtpmap:96 H264/90000\r\na=fmtp:96 profile-level-id=640c1f;packetization-mode=1\r\n\
    a=rtpmap:97 H264/90000\r\na=fmtp:97 profile-level-id=42e01f;packetization-mode=1\r\n\
    a=rtpmap:98 H264/90000\r\na=fmtp:98 profile-level-id=42e01f";

fn to_group(client: &str, video: &str, control: &str) -> Request {
    offering(
        filmed(requests::prearranged(client, "")),
        video,
        Some(control),
    )
}

#[test]
fn both_sides_get_our_ports_and_the_parameters_that_they_may_have() {
    for is_split in [false, true] {
        let options = Options {
            is_split,
            ..Options::default()
        };
        let mut world = World::new(options).signed_on_to(Mcvideo, &["a", "b"]);
        let offered = format!("{H264}\r\na=rtcp-fb:* nack pli\r\na=rtcp-mux\r\na=ssrc:70 cname:a");
        let heard = world.send(to_group("a", &offered, CONTROL));
        let (answer, offer) = (heard.by("a"), heard.by("b"));
        assert_eq!(
            control(answer),
            "mc_queueing;mc_priority=10;mc_reception_priority=10;mc_granted;mc_implicit_request;\
             mc_audio_ssrc=55;mc_video_ssrc=70;mc_transmission_ssrc=77"
        );
        assert_eq!(
            control(offer),
            "mc_queueing;mc_priority=5;mc_transmission_ssrc=77"
        );
        for (entry, is_muxed) in [(answer, true), (offer, false)] {
            let video = video(entry);
            assert!(video.starts_with("20004 RTP/AVPF 100\r\n"), "{video}");
            assert!(video.contains("a=rtcp-fb:* nack pli") && !video.contains("a=ssrc"));
            assert_eq!(video.contains("a=rtcp-mux"), is_muxed);
        }
        let mut clients = world
            .plane
            .commands()
            .into_iter()
            .filter_map(|it| match it {
                mcx_media::plane::Command::ConnectClient(_, remote) => remote.video,
                _ => None,
            });
        let ports = [(); 2].map(|()| clients.next().map(|it| (it.rtp.port(), it.rtcp.port())));
        assert_eq!(ports, [Some((4004, 4005)), Some((4004, 4004))]);
    }
}

#[test]
fn a_call_needs_video_that_it_can_pass_on() {
    let mut world = World::with_video(&["a", "b"]);
    let speech_only = renamed(requests::prearranged("a", ""));
    assert_eq!(world.send(speech_only), "a 488");
    let vp8 = "RTP/AVP 96\r\na=rtpmap:96 VP8/90000";
    assert_eq!(world.send(to_group("a", vp8, CONTROL)), "a 488");
    world.edit_group_in(Mcvideo, VIDEO_GROUP_A, |group| {
        group.video.encodings = vec!["VP8".into()]
    });
    world.post(to_group("a", vp8, CONTROL));
    let (session, _) = world.invited("b").unwrap();
    world.accept(session, description(H264, None));
    assert_eq!(world.heard(), "a 488; b BYE");
    world.assert_no_call();
}

#[test]
fn one_who_joins_gets_the_calls_mode_and_profile_under_its_own_payload_type() {
    let mut world = World::with_video(&["a", "b", "c"]);
    world.send(to_group("a", H264, CONTROL));
    world.leave("c");
    let single_units = "RTP/AVP 100\r\na=rtpmap:100 H264/90000";
    assert_eq!(world.send(to_group("c", single_units, CONTROL)), "c 488");
    let secure = H264.replace("AVPF", "SAVPF");
    assert_eq!(world.send(to_group("c", &secure, CONTROL)), "c 488");
    let heard = world.send(to_group("c", THREE, CONTROL));
    assert!(video(heard.by("c")).starts_with("20004 RTP/AVPF 97\r\n"));
    let (_, membership) = world.plane.membership_in(Mcvideo, "c");
    let first = &membership.video.formats[0];
    assert_eq!((first.payload_type, first.local_payload_type), (97, 97));
}

#[test]
fn the_callee_of_a_private_call_chooses_the_format() {
    let mut world = World::with_video(&["a", "b"]);
    world.post(offering(
        filmed(requests::private("a", "b", "")),
        THREE,
        None,
    ));
    let (session, invite) = world.invited("b").unwrap();
    assert!(crate::client::text(&invite.body).contains("RTP/AVPF 96 97 98"));
    world.accept(session, description(H264, None));
    let heard = world.heard();
    let answer = video(heard.by("a"));
    assert!(answer.starts_with("20004 RTP/AVPF 97\r\n"), "{answer}");
    assert!(answer.contains("a=fmtp:97 profile-level-id=42e00c"));
    assert_eq!(world.plane.conference().transmission, None);
    let (_, callee) = world.plane.membership_in(Mcvideo, "b");
    let formats = callee.video.formats.iter();
    let types = Vec::from_iter(formats.map(|it| (it.payload_type, it.local_payload_type)));
    assert_eq!(types, [(100, 97)]);
}

#[test]
fn limits_and_timers_are_those_of_the_documents() {
    let seconds = Duration::from_secs;
    let mut world = World::with_video(&["a", "b"]);
    world.edit_config_in(Mcvideo, |config| {
        let timers = &mut config.transmission;
        (timers.t2, timers.t3, timers.t4) = (seconds(2), seconds(3), seconds(4));
        (timers.t6, timers.t11) = (seconds(6), Duration::ZERO);
        (timers.c2, timers.c4, timers.c6, timers.c7, timers.c11) = (2, 4, 6, 7, 11);
        config.private_hang_time = seconds(21);
        config.private_reception_hang_time = seconds(25);
    });
    world.edit_group_in(Mcvideo, VIDEO_GROUP_A, |group| {
        (group.hang_time, group.video.reception_hang_time) = (seconds(1), seconds(5));
        group.video.max_transmitters = 3;
    });
    for (invite, transmitters, t1, t5) in [
        (requests::prearranged("a", ""), 3, 1, 5),
        (requests::private("a", "b", ""), 2, 21, 25),
    ] {
        world.send(filmed(invite));
        let config = world.plane.conference().transmission.unwrap();
        let timers = TransmissionTimers {
            t1: Some(seconds(t1)),
            t2: seconds(2),
            t3: seconds(3),
            t4: seconds(4),
            t5: Some(seconds(t5)),
            t6: seconds(6),
            t11: None,
            c2: 2,
            c4: 4,
            c6: 6,
            c7: 7,
            c11: 11,
        };
        assert_eq!(
            (config.max_transmitters, config.timers),
            (transmitters, timers)
        );
    }
}

#[test]
fn each_party_has_the_rights_of_its_profile_and_its_entry() {
    let mut world = World::with_video(&["a", "b"]);
    world.edit_profile_in(Mcvideo, "b", |profile| {
        profile.max_video_streams = Some(1);
        let right = mcx_documents::config::Permission::RevokeTransmit;
        assert!(profile.permissions.remove(&right));
    });
    let heard = world.send(to_group("a", H264, "mc_reception_priority=3"));
    assert_eq!(control(heard.by("a")), "mc_reception_priority=3");
    for (user, priority, max_streams, controls_others) in [("a", 3, 2, true), ("b", 5, 1, false)] {
        let rights = TransmissionRights {
            max_reception_priority: Some(priority),
            max_streams,
            controls_others,
        };
        assert_eq!(
            world.plane.membership_in(Mcvideo, user).1.video.rights,
            rights
        );
    }
}

#[test]
fn each_key_stays_at_the_level_where_it_came() {
    // The keys of the session, of speech, of video and of transmission control.
    let keyed = |keys: [&str; 4]| {
        let plain = description(H264, Some(CONTROL));
        let sections = crate::client::text(&plain.body).split("m=").zip(keys);
        let sections = sections.map(|(section, key)| match key {
            "" => section.to_owned(),
            _ => format!("{section}a=key-mgmt:mikey {key}\r\n"),
        });
        mcx_sip::Part::new(SDP, Vec::from_iter(sections).join("m="))
    };
    let keys_in = |sdp: &str| {
        Vec::from_iter(sdp.split("\nm=").map(|section| {
            let lines = section.lines().map(str::trim_end);
            String::from_iter(lines.filter_map(|line| line.strip_prefix("a=key-mgmt:mikey ")))
        }))
    };
    let (none, both) = ([""; 4], ["", "AQID", "BAUG", ""]);
    for (offered, answered) in [
        (["AQID", "", "", ""], none),
        (both, none),
        (["AQID", "", "BAUG", ""], none),
        (none, both),
    ] {
        let mut world = World::with_video(&["a"]);
        world.sign_on_to(Mcvideo, "b", "manual");
        let invite = filmed(requests::private("a", "b", ""));
        let others = invite.parts().into_iter().filter(|part| !part.is(SDP));
        world.post(invite.with_parts([keyed(offered)].into_iter().chain(others)));
        let (session, invitation) = world.invited("b").unwrap();
        let offer = invitation.parts().into_iter().find(|part| part.is(SDP));
        assert_eq!(keys_in(crate::client::text(&offer.unwrap().body)), offered);
        world.accept(session, keyed(answered));
        assert_eq!(keys_in(world.heard().by("a").body(SDP)), answered);
    }
}
