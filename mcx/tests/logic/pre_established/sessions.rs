//! TS 24.379 8

use mcx_media::plane::Command;

use super::*;

#[test]
fn the_answer_names_the_session_and_has_our_candidates() {
    let mut world = World::with(&["a"]);
    let two = "RTP/AVP 8 99\r\na=rtpmap:99 AMR-WB/16000/1";
    let a = world.pre_establish_by("a", set_up("a", sdp(two, Some(FLOOR))));
    let (headers, answer) = (&a.accepted.headers, text(&a.accepted.body));
    assert!(headers.has("Supported", "norefersub") && headers.has("Require", "timer"));
    assert!(headers.feature_tags("Contact").has("isfocus"));
    assert_ne!(a.uri, world.pre_establish("a").uri);
    for line in [
        "a=ice-lite",
        "m=audio 20000 RTP/AVP 99",
        "a=candidate:1 1 UDP 2130706431 127.0.0.1 20000 typ host",
        "a=candidate:1 2 UDP 2130706430 127.0.0.1 20001 typ host",
        "a=candidate:1 1 UDP 2130706431 127.0.0.1 20002 typ host",
        "a=fmtp:MCPTT mc_queueing;mc_priority=20;mc_implicit_request;mc_floor_ssrc=77",
    ] {
        assert!(answer.lines().any(|own| own == line), "{line} in {answer}");
    }
}

#[test]
fn a_session_needs_a_user_the_codec_a_control_channel_ports_and_a_place() {
    let mut world = World::with(&["a"]);
    let good = |client| set_up(client, offer());
    assert_eq!(world.refused(good("b")), (403, Some(100)));
    assert_eq!(
        world.refused(set_up("a", sdp("RTP/AVP 8", Some(TERMS)))),
        (488, None)
    );
    assert_eq!(world.refused(set_up("a", sdp(AMR_WB, None))), (488, None));
    world.plane.0.lock().unwrap().legs_left = Some(0);
    assert_eq!(world.refused(good("a")), (500, None));
    world.plane.0.lock().unwrap().legs_left = None;
    let sessions = [(); 4].map(|()| world.pre_establish("a"));
    assert_eq!(world.refused(good("a")), (403, Some(100)));
    world.hang_up(sessions[0].dialog);
    world.pre_establish("a");
    assert_eq!(world.participating.pre_established_sessions(), 4);
}

#[test]
fn a_modification_moves_the_leg_and_a_refused_one_changes_nothing() {
    let (mut world, a, _) = World::with_sessions("automatic");
    let port = |world: &World| {
        world
            .plane
            .commands()
            .into_iter()
            .rev()
            .find_map(|command| match command {
                Command::ConnectClient(leg, remote) if leg == a.leg => Some(remote.rtp.port()),
                _ => None,
            })
    };
    for (method, audio, new, heard, then) in [
        (Method::Update, AMR_WB, "4100", "a 200", 4100),
        (Method::Invite, "RTP/AVP 8", "4200", "a 488", 4100),
        (Method::Invite, AMR_WB, "4300", "a 200", 4300),
    ] {
        let offer = text(&sdp(audio, Some(TERMS)).body).replace("4000", new);
        assert_eq!(
            world.send_in(
                "a",
                Request::in_dialog(method).with_body("application/sdp", offer)
            ),
            heard
        );
        assert_eq!(port(&world), Some(then));
    }
    assert_eq!(world.change("a", EMERGENCY), "a 403");
    world.assert_free(&[&a]);
}

#[test]
fn every_way_to_end_a_session_ends_its_call_and_leaves_nothing() {
    type End = fn(&mut World, &Session);
    let ends: [(End, &str); 5] = [
        (|world, a| world.hang_up(a.dialog), "c BYE"),
        (|world, _| world.log_off("a"), "a BYE; c BYE"),
        (
            |world, _| drop(world.ask(third_party("a", 0, Vec::new()))),
            "a BYE; c BYE",
        ),
        (
            |world, _| world.participating.shut_down(world.now),
            "a BYE; c BYE",
        ),
        (
            |world, _| {
                assert_eq!(
                    world
                        .order("a", mcx_signalling::operator::Action::ReleaseSessions)
                        .unwrap()
                        .len(),
                    1
                )
            },
            "a BYE; c BYE",
        ),
    ];
    for (end, heard) in ends {
        let mut world = World::with(&["a", "c"]);
        let a = world.pre_establish("a");
        assert_eq!(world.refer(&a, private("a", "c", "")), "a 200; c INVITE");
        // Its Connect is unacknowledged, so T55 runs.
        assert_eq!(world.control(&a).len(), 1);
        end(&mut world, &a);
        assert_eq!(world.heard(), heard);
        assert_eq!(world.control(&a), []);
        for client in ["a", "c"] {
            world.ask(publish(client, "poc-settings", 0));
        }
        world.assert_empty();
    }
}

#[test]
fn a_session_that_ends_before_the_answer_cancels_its_call() {
    let (mut world, a, _) = World::with_sessions("automatic");
    world.post(a.refer(adhoc("a", &["c"], "")));
    world.invited("c").unwrap();
    assert_eq!(world.leave("a"), "a 487; c CANCEL");
    world.assert_no_call();
}
