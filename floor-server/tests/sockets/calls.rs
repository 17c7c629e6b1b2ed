use std::{net::Ipv6Addr, time::Duration};

use mcx_floor_server::Settings;
use mcx_media::{
    floor::{Kind, revoke},
    plane::*,
};
use mcx_trace::{Direction, Entry, Tap};

use crate::lab::*;

#[test]
fn a_group_talks_in_every_layout_and_family() {
    for (ip, sockets) in [V4, Ipv6Addr::LOCALHOST.into()]
        .into_iter()
        .flat_map(|ip| [(ip, false), (ip, true)])
    {
        let mut lab = Lab::with(group(), settings(), ip, Tap::default());
        if sockets {
            lab.attachment = Attachment::Sockets(ip);
        }
        let [a, b, c] = ["a", "b", "c"].map(|name| lab.client(name));
        assert_eq!(lab.server.census().ports, if sockets { 27 } else { 9 });
        for client in [&a, &b, &c] {
            client.floor.expect(Kind::Idle);
        }

        a.send(Kind::Request);
        let granted = a.floor.expect(Kind::Granted);
        assert_eq!(
            (Some(granted.ssrc), granted.audio_ssrc),
            (a.sdp.floor_ssrc, Some(a.participant.audio_ssrc))
        );
        let speech = a.speak(b"hello");
        for listener in [&b, &c] {
            let taken = listener.floor.expect(Kind::Taken);
            assert_eq!(
                (Some(taken.ssrc), taken.granted_party),
                (listener.sdp.floor_ssrc, Some(user("a")))
            );
            assert_eq!(listener.rtp.receive(), speech);
        }
        b.send(Kind::Request);
        b.floor.expect(Kind::QueuePositionInfo);
        a.send(Kind::Release);
        b.floor.expect(Kind::Granted);
        let reply = b.speak(b"reply");
        assert_eq!([a.rtp.receive(), c.rtp.receive()], [reply.clone(), reply]);
        b.rtp.expect_nothing();
        assert!(
            lab.tap.findings().is_empty() && lab.tap.drops().is_empty(),
            "{:?}",
            lab.tap.drops()
        );
    }
}

#[test]
fn no_floor_message_is_lost_in_any_order_of_commands() {
    for attachment in [Attachment::Internal, Attachment::Sockets(V4)] {
        for order in [
            [0, 1, 2],
            [0, 2, 1],
            [1, 0, 2],
            [1, 2, 0],
            [2, 0, 1],
            [2, 1, 0],
        ] {
            let mut lab = Lab::new(group());
            lab.attachment = attachment;
            let (mut a, b) = (lab.open("a"), lab.open("b"));
            a.membership.implicit_request = ImplicitRequest::Granted;
            for client in [&a, &b] {
                if client.leg == b.leg {
                    a.floor.expect(Kind::Granted);
                    b.send(Kind::Request);
                }
                for step in order {
                    lab.server.send(client.commands()[step].clone());
                    std::thread::sleep(Duration::from_millis(3));
                }
            }
            b.floor.expect(Kind::Taken);
            b.floor.expect(Kind::QueuePositionInfo);
        }
    }
}

#[test]
fn a_release_does_not_overtake_the_last_words() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    for _ in 0..20 {
        let words: Vec<_> = (0..30).map(|n| a.speak(&[n])).collect();
        a.send(Kind::Release);
        a.floor.expect(Kind::Idle);
        for word in words {
            assert_eq!(b.rtp.receive(), word);
        }
        a.send(Kind::Request);
        a.floor.expect(Kind::Granted);
    }
}

#[test]
fn speech_without_the_floor_reaches_nobody_and_ends_in_release() {
    let mut config = group();
    config.floor.as_mut().unwrap().timers.t8 = Duration::from_millis(300);
    let lab = Lab::with(
        config,
        Settings {
            max_revokes: 1,
            ..settings()
        },
        V4,
        Tap::default(),
    );
    let (a, b) = lab.talking();
    for _ in 0..10 {
        b.speak(b"me too");
    }
    assert_eq!(
        b.floor.expect(Kind::Revoke).reject_cause.unwrap().cause,
        revoke::NO_PERMISSION
    );
    assert_eq!(
        lab.event(),
        Event::MustRelease(lab.conference, b.participant.id)
    );
    lab.expect_drops("rtp-without-permission", 10);
    lab.expect_finding("b", "rtp-without-permission");
    a.rtp.expect_nothing();
}

