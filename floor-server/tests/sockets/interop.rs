//! What real clients do.

use std::net::{IpAddr, Ipv4Addr};

use mcx_floor_server::{Latching, Settings};
use mcx_media::{
    floor::{Kind, Location, Message},
    plane::*,
};
use mcx_trace::Tap;
use mcx_types::Release;

use crate::lab::*;

const PRIVATE: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));
const ELSEWHERE: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 3));
const ALIGNED: &[u8] = &[0xf0, 0x4c, 0x12, 0x34, 0x56, 0x78, 0x9a];
const EFFICIENT: &[u8] = &[0xf4, 0xc4, 0x8d, 0x15, 0x9e, 0x26, 0x80];

/// A client whose SDP names the socket that is returned, which stands for its private address.
fn behind_nat(lab: &Lab, name: &str) -> (Client, Socket) {
    let (mut client, private) = (lab.open(name), Socket::on(PRIVATE));
    (client.sdp.rtp, client.sdp.rtcp, client.sdp.floor) = (
        private.address(),
        private.address(),
        Some(private.address()),
    );
    (client, private)
}

pub(crate) fn format(rtpmap: &str, payload_type: u8, octet_aligned: bool) -> PayloadFormat {
    PayloadFormat {
        rtpmap: rtpmap.into(),
        payload_type,
        local_payload_type: payload_type,
        octet_aligned,
    }
}

pub(crate) fn with_formats(lab: &Lab, name: &str, formats: &[PayloadFormat]) -> Client {
    let mut client = lab.open(name);
    client.membership.formats = formats.to_vec();
    lab.connect(&client);
    client
}

#[test]
fn each_kind_of_keep_alive_latches_and_recovers_what_was_lost() {
    let lab = Lab::new(group());
    let (a, _b) = lab.talking();
    for kind in 0..4 {
        let (c, private) = behind_nat(&lab, "c");
        lab.connect(&c);
        private.expect(Kind::Taken);
        c.send_rtp(&rtp(96, 5, b""));
        c.send_floor(
            &[
                c.packet(Kind::Ack),
                REPORT.to_vec(),
                rtp(96, 5, b""),
                Vec::new(),
            ][kind],
        );
        assert_eq!(c.floor.expect(Kind::Taken).granted_party, Some(user("a")));
        assert_eq!(a.speak(b"hello"), c.rtp.receive());
        c.floor.expect_nothing();
        lab.server.leave(c.participant.id);
    }
}

#[test]
fn a_keep_alive_that_comes_before_the_answer_latches() {
    let lab = Lab::new(group());
    let (a, _b) = lab.talking();
    let (c, private) = behind_nat(&lab, "c");
    c.send_rtp(&rtp(96, 5, b""));
    c.send_floor(REPORT);
    // Once this is counted, what came before it has been read.
    c.send_floor(b"junk");
    lab.expect_drops("rtcp-malformed", 1);
    lab.connect(&c);
    c.floor.expect(Kind::Taken);
    assert_eq!(a.speak(b"two"), c.rtp.receive());
    private.expect_nothing();
}

#[test]
fn a_stranger_latches_only_if_the_setting_allows_it() {
    for latching in [Latching::Signalling, Latching::Any] {
        let lab = Lab::with(
            group(),
            Settings {
                latching,
                ..settings()
            },
            V4,
            Tap::default(),
        );
        let (_a, _b) = lab.talking();
        let (c, private) = behind_nat(&lab, "c");
        lab.connect(&c);
        private.expect(Kind::Taken);
        let stranger = Socket::on(ELSEWHERE);
        stranger.send(c.server().floor.unwrap(), &c.packet(Kind::Request));
        if latching == Latching::Any {
            stranger.expect(Kind::QueuePositionInfo);
        } else {
            lab.expect_drops("media-unknown-source", 1);
            stranger.expect_nothing();
        }
    }
}

