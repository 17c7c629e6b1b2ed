//! The trace says why a packet had no effect.

use std::net::Ipv4Addr;

use mcx_media::{
    floor::Kind,
    plane::*,
    srtp::{Keys, Rtcp},
};
use mcx_trace::{Direction, Protocol};

use super::*;
use crate::interop::{format, with_formats};

/// The trace has exactly `count` refusals, and the last is of this user and has these words.
#[track_caller]
pub(crate) fn expect(lab: &Lab, count: usize, name: &str, words: &str) {
    let all = lab.traced(count, |entry| match entry {
        Entry::Refusal {
            peer,
            refusal,
            call,
            ..
        } => Some((peer, call, refusal.hint)),
        _ => None,
    });
    let (peer, call, hint) = all.last().unwrap();
    assert!(all.len() == count && hint.contains(words), "{all:?}");
    assert_eq!(
        (peer.as_str(), call.as_deref()),
        (user(name).as_str(), Some("call-1"))
    );
}

#[test]
fn srtcp_is_traced_in_both_forms_and_each_failure_is_named() {
    let keys = |key, id| Keys::new(&[key; 16], &[2; 12], &[id; 4]);
    let (lab, own) = (Lab::new(group()), Rtcp::new(vec![keys(1, 1)]));
    let mut a = lab.open("a");
    let config = LegConfig {
        srtcp: vec![keys(1, 1)],
        ..lab.leg_config("a")
    };
    a.leg = lab.plane.open_leg(config, Box::new(drop)).unwrap();
    a.membership.remote = a.leg.network.into();
    lab.connect(&a);
    let (idle, traced) = (a.floor.receive(), lab.message(1));
    assert_eq!(traced.bytes, idle);
    assert_eq!(traced.plain.unwrap(), own.unprotect(&idle).unwrap());
    assert_eq!(
        (traced.function, traced.neighbour),
        (Some("floor-server"), None)
    );

    let request = a.packet(Kind::Request);
    let sealed = own.protect(&request).unwrap();
    a.send_floor(&sealed);
    let traced = lab.message(2);
    assert_eq!(
        (traced.direction, &traced.bytes[..]),
        (Direction::In, &sealed[..])
    );
    assert_eq!(traced.plain.unwrap(), request);

    let forged = Rtcp::new(vec![keys(9, 1)]).protect(&request).unwrap();
    for (count, (packet, words)) in (1..).zip([
        (&sealed, "SRTCP index was used before"),
        (&forged, "authentication tag is wrong"),
        (&request, "it is in clear"),
    ]) {
        a.send_floor(packet);
        expect(&lab, count, "a", words);
        assert_eq!(lab.message(3 + count).bytes, packet);
    }
    let finding = lab
        .tap
        .findings()
        .into_iter()
        .find(|it| it.deviation.code == "srtcp-tag");
    assert_eq!(finding.unwrap().message.unwrap().bytes, forged);

    let b = lab.client("b");
    b.send_floor(&own.protect(&b.packet(Kind::Request)).unwrap());
    expect(&lab, 4, "b", "the server has no CSK for this client");
}

#[test]
fn a_floor_message_without_an_answer_has_its_cause_once() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    let elsewhere = Socket::on(Ipv4Addr::new(127, 0, 0, 2).into());
    for _ in 0..20 {
        elsewhere.send(b.server().floor.unwrap(), &b.packet(Kind::Request));
    }
    lab.expect_drops("media-unknown-source", 20);
    let cause = format!(
        "from {} to the floor control port is dropped: the SDP names {}",
        elsewhere.address(),
        b.floor.address()
    );
    expect(&lab, 1, "b", &cause);

    b.send_floor(&b.packet(Kind::Request)[..10]);
    expect(&lab, 2, "b", "cannot be parsed");
    b.send_rtp(&b.packet(Kind::Request));
    expect(&lab, 3, "b", "belong on the port of m=application");
    let mut misnamed = b.packet(Kind::Request);
    misnamed[8..12].copy_from_slice(b"PoC1");
    b.send_floor(&misnamed);
    expect(&lab, 4, "b", "the name \"PoC1\"");
    a.send(Kind::QueuePositionRequest);
    expect(
        &lab,
        5,
        "a",
        "Floor Queue Position Request is discarded: the state 'U: permitted'",
    );
}

#[test]
fn speech_that_is_dropped_has_its_cause_and_its_finding_has_only_the_header() {
    let lab = Lab::new(group());
    let [a, b] = ["a", "b"].map(|name| with_formats(&lab, name, &[format("PCMU/8000", 96, false)]));
    let wrong = rtp(8, 1, b"words");
    a.send_rtp(&wrong);
    expect(
        &lab,
        1,
        "a",
        "its payload type is 8, but the SDP agreed on 96 (PCMU/8000)",
    );
    let evidence = lab.tap.findings().remove(0).message.unwrap();
    assert_eq!(
        (evidence.protocol, &evidence.bytes[..]),
        (Protocol::Rtp, &wrong[..12])
    );

    // A few packets may just be late.
    (0..9).for_each(|_| drop(b.speak(b"words")));
    lab.expect_drops("rtp-without-permission", 9);
    expect(&lab, 1, "a", "payload type");
    (0..9).for_each(|_| drop(b.speak(b"words")));
    lab.expect_drops("rtp-without-permission", 18);
    expect(&lab, 2, "b", "does not have the floor");
}

#[test]
fn a_rule_of_the_server_is_called_its_own_and_each_port_has_its_clause() {
    let lab = Lab::new(group());
    let (a, b) = lab.talking();
    let last_clause = |count| {
        let mut all = lab.traced(count, |entry| match entry {
            Entry::Refusal { refusal, .. } => Some(refusal.clause.to_string()),
            _ => None,
        });
        all.pop().unwrap()
    };
    let elsewhere = Socket::on(Ipv4Addr::new(127, 0, 0, 2).into());
    elsewhere.send(a.server().floor.unwrap(), &a.packet(Kind::Request));
    expect(&lab, 1, "a", "the check of the source is this server's own");
    assert_eq!(last_clause(1), "TS 24.380 4.3.3.1");
    elsewhere.send(b.server().rtp, &rtp(96, 1, b"words"));
    expect(&lab, 2, "b", "the check of the source is this server's own");
    assert_eq!(last_clause(2), "RFC 3264 5.1");
    a.send_rtp(&rtp(96, 1, &[0; 4096]));
    expect(
        &lab,
        3,
        "a",
        "4096 octets, which is this server's own limit",
    );
}
