use mcx_media::{floor::Kind, plane::*};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::lab::*;

#[test]
fn malformed_packets_are_dropped_and_counted() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    let release = a.packet(Kind::Release);
    for datagram in [b"junk", &release[..8], &[&release[..], b"tail"].concat()] {
        a.send_floor(datagram);
    }
    a.rtcp.send(a.server().rtcp, &REPORT[..6]);
    lab.expect_drops("rtcp-malformed", 4);

    let with_first = |first| [&[first], &rtp(96, 1, b"xyz")[1..]].concat();
    for datagram in [
        &b"\x80\x60\x00"[..],
        &with_first(0x40),
        &with_first(0x8f),
        &with_first(0x90),
        &with_first(0xa0),
    ] {
        a.send_rtp(datagram);
    }
    lab.expect_drops("rtp-malformed", 5);
    a.speak(&[0; 5000]);
    lab.expect_drops("media-too-long", 1);

    a.send_floor(&[&[0x87], &release[1..]].concat());
    a.send_floor(&[&release[..8], b"ABCD"].concat());
    lab.expect_drops("floor-unknown-message", 2);
    a.send(Kind::Idle);
    lab.expect_drops("floor-unexpected-message", 1);

    assert_eq!(a.speak(b"still here"), b.rtp.receive());
    b.floor.expect_nothing();
}

#[test]
fn a_floor_message_on_an_audio_port_reaches_nobody() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    a.rtcp.send(
        a.server().rtcp,
        &[REPORT, &a.packet(Kind::Granted)].concat(),
    );
    lab.expect_drops("floor-on-audio-port", 1);
    lab.expect_finding("a", "floor-on-audio-port");
    b.rtcp.expect_nothing();
}

#[test]
fn damaged_packets_in_one_call_do_not_disturb_another() {
    let mut lab = Lab::new(group());
    let (a, b) = lab.talking();
    lab.conference = lab
        .server
        .open_conference(group(), Box::new(|_| {}))
        .unwrap();
    let (noisy, _listener) = lab.talking();
    let mut rng = StdRng::seed_from_u64(1);
    let samples = [
        noisy.packet(Kind::Request),
        noisy.packet(Kind::Release),
        rtp(96, 1, &[1; 20]),
        REPORT.to_vec(),
    ];
    for round in 0..100 {
        for _ in 0..20 {
            let mut datagram = samples[rng.random_range(0..samples.len())].clone();
            let at = rng.random_range(0..datagram.len());
            datagram[at] = rng.random();
            if rng.random_bool(0.3) {
                datagram.resize(rng.random_range(0..40), rng.random());
            }
            noisy.send_floor(&datagram);
            noisy.send_rtp(&datagram);
            noisy.rtcp.send(noisy.server().rtcp, &datagram);
        }
        assert_eq!(a.speak(&[round]), b.rtp.receive());
    }
    b.floor.expect_nothing();
}

#[test]
fn sdp_that_names_our_own_port_makes_no_loop() {
    let lab = Lab::new(group());
    let (a, mut b) = lab.talking();
    (b.sdp.rtp, b.sdp.floor) = (a.server().rtp, a.server().floor);
    lab.connect(&b);
    a.speak(b"round and round");
    a.send(Kind::Release);
    a.floor.expect(Kind::Idle);
    lab.expect_drops("media-bad-destination", 2);
}

#[test]
fn a_participant_cannot_claim_a_leg_that_does_not_name_it() {
    let lab = Lab::new(group());
    let (a, _b) = lab.talking();
    let (outsider, mut claimant) = (lab.open("outsider"), lab.open("c"));
    lab.server.connect_client(outsider.leg.id, outsider.sdp);
    claimant.membership.remote = outsider.leg.network.into();
    lab.connect(&claimant);
    a.speak(b"secret");
    for socket in [
        &outsider.floor,
        &outsider.rtp,
        &claimant.floor,
        &claimant.rtp,
    ] {
        socket.expect_nothing();
    }
}

#[test]
fn what_waits_for_a_connection_is_bounded() {
    let lab = Lab::new(group());
    let client = lab.open("a");
    for _ in 0..20 {
        client.send(Kind::Request);
    }
    lab.expect_drops("media-not-connected", 4);
    lab.server
        .send(Command::ConnectClient(client.leg.id, client.sdp));
    client.send(Kind::Request);
    lab.expect_drops("media-not-connected", 5);
}
