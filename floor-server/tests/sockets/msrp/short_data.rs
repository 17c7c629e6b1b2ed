use bytes::Bytes;
use mcx_documents::mcdata::{PAYLOAD_TYPE, SIGNALLING_TYPE};
use mcx_keys::{KeyId, payload};
use mcx_media::{
    msrp::{ByteRange, Flag, Frame, Start, header},
    plane::data::{Key, Limit},
};
use mcx_sip::Part;

use super::{peer::Received, *};

/// An SDS SIGNALLING PAYLOAD (TS 24.282 table 15.1.2.1-1): its type, a time, and two UUIDs.
pub(super) fn signalling() -> Vec<u8> {
    [&[0x01, 0, 0x60, 0, 0, 0][..], &[0xAA; 16], &[0xBB; 16]].concat()
}

/// An SDS NOTIFICATION (table 15.1.5.1-1) that says DELIVERED.
pub(super) fn notification() -> (String, Vec<u8>) {
    (
        SIGNALLING_TYPE.into(),
        [&[0x05, 0x02], &signalling()[1..]].concat(),
    )
}

/// A DATA PAYLOAD (table 15.1.4.1-1) with `size` bytes in BINARY payloads.
pub(super) fn data(size: usize) -> Vec<u8> {
    let mut bytes = vec![0x03, size.div_ceil(60_000) as u8];
    for part in awkward(size).chunks(60_000) {
        let [high, low] = (part.len() as u16 + 1).to_be_bytes();
        bytes.extend([0x78, high, low, 0x02].iter().chain(part));
    }
    bytes
}

pub(super) fn message(signalling: Vec<u8>, data: Vec<u8>) -> (String, Bytes) {
    Part::join(vec![
        Part::new(SIGNALLING_TYPE, signalling),
        Part::new(PAYLOAD_TYPE, data),
    ])
}

pub(super) fn sds(size: usize) -> (String, Bytes) {
    message(signalling(), data(size))
}

pub(super) fn parts(received: &Received) -> Vec<Bytes> {
    let content_type = received.last.header(header::CONTENT_TYPE).unwrap();
    let parts = Part::split(content_type, &received.body.clone().into()).unwrap();
    parts.into_iter().map(|part| part.body).collect()
}

fn protection(number: u8) -> Protection {
    let key = Key {
        id: [0x20, 0, 0, number],
        value: [number; 16],
    };
    Protection {
        keys: vec![key],
        is_required: true,
    }
}

fn sealed(number: u8) -> Vec<u8> {
    payload::seal(
        &signalling(),
        &[number; 16],
        KeyId(0x2000_0000 | u32::from(number)),
    )
    .unwrap()
}

pub(super) fn limit(bytes: u64) -> Limit {
    Limit {
        bytes,
        source: "the test".into(),
    }
}

#[test]
fn a_message_reaches_a_member_who_answers_after_its_sender_has_left() {
    for layout in LAYOUTS {
        let session = Session::new(layout, Content::ShortData);
        let ((a, mut sender), mut b, c) =
            (session.member("a"), session.member("b"), session.open("c"));
        let (content_type, body) = sds(150_000);
        let mut chunks = sender.chunks("m1", &content_type, &body, 40_000);
        chunks.swap(1, 3);
        chunks
            .iter()
            .for_each(|chunk| assert_eq!(sender.ask(chunk), 200));
        let from = a.participant.id;
        let (signalling, bytes) = (Some(signalling()), 150_000);
        assert_eq!(
            session.event(),
            Event::Sent {
                from,
                signalling,
                bytes
            }
        );
        session.plane.leave(from);
        session.plane.close_leg(a.leg.id);
        session.plane.data(Command::Drain(session.conference));

        let expected = [self::signalling(), data(150_000)];
        assert_eq!(parts(&b.1.receive()), expected, "{layout:?}");
        assert!(session.events.try_recv().is_err());
        session.join(&c);
        let mut late = session.connect(&c);
        let received = late.receive();
        assert_eq!(parts(&received), expected);
        assert_eq!(received.id(), "m1");
        assert_eq!(
            session.event(),
            Event::Delivered {
                from,
                recipients: 2
            }
        );
        assert_eq!(session.event(), Event::Drained);
        session.end([(a, sender), b, (c, late)]);
    }
}

#[test]
fn each_hop_has_the_signalling_under_its_own_key() {
    for layout in [Layout::Local, Layout::Split] {
        let mut session = Session::new(layout, Content::ShortData);
        session.spk = protection(9);
        let [mut a, mut b, mut c] =
            [("a", &[1, 2][..]), ("b", &[3]), ("c", &[])].map(|(name, keys)| {
                let party = session.open(name);
                for &number in keys {
                    session
                        .plane
                        .data(Command::Rekey(party.leg.id, protection(number)));
                }
                session.join(&party);
                session.connect(&party)
            });
        for refused in [signalling(), sealed(3)] {
            assert_eq!(a.send("m0", &message(refused, data(5))), 403);
        }
        for (id, key) in [("m1", 1), ("m2", 2)] {
            assert_eq!(a.send(id, &message(sealed(key), data(5))), 200);
            let theirs = parts(&b.receive());
            assert_eq!(payload::open(&theirs[0], &[3; 16]).unwrap(), signalling());
            assert_eq!(theirs[1], data(5));
            assert_eq!(parts(&c.receive()), [signalling(), data(5)]);
            let Event::Sent {
                signalling: told, ..
            } = session.event()
            else {
                panic!()
            };
            assert_eq!((told, session.delivered()), (Some(signalling()), 2));
        }
    }
}

