use std::{net::Ipv4Addr, time::Duration};

use mcx_media::{
    plane::{
        Attachment, BearerId, Command, LegConfig, LegId, Placement,
        mbms::{self, ConversationId},
    },
    srtp::Keys,
};
use mcx_trace::Tap;
use mcx_types::{Release, UserId};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{
    channel::{self, Outbox},
    protocol::{Opening, Report, Request},
    session::Session,
};
use crate::{FloorServer, Settings, mbms::tests as samples};

fn leg(number: u64) -> Request {
    let local = Ipv4Addr::LOCALHOST.into();
    let config = LegConfig {
        user: UserId::parse("sip:a@mcx.test").unwrap(),
        service: mcx_types::Service::Mcptt,
        release: Release::R18,
        call: "c".into(),
        placement: Placement::new(None, "c"),
        local,
        network: Attachment::Sockets(local),
        srtcp: Vec::new(),
    };
    Request::Open(number, Box::new(Opening::Leg(config, Vec::new(), None)))
}

fn server() -> FloorServer {
    let settings = Settings {
        ephemeral_ports: true,
        ..Settings::default()
    };
    FloorServer::start(settings, Ipv4Addr::LOCALHOST.into(), None, Tap::default())
        .unwrap()
        .0
}

fn session(server: &FloorServer) -> Session {
    Session::new(server.clone(), Ipv4Addr::LOCALHOST.into(), Outbox::new().0)
}

/// Returns once the media thread has obeyed every earlier order.
fn settle(server: &FloorServer) {
    let (done, wait) = std::sync::mpsc::channel();
    let echo = crate::engine::Order::Echo(Box::new(move || done.send(()).unwrap()));
    server.order(echo).unwrap();
    wait.recv_timeout(Duration::from_secs(10)).unwrap();
}

#[test]
fn a_link_names_only_what_it_opened_and_each_number_once() {
    let server = server();
    let (mut first, mut second) = (session(&server), session(&server));
    first.handle(leg(1)).unwrap();
    second
        .handle(Request::Command(Command::CloseLeg(LegId(1)), Vec::new()))
        .unwrap();
    settle(&server);
    assert_eq!(server.census().legs, 1);

    assert!(first.handle(leg(1)).is_err());
    assert!(second.handle(leg(1 << 40)).is_err());
    drop(first);
    settle(&server);
    assert_eq!(server.census(), Default::default());
}

#[test]
fn endless_timers_do_not_end_the_media_thread() {
    let server = server();
    let mut session = session(&server);
    let bearer = Opening::Bearer(samples::bearer_config(), None);
    session.handle(Request::Open(1, Box::new(bearer))).unwrap();
    let id = ConversationId {
        bearer: BearerId(1),
        number: 1,
    };
    let mut config = samples::config();
    (config.timers.t15, config.timers.t16) = (Duration::MAX, Duration::MAX);
    let open = Command::Mbms(mbms::Command::Open(id, Box::new(config)));
    session.handle(Request::Command(open, Vec::new())).unwrap();
    session.handle(Request::MapOn(id, 5002)).unwrap();
    settle(&server);
    assert_eq!(server.census().conversations, 1);
    assert!(session.handle(Request::MapOn(id, u16::MAX)).is_err());
}

#[test]
fn a_damaged_frame_is_read_or_refused_without_a_panic() {
    let mut random = StdRng::seed_from_u64(7);
    let loan = Request::Renew(Keys::new(&[1; 16], &[2; 12], b"mki!").lend());
    let frames = [leg(1), loan].map(|request| postcard::to_allocvec(&request).unwrap());
    let mut refused = 0;
    for round in 0..20_000 {
        let mut frame = frames[round % 2].clone();
        for _ in 0..2 {
            let at = random.random_range(0..frame.len());
            frame[at] = random.random();
        }
        postcard::from_bytes::<Report>(&frame).ok();
        match postcard::from_bytes(&frame) {
            Ok(Request::Renew(loan)) => _ = Keys::borrow(loan, || {}).protect_rtcp(&[0x80; 12]),
            other => refused += usize::from(other.is_err()),
        }
    }
    assert!((1..20_000).contains(&refused), "{refused}");
}

#[tokio::test]
async fn a_peer_that_does_not_read_loses_its_link() {
    let (outbox, queue) = Outbox::new();
    assert!(!outbox.send(&"x".repeat(200_000)));
    let message = "x".repeat(100_000);
    assert!((0..200).all(|_| outbox.send(&message)));
    let (ours, _theirs) = tokio::io::duplex(64);
    let why = channel::run(ours, queue, |_: Report| Ok(())).await;
    assert_eq!(why.to_string(), "the peer does not read");
}