#[test]
fn timers_run_in_real_time() {
    let mut config = group();
    let timers = &mut config.floor.as_mut().unwrap().timers;
    (timers.t2, timers.t3, timers.t4) = (
        Duration::from_millis(20),
        Duration::from_millis(20),
        Some(Duration::from_millis(20)),
    );
    let lab = Lab::new(config);
    let (a, b) = lab.talking();
    a.speak(b"on and on");
    assert_eq!(
        a.floor.expect(Kind::Revoke).reject_cause.unwrap().cause,
        revoke::TOO_LONG
    );
    b.floor.expect(Kind::Idle);
    assert_eq!(lab.event(), Event::Inactivity(lab.conference));
}

#[test]
fn without_floor_control_both_directions_are_relayed() {
    let lab = Lab::new(without_floor());
    let [a, b] = ["a", "b"].map(|name| lab.client(name));
    assert_eq!(a.speak(b"ping"), b.rtp.receive());
    assert_eq!(b.speak(b"pong"), a.rtp.receive());
    b.rtcp.send(b.server().rtcp, REPORT);
    assert_eq!(a.rtcp.receive(), REPORT);
    a.send(Kind::Request);
    lab.expect_drops("floor-unexpected-message", 1);
}

#[test]
fn in_a_group_only_the_talkers_reports_pass_multiplexed_or_not() {
    let lab = Lab::new(group());
    let (a, mut b) = lab.talking();
    b.rtcp.send(b.server().rtcp, REPORT);
    a.rtcp.send(a.server().rtcp, REPORT);
    assert_eq!(b.rtcp.receive(), REPORT);
    a.rtcp.expect_nothing();

    b.sdp.rtcp = b.sdp.rtp;
    lab.connect(&b);
    a.send_rtp(REPORT);
    assert_eq!(b.rtp.receive(), REPORT);
}

#[test]
fn a_new_offer_moves_or_holds_the_stream() {
    let lab = Lab::new(group());
    let (a, mut b) = lab.talking();
    let moved = Socket::on(V4);
    b.sdp.rtp = moved.address();
    lab.connect(&b);
    assert_eq!(a.speak(b"there"), moved.receive());
    b.sdp.receives = false;
    lab.connect(&b);
    a.speak(b"held");
    moved.expect_nothing();
    b.rtp.expect_nothing();
    b.floor.expect_nothing();
}

#[test]
fn a_talker_who_leaves_frees_the_floor() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    lab.server.leave(a.participant.id);
    b.floor.expect(Kind::Idle);
    a.speak(b"gone");
    lab.expect_drops("media-not-connected", 1);
    b.rtp.expect_nothing();
}

#[test]
fn floor_messages_pass_the_tap_and_speech_does_not() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    assert_eq!(a.speak(b"hello"), b.rtp.receive());
    b.send(Kind::Request);
    let answer = b.floor.receive();
    lab.server.close_conference(lab.conference);
    eventually(|| lab.server.census().conferences == 0);

    let mut entries = lab.tap.entries();
    entries.retain(|entry| !matches!(entry, Entry::Note(_)));
    let [_, _, Entry::Message(request), Entry::Message(reply)] = &entries[..] else {
        panic!("{entries:?}")
    };
    assert_eq!(
        (request.direction, &request.bytes[..]),
        (Direction::In, &b.packet(Kind::Request)[..])
    );
    assert_eq!(
        (reply.direction, &reply.bytes[..]),
        (Direction::Out, &answer[..])
    );
    assert_eq!(
        reply.addresses,
        Some((b.server().floor.unwrap(), b.floor.address()))
    );
    assert_eq!(
        (reply.user.as_deref(), reply.call.as_deref()),
        (Some("sip:b@mcx.test"), Some("call-1"))
    );
}
