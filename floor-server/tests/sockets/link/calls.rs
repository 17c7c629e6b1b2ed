//! Calls through a pool, and where they go.

use std::time::{Duration, Instant};

use mcx_floor_server::Census;
use mcx_media::{
    call_control::{Connect, Message, ReasonCode},
    floor::Kind,
};

use super::*;
use crate::{modes, standing};

#[test]
fn every_floor_mode_works_with_legs_on_the_same_or_another_floor_server() {
    let rights = FloorRights {
        multi_talker: true,
        ..FloorRights::default()
    };
    let mut fleet = Fleet::of(2);
    for legs in [0, 1] {
        for (mode, both_talk) in [
            (FloorMode::Single, false),
            (FloorMode::AudioCutIn, false),
            (FloorMode::Dual { from_priority: 5 }, true),
            (FloorMode::MultiTalker { max_talkers: 2 }, true),
        ] {
            let (lab, [a, b, c]) = modes::talking_in(fleet.lab(modes::in_mode(mode), legs), rights);
            let speech = a.speak(b"first");
            assert_eq!([b.rtp.receive(), c.rtp.receive()], [&speech[..]; 2]);
            b.send_floor(&modes::request(&b).encode());
            if !both_talk {
                a.floor.expect(Kind::Revoke);
                a.send(Kind::Release);
            }
            // A pre-emptive request may be told its place first.
            let granted =
                |datagram: Vec<u8>| Kind::from_subtype(datagram[0] & 0x1f) == Some(Kind::Granted);
            while !granted(b.floor.receive()) {}
            for talker in [&b, &a].into_iter().take(1 + usize::from(both_talk)) {
                let speech = talker.speak(b"then");
                assert_eq!(c.rtp.receive(), speech, "{mode:?}");
            }

            assert_eq!(
                (fleet.conferences(), lab.server.census().legs),
                (vec![1, 0], 3)
            );
            assert!(lab.server.traffic().forwarded > 0);
            for client in [a, b, c] {
                lab.plane.close_leg(client.leg.id);
            }
            lab.plane.close_conference(lab.conference);
            eventually(|| {
                fleet
                    .nodes
                    .iter()
                    .all(|node| node.server.census() == Census::default())
            });
        }
    }
    for node in &fleet.nodes {
        assert_eq!(node.tap.drops().get("media-bad-destination"), None);
    }
}

#[test]
fn events_come_back_under_the_pools_numbers() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(
        ConferenceConfig {
            priority: CallPriority::Emergency,
            ..group()
        },
        0,
    );
    let (a, _b) = lab.talking();
    assert_eq!(
        lab.any_event(),
        Event::Talking(lab.conference, a.participant.id, true)
    );

    let (s, events) = standing::standing(&lab);
    let connect = Box::new(Message::Connect(Connect::default()));
    lab.plane
        .send(Command::CallControl(s.leg.id, connect.clone()));
    assert_eq!(s.floor.receive(), connect.encode(s.sdp.floor_ssrc.unwrap()));
    s.send_floor(standing::BUSY);
    assert_eq!(
        events.recv_timeout(PATIENCE),
        Ok(LegEvent::Acknowledged(s.leg.id, ReasonCode(1)))
    );
}

#[test]
fn packets_that_overtake_a_standing_legs_commands_wait_for_them() {
    let mut fleet = Fleet::of(2);
    let lab = fleet.lab(group(), 1);
    let ((a, b), (s, _events)) = (lab.talking(), standing::standing(&lab));
    let last_call = Socket::on(V4);
    last_call.send(s.membership.remote.floor.unwrap(), &s.packet(Kind::Idle));
    lab.plane.join(s.participant.id, s.membership.clone());
    // More speech than a port keeps, after the Floor Taken.
    let mut last = Vec::new();
    while lab.server.traffic().dropped < 5 {
        last = a.speak(&rand::random::<[u8; 8]>());
        assert_eq!(b.rtp.receive(), last);
    }

    standing::attach(&lab, &s);
    s.floor.expect(Kind::Taken);
    while s.rtp.receive() != last {}
    last_call.expect_nothing();
}

