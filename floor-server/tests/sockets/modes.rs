//! The floor modes and the commands of a running call, on the wire.

use mcx_media::{
    floor::{Indicator, Kind, Location, Message},
    plane::*,
};

use crate::lab::*;

/// `a` has the floor, and `b` and `c` have been told.
fn talking(mode: FloorMode, rights: FloorRights) -> (Lab, [Client; 3]) {
    talking_in(Lab::new(in_mode(mode)), rights)
}

pub(crate) fn in_mode(mode: FloorMode) -> ConferenceConfig {
    let mut config = group();
    let floor = config.floor.as_mut().unwrap();
    (floor.mode, floor.timers.t11) = (mode, floor.timers.t1);
    config
}

pub(crate) fn talking_in(lab: Lab, rights: FloorRights) -> (Lab, [Client; 3]) {
    let clients = ["a", "b", "c"].map(|name| {
        let mut client = lab.open(name);
        client.membership.rights = rights;
        client.membership.max_priority = Some(5);
        lab.connect(&client);
        client.floor.expect(Kind::Idle);
        client
    });
    let [a, b, c] = &clients;
    a.send(Kind::Request);
    a.floor.expect(Kind::Granted);
    b.floor.expect(Kind::Taken);
    c.floor.expect(Kind::Taken);
    (lab, clients)
}

pub(crate) fn request(client: &Client) -> Message {
    Message {
        ssrc: client.leg.client.floor_ssrc,
        priority: Some(5),
        ..Message::new(Kind::Request)
    }
}

#[test]
fn the_speech_of_all_talkers_is_forwarded() {
    let rights = FloorRights {
        multi_talker: true,
        ..FloorRights::default()
    };
    let (_lab, [a, b, c]) = talking(FloorMode::MultiTalker { max_talkers: 2 }, rights);
    b.send(Kind::Request);
    b.floor.expect(Kind::Granted);
    let taken = c.floor.expect(Kind::Taken);
    assert_eq!(taken.granted_users, [user("a"), user("b")]);
    assert_eq!(
        taken.audio_ssrcs,
        [&a, &b].map(|talker| talker.participant.audio_ssrc)
    );
    for (talker, other) in [(&a, &b), (&b, &a)] {
        let speech = talker.speak(b"both");
        assert_eq!([other.rtp.receive(), c.rtp.receive()], [&speech[..]; 2]);
    }
    a.send(Kind::Release);
    assert_eq!(
        c.floor.expect(Kind::ReleaseMultiTalker).user_id,
        Some(user("a"))
    );
}

#[test]
fn a_listener_to_the_overriding_talker_does_not_get_the_overridden() {
    let rights = FloorRights {
        hears: Hears::Overriding,
        ..FloorRights::default()
    };
    let (_lab, [a, b, c]) = talking(FloorMode::Dual { from_priority: 0 }, rights);
    b.send_floor(&request(&b).encode());
    let indicator = b.floor.expect(Kind::Granted).indicator;
    assert_eq!(indicator, Some(Indicator(0x8600)));
    let overridden = a.speak(b"overridden");
    assert_eq!(b.rtp.receive(), overridden);
    let overriding = b.speak(b"overriding");
    assert_eq!([a.rtp.receive(), c.rtp.receive()], [&overriding[..]; 2]);
    c.rtp.expect_nothing();
}

#[test]
fn an_upgrade_takes_the_floor_as_an_emergency() {
    let (lab, [a, b, _]) = talking(FloorMode::Single, FloorRights::default());
    lab.server
        .set_priority(lab.conference, CallPriority::Emergency);
    lab.server.upgrade_request(b.participant.id);
    a.floor.expect(Kind::Revoke);
    b.floor.expect(Kind::QueuePositionInfo);
    a.send(Kind::Release);
    assert_eq!(
        b.floor.expect(Kind::Granted).indicator,
        Some(Indicator(0x1400))
    );
}

#[test]
fn a_leg_withholds_a_location_that_the_conference_would_tell() {
    let rights = FloorRights {
        shares_location: true,
        ..FloorRights::default()
    };
    let here = Location::coordinates(0x12_3456, 0xab_cdef);
    assert_eq!(here.value, b"\x12\x34\x56\xab\xcd\xef");
    for (withheld, told) in [(false, here.clone()), (true, Location::default())] {
        let (lab, [_a, b, c]) = talking(FloorMode::AudioCutIn, rights);
        if withheld {
            lab.server.send(Command::WithholdLocation(b.leg.id));
        }
        b.send_floor(
            &Message {
                locations: vec![here.clone()],
                ..request(&b)
            }
            .encode(),
        );
        assert_eq!(c.floor.expect(Kind::Taken).location, Some(told));
    }
}

#[test]
fn an_ambient_listener_is_not_heard_even_without_floor_control() {
    let lab = Lab::new(ConferenceConfig {
        kind: CallKind::RemoteAmbient,
        ..without_floor()
    });
    let (a, b) = (lab.client("a"), lab.client("b"));
    // A later offer and answer does not make it the other party.
    let Command::Join(id, mut membership) = a.commands()[2].clone() else {
        panic!()
    };
    membership.initiator = false;
    lab.server.send(Command::Join(id, membership));
    a.speak(b"listener");
    lab.expect_drops("rtp-without-permission", 1);
    let room = b.speak(b"room");
    assert_eq!(a.rtp.receive(), room);
    b.rtp.expect_nothing();
}