#[test]
fn two_clients_behind_one_address_keep_their_own_legs() {
    let lab = Lab::new(group());
    let ((a, private_a), (b, private_b)) = (behind_nat(&lab, "a"), behind_nat(&lab, "b"));
    lab.connect(&a);
    lab.connect(&b);
    private_a.expect(Kind::Idle);
    private_b.expect(Kind::Idle);
    b.send_rtp(&rtp(96, 5, b""));
    b.send_floor(REPORT);
    b.floor.expect(Kind::Idle);
    a.send(Kind::Request);
    a.floor.expect(Kind::Granted);
    b.floor.expect(Kind::Taken);
    assert_eq!(a.speak(b"one"), b.rtp.receive());

    b.floor
        .send(a.server().floor.unwrap(), &a.packet(Kind::Release));
    b.rtp.send(a.server().rtp, &rtp(96, 5, b"not mine"));
    lab.expect_drops("media-unknown-source", 2);
    assert_eq!(a.speak(b"two"), b.rtp.receive());
}

#[test]
fn empty_rtp_is_not_speech() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    let mut only_padding = rtp(96, 5, &[0, 0, 0, 4]);
    only_padding[0] |= 0x20;
    for client in [&a, &b] {
        client.send_rtp(&rtp(20, 5, b""));
        client.send_rtp(&only_padding);
    }
    assert_eq!(a.speak(b"first"), b.rtp.receive());
    b.floor.expect_nothing();
}

#[test]
fn a_release_13_client_is_served_in_its_own_terms() {
    let lab = Lab::new(group());
    let mut a = lab.open("a");
    a.membership.rights.shares_location = true;
    lab.connect(&a);
    a.floor.expect(Kind::Idle);
    let mut old = lab.open_as("old", Release::R13);
    (
        old.sdp.floor_ssrc,
        old.membership.remote.floor_ssrc,
        old.membership.queueing,
    ) = (None, None, false);
    lab.connect(&old);
    old.floor.expect(Kind::Idle);
    let b = lab.client("b");
    b.floor.expect(Kind::Idle);

    let location = Some(Location {
        kind: 5,
        value: vec![1],
    });
    a.send_floor(
        &Message {
            ssrc: a.leg.client.floor_ssrc,
            location,
            ..Message::new(Kind::Request)
        }
        .encode(),
    );
    assert!(b.floor.expect(Kind::Taken).location.is_some());
    let ssrc = a.participant.audio_ssrc.to_be_bytes();
    let fields = [
        &b"\x04\x0esip:a@mcx.test\x05\x02\0\x01\x08\x02\0\x04\x0d\x02\x84\0\x0e\x06"[..],
        &ssrc,
        b"\0\0",
    ];
    assert_eq!(old.floor.receive()[12..], fields.concat());

    let request = b"\x80\xcc\x00\x02\x00\x00\x12\x34MCPT";
    old.send_floor(request);
    old.floor.expect(Kind::Deny);
    a.send(Kind::Release);
    old.floor.expect(Kind::Idle);
    old.send_floor(request);
    assert_eq!(old.floor.expect(Kind::Granted).audio_ssrc, Some(0x1234));
    b.floor.expect(Kind::Idle);
    let taken = b.floor.expect(Kind::Taken);
    assert_eq!(
        (taken.granted_party, taken.audio_ssrc),
        (Some(user("old")), Some(0x1234))
    );
    old.send_rtp(&rtp(96, 0x1234, b"hello"));
    assert_eq!(b.rtp.receive(), rtp(96, 0x1234, b"hello"));
    assert!(lab.tap.findings().is_empty());
}

#[test]
fn a_leg_relays_another_servers_messages_and_reorders_them_for_release_13() {
    let mut lab = Lab::new(group());
    lab.attachment = Attachment::Sockets(V4);
    let (ssrc, permission, future) = (
        &b"\x0e\x06\0\0\0\x09\0\0"[..],
        &b"\x05\x02\0\x01"[..],
        &b"\x63\x02ab"[..],
    );
    for (release, expected) in [
        (Release::R18, [ssrc, future, permission]),
        (Release::R13, [permission, ssrc, b""]),
    ] {
        let (client, other) = (lab.open_as("b", release), Socket::on(V4));
        let (address, network) = (other.address(), client.leg.network);
        let remote = Remote {
            rtp: address,
            rtcp: address,
            floor: Some(address),
            floor_ssrc: Some(77),
            ..client.sdp
        };
        lab.server.connect_client(client.leg.id, client.sdp);
        lab.server.connect_network(client.leg.id, remote);
        let taken = [
            b"\x82\xcc\x00\x06",
            &network.floor_ssrc.to_be_bytes(),
            &b"MCPT"[..],
            ssrc,
            future,
            permission,
        ];
        other.send((V4, network.floor), &taken.concat());
        assert_eq!(client.floor.receive()[12..], expected.concat());
        client.send(Kind::Request);
        assert_eq!(other.expect(Kind::Request).ssrc, 77);
    }
}