#[test]
fn speech_that_overtakes_the_commands_of_its_call_is_heard() {
    let mut fleet = Fleet::of(2);
    let lab = fleet.lab(group(), 1);
    let (mut a, b) = (lab.open("a"), lab.client("b"));
    a.membership.implicit_request = ImplicitRequest::Granted;
    let [client, network, join] = a.commands();
    let speech = a.speak(b"early");
    for command in [network, client, join] {
        std::thread::sleep(Duration::from_millis(20));
        lab.plane.send(command);
    }
    a.floor.expect(Kind::Granted);
    assert_eq!(b.rtp.receive(), speech);
}

#[test]
fn speech_waits_at_a_leg_whose_other_side_is_not_connected_yet() {
    let mut fleet = Fleet::of(2);
    let lab = fleet.lab(group(), 1);
    let (mut a, b) = (lab.open("a"), lab.open("b"));
    a.membership.implicit_request = ImplicitRequest::Granted;
    let ([a_client, a_network, a_join], [b_client, b_network, b_join]) =
        (a.commands(), b.commands());
    for command in [a_client, b_network, b_join, a_join] {
        lab.plane.send(command);
    }
    let speech = a.speak(b"early");
    for command in [a_network, b_client] {
        std::thread::sleep(Duration::from_millis(20));
        lab.plane.send(command);
    }
    assert_eq!(b.rtp.receive(), speech);
}

#[test]
fn calls_are_spread_evenly_and_alike_by_every_function() {
    let fleet = Fleet::of(3);
    let start = Instant::now();
    let mut ids = Vec::from_iter((0..300).map(|call| conference(&fleet.pool, call).unwrap()));
    println!("one opening takes {:?}", start.elapsed() / 300);
    ids.dedup();
    assert_eq!(ids.len(), 300);
    let shares = fleet.conferences();
    assert!(
        shares.iter().all(|share| (70..130).contains(share)),
        "{shares:?}"
    );

    let other = fleet.another_pool();
    for call in 0..300 {
        conference(&other, call).unwrap();
    }
    assert_eq!(
        fleet.conferences(),
        Vec::from_iter(shares.iter().map(|share| 2 * share))
    );
    drop(other);
    eventually(|| fleet.conferences() == shares);
    eventually(|| fleet.pool.status()[2].census.unwrap().conferences == shares[2]);
}

#[test]
fn a_new_floor_server_takes_new_calls_and_splits_none() {
    let mut fleet = Fleet::of(1);
    let open =
        |fleet: &Fleet| Vec::from_iter((0..20).map(|call| conference(&fleet.pool, call).unwrap()));
    let first = open(&fleet);
    fleet.add(settings());
    let second = open(&fleet);
    assert_eq!(fleet.conferences(), [40, 0]);
    for id in first.into_iter().chain(second) {
        fleet.pool.close_conference(id);
    }
    open(&fleet);
    eventually(|| matches!(fleet.conferences()[..], [old @ 1..20, new] if old + new == 20));
}

#[test]
fn a_full_floor_server_passes_calls_on_and_the_last_says_why() {
    let mut fleet = Fleet::of(0);
    assert!(matches!(
        conference(&fleet.pool, 0),
        Err(MediaError::NoServer)
    ));
    for max_conferences in [1, 9] {
        fleet.add(Settings {
            max_conferences,
            ..settings()
        });
    }
    for _ in 0..10 {
        conference(&fleet.pool, 0).unwrap();
    }
    let why = conference(&fleet.pool, 0).unwrap_err().to_string();
    assert!(
        why.contains("floor server floor-") && why.contains("max_conferences"),
        "{why}"
    );
}

#[test]
fn a_floor_server_that_drains_or_leaves_keeps_its_calls_and_gets_no_more() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(group(), 0);
    let (a, b) = lab.talking();
    fleet.nodes[0].server.drain();
    eventually(|| !fleet.pool.is_ready());
    fleet.add(settings());
    conference(&fleet.pool, 1).unwrap();
    assert_eq!(fleet.conferences(), [1, 1]);

    fleet.pool.set_members(fleet.members().split_off(1));
    std::thread::sleep(Duration::from_millis(700));
    let speech = a.speak(b"still");
    assert_eq!(b.rtp.receive(), speech);
    lab.plane.close_leg(a.leg.id);
    lab.plane.close_leg(b.leg.id);
    lab.plane.close_conference(lab.conference);
    eventually(|| lab.server.census().is_idle() && fleet.pool.status().len() == 1);
}