#[test]
fn what_the_documents_forbid_is_refused_and_reaches_nobody() {
    for layout in [Layout::Local, Layout::Split] {
        let session = Session::new(layout, Content::ShortData);
        let (mut a, mut b) = (session.open("a"), session.open("b"));
        (a.membership.limit, b.membership.may_transmit) = (Some(limit(200)), false);
        session.plane.data(Command::Limit(a.leg.id, limit(300)));
        let [mut a, mut b] = [a, b].map(|party| {
            session.join(&party);
            session.connect(&party)
        });
        let mut truncated = data(10);
        truncated.pop();
        for (refused, status) in [
            (sds(301), 403),
            (sds(201), 403),
            (message(signalling(), truncated), 400),
            (message(signalling()[..9].to_vec(), data(1)), 400),
            (("multipart/mixed;boundary=x".into(), "none".into()), 400),
            (("text/plain".into(), "hello".into()), 415),
        ] {
            assert_eq!(a.send("m0", &refused), status, "{layout:?}");
        }
        let endless = a.head("m0", ByteRange::of_chunk(0, 1, Some(1 << 40)));
        assert_eq!(
            a.ask(&endless.with_body(PAYLOAD_TYPE, "x", Flag::More)),
            403
        );
        assert_eq!(b.send("m0", &sds(1)), 403);

        assert_eq!(a.send("m1", &sds(200)), 200);
        assert_eq!(b.receive().id(), "m1");
        assert_eq!(b.send("m1", &notification()), 200);
        let received = a.receive();
        assert_eq!(received.body, notification().1);
        assert_ne!(received.id(), "m1", "two authors have one Message-ID");
    }
}

#[test]
fn reports_and_responses_are_those_that_the_sender_asks_for() {
    for layout in [Layout::Local, Layout::Split] {
        let session = Session::new(layout, Content::ShortData);
        let [(_, mut a), (_, mut b)] = ["a", "b"].map(|name| session.member(name));
        let (content_type, body) = sds(10);
        let whole = ByteRange::whole(body.len() as u64);
        let request = |a: &Peer, id, name, value| {
            let head = a.head(id, whole).with_header(name, value);
            head.with_body(&content_type, body.clone(), Flag::End)
        };
        let expect_report = |report: Frame, id, status| {
            assert_eq!(
                (&report.start, report.status()),
                (&Start::Report, Some(status))
            );
            assert_eq!(report.header(header::MESSAGE_ID), Some(id));
            assert_eq!(report.byte_range(), Some(whole));
        };
        assert_eq!(
            a.ask(&request(&a, "m1", header::SUCCESS_REPORT, "yes")),
            200
        );
        b.receive();
        expect_report(a.read(), "m1", 200);

        // Neither a response nor a report for the first, and no 200 for the second.
        a.write(&request(&a, "m2", header::FAILURE_REPORT, "no"));
        a.write(&request(&a, "m3", header::FAILURE_REPORT, "partial"));
        assert_eq!(b.receive_with(415).id(), "m2");
        assert_eq!(b.receive_with(415).id(), "m3");
        expect_report(a.read(), "m3", 415);
        assert_eq!([(); 3].map(|()| session.delivered()), [1, 0, 0]);
    }
}

#[test]
fn a_standing_leg_keeps_its_connection_from_call_to_call() {
    for layout in [Layout::Local, Layout::Linked] {
        let mut session = Session::new(layout, Content::ShortData);
        let mut a = session.open_leg("a", true);
        let mut standing = session.connect(&a);
        assert_eq!(standing.send("m0", &sds(1)), 403);
        for id in ["m1", "m2"] {
            session
                .plane
                .send(plane::Command::Attach(a.leg.id, id.into()));
            session.join(&a);
            let (b, mut other) = session.member("b");
            assert_eq!(other.send(id, &sds(1)), 200);
            assert_eq!(standing.receive().id(), id);
            assert_eq!(standing.send("n", &notification()), 200);
            assert_eq!(other.receive().id(), "n");

            session.plane.send(plane::Command::Detach(a.leg.id));
            session.plane.close_leg(b.leg.id);
            session.plane.close_conference(session.conference);
            eventually(|| session.servers[0].census().conferences == 0);
            assert_eq!(standing.send("m3", &sds(1)), 403);
            (session.conference, session.events) =
                open_conference(&*session.plane, Content::ShortData);
            a.participant = session.participant();
        }
        session.end([(a, standing)]);
    }
}
