//! What a member cannot get past the server, nor make it hold.

use bytes::Bytes;
use mcx_documents::mcdata::{PAYLOAD_TYPE, SIGNALLING_TYPE};
use mcx_media::msrp::{ByteRange, Flag};
use mcx_sip::Part;

use super::{short_data::*, *};

/// `message` with one more element.
fn with(message: &[u8], iei: u8, value: &[u8]) -> Vec<u8> {
    [message, &[iei], &(value.len() as u16).to_be_bytes(), value].concat()
}

#[test]
fn a_member_cannot_pass_for_another() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let [(_, mut a), (_, mut b)] = ["a", "b"].map(|name| session.member(name));
    // A partner's leg, which corrects nothing.
    let partner = session.open("p");
    let membership = Membership {
        remote: remote(peer::ACTIVE, false, false),
        ..partner.membership
    };
    let own = (session.plane)
        .open_data_participant(session.conference, Attachment::Sockets(V4))
        .unwrap();
    session.plane.leave(partner.participant.id);
    (session.plane).data(Command::Join(own.id, Box::new(membership)));
    let mut p = Peer::connect(own.side).bound();

    let named = |bytes: &[u8], name| with(bytes, 0x51, user(name).as_str().as_bytes());
    let mut count = 0;
    for (peer, name) in [(&mut p, "p"), (&mut b, "b")] {
        for bytes in [signalling(), notification().1] {
            for content_type in [SIGNALLING_TYPE.to_owned(), SIGNALLING_TYPE.to_uppercase()] {
                count += 1;
                let body = named(&bytes, "c");
                let head = peer.head(&format!("m{count}"), ByteRange::whole(body.len() as u64));
                peer.write(&head.with_body(&content_type, body, Flag::End));
                assert_eq!(a.receive().body, named(&bytes, name));
            }
        }
    }
    assert!(
        session
            .tap
            .finding_counts()
            .contains_key("sender-id-differs")
    );
}

#[test]
fn no_data_passes_as_a_notification_or_beside_the_payload() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let (mut a, mut b) = (session.open("a"), session.open("b"));
    (a.membership.limit, b.membership.may_transmit) = (Some(limit(200)), false);
    let [mut a, mut b] = [a, b].map(|party| {
        session.join(&party);
        session.connect(&party)
    });
    let stuffed = |bytes: &[u8], size| with(bytes, 0x7d, &vec![1; size]);
    let alone = |size| (SIGNALLING_TYPE.to_owned(), stuffed(&notification().1, size));
    let long_type = format!("text/{}", "y".repeat(3000));
    let typed = vec![
        Part::new(SIGNALLING_TYPE, signalling()),
        Part::new(&long_type, "z"),
    ];
    assert_eq!(b.send("m0", &alone(1100)), 403);
    assert_eq!(a.send("m0", &alone(3000)), 403);
    assert_eq!(
        a.send("m0", &message(stuffed(&signalling(), 3000), data(1))),
        403
    );
    assert_eq!(a.send("m0", &Part::join(typed)), 403);
    let head = b.head("m0", ByteRange::whole(notification().1.len() as u64));
    let head = head.with_header("Content-Description", "y".repeat(3000));
    assert_eq!(
        b.ask(&head.with_body(SIGNALLING_TYPE, notification().1, Flag::End)),
        400
    );

    assert_eq!(b.send("m1", &alone(900)), 200);
    assert_eq!(a.receive().id(), "m1");
    assert_eq!(
        a.send("m2", &message(stuffed(&signalling(), 900), data(200))),
        200
    );
    assert_eq!(parts(&b.receive())[1], data(200));
}

#[test]
fn unfinished_messages_hold_only_their_bytes_and_their_users_share() {
    const MOST: usize = 100_000;
    let settings = Settings {
        max_msrp_message_bytes: MOST,
        ..settings()
    };
    let session = Session::with(Layout::Local, Content::ShortData, settings, Tap::default());
    let begin = |peer: &mut Peer, id, offset: usize, length| {
        let head = peer.head(id, ByteRange::of_chunk(offset as u64, length, None));
        peer.ask(&head.with_body(PAYLOAD_TYPE, Bytes::from(vec![0; length]), Flag::More))
    };
    let [mut first, mut second, mut third, mut other] =
        ["a", "a", "a", "b"].map(|name| session.member(name));
    assert_eq!(begin(&mut first.1, "m1", MOST - 1, 1), 200);
    assert!(session.servers[0].census().buffered_bytes < 2000);

    assert_eq!(begin(&mut first.1, "m2", 0, 90_000), 200);
    assert_eq!(begin(&mut second.1, "m2", 0, 90_000), 200);
    assert_eq!(begin(&mut third.1, "m2", 0, 90_000), 413);
    assert_eq!(begin(&mut other.1, "m2", 0, 90_000), 200);

    let limited = session.open("c");
    session
        .plane
        .data(Command::Limit(limited.leg.id, limit(200)));
    session.join(&limited);
    let mut peer = session.connect(&limited);
    assert_eq!(begin(&mut peer, "m1", MOST - 1, 1), 403);
    session.end([first, second, third, other, (limited, peer)]);
}
