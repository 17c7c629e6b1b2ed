//! The leg of a pre-established session.

use std::sync::mpsc;

use mcx_media::{
    call_control::{Connect, Message, ReasonCode},
    floor::Kind,
    plane::*,
};

use crate::lab::*;

pub(crate) const BUSY: &[u8] = b"\x82\xcc\x00\x03\0\0\0\x09MCPC\x06\x02\x00\x01";

/// A client whose leg is a standing one, connected to it and to no call.
pub(crate) fn standing(lab: &Lab) -> (Client, mpsc::Receiver<LegEvent>) {
    let (sink, events) = mpsc::channel();
    let standing = Standing {
        ice_password: "password".into(),
        events: Box::new(move |event| sink.send(event).unwrap_or(())),
    };
    let mut client = lab.open("s");
    lab.plane.close_leg(client.leg.id);
    client.leg = lab
        .plane
        .open_standing_leg(lab.leg_config("s"), standing)
        .unwrap();
    client.membership.remote = client.leg.network.into();
    lab.plane.connect_client(client.leg.id, client.sdp);
    (client, events)
}

pub(crate) fn attach(lab: &Lab, client: &Client) {
    lab.plane
        .send(Command::Attach(client.leg.id, "call-1".into()));
    lab.connect(client);
}

#[test]
fn a_connect_passes_held_floor_control_and_is_acknowledged_once() {
    let lab = Lab::new(group());
    let ((_a, _b), (s, events)) = (lab.talking(), standing(&lab));
    s.send_floor(BUSY);
    lab.expect_drops("floor-unexpected-message", 1);

    lab.plane.send(Command::HoldFloor(s.leg.id, true));
    attach(&lab, &s);
    let connect = Message::Connect(Connect::default());
    lab.plane
        .send(Command::CallControl(s.leg.id, Box::new(connect.clone())));
    assert_eq!(s.floor.receive(), connect.encode(s.sdp.floor_ssrc.unwrap()));
    s.floor.expect_nothing();
    s.send_floor(BUSY);
    s.send_floor(BUSY);
    lab.expect_drops("floor-unexpected-message", 2);
    assert_eq!(
        Vec::from_iter(events.try_iter()),
        [LegEvent::Acknowledged(s.leg.id, ReasonCode(1))]
    );
    lab.plane.send(Command::HoldFloor(s.leg.id, false));
    s.floor.expect(Kind::Taken);
}

#[test]
fn it_serves_one_call_after_another_and_nothing_between() {
    for attachment in [Attachment::Internal, Attachment::Sockets(V4)] {
        let mut lab = Lab::new(group());
        lab.attachment = attachment;
        let ((a, b), (mut s, _events)) = (lab.talking(), standing(&lab));
        for _ in 0..2 {
            attach(&lab, &s);
            s.floor.expect(Kind::Taken);
            let packet = a.speak(b"heard");
            assert_eq!([s.rtp.receive(), b.rtp.receive()], [&packet[..]; 2]);

            lab.plane.send(Command::Detach(s.leg.id));
            let packet = a.speak(b"missed");
            assert_eq!(b.rtp.receive(), packet);
            // The next call must not take this for a request of its own.
            s.send(Kind::Request);
            s.rtp.expect_nothing();
            s.floor.expect_nothing();
            lab.plane.leave(s.participant.id);
            s.participant = lab
                .plane
                .open_participant(lab.conference, attachment, Default::default())
                .unwrap();
        }
        lab.plane.close_leg(s.leg.id);
        eventually(|| lab.server.census().legs == 2);
    }
}

#[test]
fn a_connectivity_check_is_answered_and_latches() {
    let lab = Lab::new(group());
    let ((s, _events), nat) = (standing(&lab), Socket::on(V4));
    let port = s.server().floor.unwrap();
    // A Binding request under "password".
    let mut check = *b"\x00\x01\x00\x38\x21\x12\xa4\x42\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x00\x06\x00\x09\x6f\x75\x72\x73\x3a\x70\x65\x65\x72\x00\x00\x00\x00\x24\x00\x04\x6e\x00\x01\xff\x00\x08\x00\x14\x0a\x1b\x4b\x95\x9a\x70\xf3\x6d\x38\xea\xf3\xe5\x4c\xec\x6b\x0a\xdd\xd4\x3f\x10\x80\x28\x00\x04\x7d\x97\xca\x88";
    nat.send(port, &check);
    let response = nat.receive();
    assert_eq!(
        (&response[..2], &response[4..20]),
        (&[1, 1][..], &check[4..20])
    );
    assert_eq!(
        response[26..28],
        (nat.address().port() ^ 0x2112).to_be_bytes()
    );

    let disconnect = Message::Disconnect(Default::default(), None);
    lab.plane
        .send(Command::CallControl(s.leg.id, Box::new(disconnect)));
    assert_eq!(&nat.receive()[8..12], b"MCPC");
    check[25] ^= 1;
    nat.send(port, &check);
    lab.expect_drops("stun-unanswered", 1);
    // Its subtype is that of Floor Granted, but a Disconnect is no floor state to repeat.
    s.send_floor(b"");
    s.floor.expect_nothing();
}

#[test]
fn with_network_sockets_it_takes_internal_calls_too() {
    let mut lab = Lab::new(group());
    lab.attachment = Attachment::Sockets(V4);
    let ((a, _b), (mut s, _events)) = (lab.talking(), standing(&lab));
    let internal = (
        Attachment::Internal,
        Side::internal(s.leg.id.0, s.leg.network.floor_ssrc),
    );
    for (attachment, side) in [internal, (lab.attachment, s.leg.network), internal] {
        lab.plane.send(Command::Detach(s.leg.id));
        lab.plane.leave(s.participant.id);
        s.participant = lab
            .plane
            .open_participant(lab.conference, attachment, Default::default())
            .unwrap();
        s.membership.remote = side.into();
        attach(&lab, &s);
        s.floor.expect(Kind::Taken);
        let packet = a.speak(b"heard");
        assert_eq!(s.rtp.receive(), packet);
    }
}