#[test]
fn an_unasked_ack_with_the_bit_in_its_type_is_two_findings_and_no_harm() {
    let lab = Lab::new(group());
    let (_a, b) = lab.talking();
    let ack = [
        b"\x8a\xcc\x00\x04",
        &b.leg.client.floor_ssrc.to_be_bytes(),
        &b"MCPT\x0a\x02\0\0\x0c\x02\x12\0"[..],
    ];
    b.send_floor(&[REPORT, &ack.concat(), &b.packet(Kind::Request)].concat());
    b.floor.expect(Kind::QueuePositionInfo);
    lab.expect_finding("b", "floor-ack-type-bit");
    lab.expect_finding("b", "floor-ack-unasked");
}

#[test]
fn wrong_ssrcs_are_findings_and_when_strict_are_dropped() {
    for strict in [false, true] {
        let lab = Lab::with(
            group(),
            settings(),
            V4,
            Tap::new(mcx_trace::Settings {
                strict,
                ..Default::default()
            }),
        );
        let (a, b) = lab.talking();
        let speech = rtp(96, !a.participant.audio_ssrc, b"hello");
        a.send_rtp(&speech);
        b.send_floor(&a.packet(Kind::Request));
        lab.expect_finding("a", "rtp-ssrc");
        lab.expect_finding("b", "floor-ssrc");
        if strict {
            lab.expect_drops("media-strict", 2);
            b.rtp.expect_nothing();
            b.floor.expect_nothing();
        } else {
            assert_eq!(b.rtp.receive(), speech);
            b.floor.expect(Kind::QueuePositionInfo);
        }
    }
}

#[test]
fn each_listener_gets_its_own_payload_type_and_packing() {
    let lab = Lab::new(ConferenceConfig {
        kind: CallKind::Group,
        ..without_floor()
    });
    let pcmu = format("PCMU/8000", 0, false);
    let a = with_formats(&lab, "a", &[format("AMR-WB/16000", 96, true), pcmu.clone()]);
    let renumbered = with_formats(&lab, "b", &[format("amr-wb/16000/1", 99, true)]);
    let asymmetric = PayloadFormat {
        local_payload_type: 96,
        ..format("AMR-WB/16000", 104, false)
    };
    let repacked = with_formats(&lab, "c", &[pcmu, asymmetric]);

    a.send_rtp(&rtp(96, 1, ALIGNED));
    assert_eq!(renumbered.rtp.receive(), rtp(99, 1, ALIGNED));
    assert_eq!(repacked.rtp.receive(), rtp(104, 1, EFFICIENT));
    for payload_type in [96, 104] {
        repacked.send_rtp(&rtp(payload_type, 2, EFFICIENT));
        assert_eq!(a.rtp.receive(), rtp(96, 2, ALIGNED));
    }
    a.send_rtp(&rtp(0, 1, &[0xff; 160]));
    assert_eq!(repacked.rtp.receive(), rtp(0, 1, &[0xff; 160]));
    lab.expect_drops("rtp-no-common-format", 1);
    a.send_rtp(&rtp(8, 1, b"alaw"));
    lab.expect_finding("a", "rtp-payload-type");
    a.send_rtp(&rtp(96, 1, &ALIGNED[..4]));
    lab.expect_drops("rtp-malformed", 1);
    repacked.rtp.expect_nothing();
}

#[test]
fn end_to_end_srtp_is_never_rewritten() {
    let lab = Lab::new(ConferenceConfig {
        end_to_end_srtp: true,
        ..without_floor()
    });
    let a = with_formats(&lab, "a", &[format("AMR-WB/16000", 96, true)]);
    let b = with_formats(&lab, "b", &[format("AMR-WB/16000", 99, false)]);
    a.speak(&[0xaa; 20]);
    let mut padded = rtp(96, 1, &[0xff; 60]);
    padded[0] |= 0x20;
    a.send_rtp(&padded);
    assert_eq!(b.rtp.receive(), padded);
}
