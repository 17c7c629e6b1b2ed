//! The way of transmission control.

use mcx_media::{floor, transmission::cause::reject};
use mcx_trace::{Direction, Entry, faults::Effect};

use super::*;
use crate::console::{explanations, faults::arm};

#[test]
fn messages_are_traced_in_both_forms_and_what_has_no_effect_is_explained() {
    let lab = Lab::new(call());
    let a = Camera::protected(&lab, "a").enter(&lab);
    let traced = lab.traced(1, |entry| match entry {
        Entry::Message(message) => message.plain.filter(|plain| *plain != message.bytes),
        _ => None,
    });
    assert_eq!(Kind::of_packet(&traced[0]), Some(Kind::Idle));

    let control = a.server().floor.unwrap();
    a.tell(Message::new(Kind::Granted));
    explanations::expect(
        &lab,
        1,
        "a",
        "Transmission Granted is discarded: the state 'U: not permitted and Transmit Idle'",
    );
    a.send_rtcp(&a.floor, control, &a.packet(floor::Kind::Request));
    explanations::expect(&lab, 2, "a", "the name \"MCPT\"");
    let request = a.encode(Message::new(Kind::Request));
    a.send_rtcp(&a.video_rtcp, a.server_video().rtcp, &request);
    explanations::expect(
        &lab,
        3,
        "a",
        "video RTCP port is dropped: transmission messages belong",
    );
    a.send_floor(&request);
    explanations::expect(
        &lab,
        4,
        "a",
        "transmission control port is dropped: it is in clear",
    );

    a.send_rtcp(&a.floor, control, &Message::new(Kind::Request).encode());
    lab.expect_finding("a", "floor-ssrc");
    a.told(Kind::Rejected);
}

#[test]
fn a_client_behind_nat_is_told_what_it_missed_and_gets_video_where_it_latched() {
    let lab = Lab::new(call());
    let [a, b] = cameras(&lab, ["a", "b"]);
    a.transmit();
    b.transmit();
    let mut c = Camera::open(&lab, "c");
    let in_sdp =
        [&mut c.client.floor, &mut c.video].map(|own| std::mem::replace(own, Socket::on(V4)));
    lab.connect(&c);
    (0..2).for_each(|_| _ = in_sdp[0].receive());

    c.send_video(&rtp(H264, c.ssrc(), b""));
    c.send_floor(b"");
    let told = [(); 2].map(|()| c.told(Kind::Notification).video_ssrc);
    assert_eq!(told, [Some(a.ssrc()), Some(b.ssrc())]);
    c.choose(&a);
    assert_eq!(a.film(b"picture"), c.video.receive());
}

#[test]
fn a_fault_rejects_a_request_or_drops_a_message() {
    let lab = Lab::new(call());
    let [a, b] = cameras(&lab, ["a", "b"]);
    arm(
        &lab,
        Kind::Request,
        Direction::In,
        Effect::Refuse(reject::NO_RESOURCES),
    );
    a.tell(Message::new(Kind::Request));
    assert_eq!(
        a.told(Kind::Rejected).reject_cause.unwrap().cause,
        reject::NO_RESOURCES
    );

    arm(&lab, Kind::Granted, Direction::Out, Effect::Drop);
    a.tell(Message::new(Kind::Request));
    b.told(Kind::Notification);
    a.floor.expect_nothing();
    a.transmit();
}

#[test]
fn a_party_without_a_control_port_receives_unasked() {
    let lab = Lab::new(call());
    let [a] = cameras(&lab, ["a"]);
    let mut b = Camera::open(&lab, "b");
    (b.client.sdp.floor, b.client.membership.remote.floor) = (None, None);
    lab.connect(&b);
    a.transmit();
    assert_eq!(a.film(b"picture"), b.video.receive());
}

#[test]
fn video_does_not_overtake_the_message_that_permits_its_reception() {
    let mut lab = Lab::new(call());
    lab.attachment = Attachment::Sockets(V4);
    let [mut a, controlling] = ["a", "b"].map(|name| Camera::open(&lab, name));
    // One socket takes both, and so shows their order.
    a.client.sdp.video.as_mut().unwrap().rtp = a.client.floor.address();
    lab.plane.send(Command::ConnectClient(a.leg.id, a.sdp));
    lab.plane
        .send(Command::ConnectNetwork(a.leg.id, controlling.sdp));
    let network = Remote::from(a.leg.network);
    let response = Message {
        ssrc: a.leg.network.floor_ssrc,
        result: Some(true),
        ..controlling.about(Kind::ReceiveResponse)
    };
    let (response, frame) = (
        response.encode(),
        rtp(H264, controlling.ssrc(), &[0x65; 40]),
    );
    for _ in 0..50 {
        for _ in 0..8 {
            controlling.floor.send(network.floor.unwrap(), &response);
            controlling.video.send(network.video.unwrap().rtp, &frame);
        }
        let mut lead = 0;
        for _ in 0..16 {
            lead += if a.floor.receive() == frame { -1 } else { 1 };
            assert!(lead >= 0, "a frame came before its response");
        }
        assert_eq!(lead, 0);
    }
}
