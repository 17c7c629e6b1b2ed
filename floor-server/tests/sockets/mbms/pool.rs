//! One bearer on several floor servers.

use std::collections::HashSet;

use mcx_media::{
    plane::{MediaError, mbms::Ending},
    srtp,
};

use super::*;
use crate::link::Fleet;

#[test]
fn a_conversation_is_where_its_legs_are_and_a_leg_elsewhere_keeps_unicast() {
    let mut fleet = Fleet::of(2);
    let lab = fleet.lab(group(), 1);
    let (a, b) = lab.talking();
    fleet.prefer(0);
    let far = lab.client("c");
    far.floor.expect(Kind::Taken);
    let air = Air::mapped(&lab, bearer(), &[&a, &b, &far]);

    // No speech is lost while a report is on its way to the floor server.
    let speech = say(&a, 1);
    assert_eq!([b.rtp.receive(), far.rtp.receive()], [&speech[..]; 2]);
    lab.plane.mbms(Command::Listen(far.leg.id, Listens::All));
    air.listen(&lab, &b);
    let speech = say(&a, 2);
    assert_eq!(
        [air.subchannel.receive(), far.rtp.receive()],
        [&speech[..]; 2]
    );
    expect_silence([&b.rtp, &air.subchannel]);

    lab.plane.mbms(Command::Unmap(air.id));
    assert_eq!(air.event(), Event::Ended(air.id, Ending::Asked));
    air.expect_unmap();
}

#[test]
fn floor_servers_that_come_later_share_the_subchannels_and_the_key() {
    let mut fleet = Fleet::of(0);
    let keys = || srtp::Keys::new(&[1; 16], &[2; 12], b"mki!");
    let config = BearerConfig {
        subchannels: 2,
        port: None,
        mscck: Some(keys()),
        ..bearer()
    };
    let (sink, events) = mpsc::channel();
    let sink = Box::new(move |event| sink.send(event).unwrap_or(()));
    let open = fleet.pool.open_bearer(config.clone(), sink).unwrap();
    let (general, client) = (join(&config, open.port), srtp::Rtcp::new(vec![keys()]));
    let event = || events.recv_timeout(PATIENCE).unwrap();
    let ids = [0, 1, 2].map(|number| ConversationId {
        bearer: open.id,
        number,
    });
    let mut indices = HashSet::new();
    let mut next_map = || loop {
        let sealed = general.receive();
        assert!(indices.insert(sealed[sealed.len() - 8..].to_vec()));
        if let Message::Map { subchannel, .. } = control(&client.unprotect(&sealed).unwrap()) {
            break subchannel.media_port - open.port;
        }
    };

    for (node, id) in ids.into_iter().enumerate() {
        fleet.add(settings());
        fleet.prefer(node);
        fleet.pool.mbms(Command::Open(id, Box::new(conversation())));
        fleet.pool.mbms(Command::Map(id));
        if node < 2 {
            assert_eq!(
                (event(), next_map()),
                (Event::Mapped(id), 2 + 2 * node as u16)
            );
        }
    }
    assert_eq!(event(), Event::Ended(ids[2], Ending::NoSubchannel));
    for node in &fleet.nodes {
        assert_eq!(node.server.census().conversations, 1);
    }

    fleet.pool.mbms(Command::End(ids[1]));
    assert_eq!(event(), Event::Ended(ids[1], Ending::Asked));
    fleet.pool.mbms(Command::Map(ids[2]));
    assert_eq!((event(), next_map()), (Event::Mapped(ids[2]), 4));

    fleet.nodes[0].kill();
    assert_eq!(event(), Event::Ended(ids[0], Ending::Lost));
    fleet.pool.mbms(Command::Map(ids[0]));
    assert_eq!((event(), next_map()), (Event::Mapped(ids[0]), 2));

    fleet.pool.mbms(Command::CloseBearer(open.id));
    eventually(|| {
        fleet
            .nodes
            .iter()
            .all(|node| node.server.census().bearers == 0)
    });
}

#[test]
fn a_silent_conversation_holds_no_subchannel() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(group(), 0);
    let a = lab.client("a");
    a.floor.expect(Kind::Idle);
    let air = Air::open(&lab, bearer(), conversation(), &[&a]);
    let silent = ConversationId {
        number: 2,
        ..air.id
    };
    lab.plane
        .mbms(Command::Open(silent, Box::new(conversation())));
    lab.plane.mbms(Command::MapAtActivity(silent));
    lab.plane.mbms(Command::MapAtActivity(air.id));
    lab.client("b").floor.expect(Kind::Idle);
    a.send(Kind::Request);
    assert_eq!(air.event(), Event::Mapped(air.id));
}

#[test]
fn a_bearer_that_cannot_be_opened_says_why_then_or_later() {
    let mut fleet = Fleet::of(0);
    let unicast = BearerConfig {
        address: V4,
        ..bearer()
    };
    assert!(matches!(
        fleet.pool.open_bearer(unicast, Box::new(drop)),
        Err(MediaError::Bearer(_))
    ));

    let config = BearerConfig {
        interface: Some("none0".into()),
        ..bearer()
    };
    let (sink, events) = mpsc::channel();
    let sink = Box::new(move |event| sink.send(event).unwrap_or(()));
    let early = fleet.pool.open_bearer(config.clone(), sink).unwrap();
    fleet.add(settings());
    let why = "on the floor server floor-0, there is no network interface none0";
    assert_eq!(
        events.recv_timeout(PATIENCE),
        Ok(Event::Failed(early.id, why.into()))
    );
    let late = fleet.pool.open_bearer(config, Box::new(drop)).unwrap_err();
    assert!(
        late.to_string()
            .ends_with("there is no network interface none0"),
        "{late}"
    );
}
