use std::{
    io::Write,
    net::{TcpListener, TcpStream},
};

use aws_lc_rs::digest::{SHA256, digest};
use mcx_media::{
    msrp::{ByteRange, Flag, Start, header},
    plane::data::Face,
};
use rustls::{ClientConnection, ServerConfig, ServerConnection, StreamOwned};

use super::{
    peer::{ACTIVE, patient},
    short_data::sds,
    *,
};
use crate::link::{NAME, provider};

/// A client that waits to be connected to.
fn listener() -> (TcpListener, Side) {
    let listener = TcpListener::bind((V4, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    (
        listener,
        Side {
            port,
            tls_port: port,
            ..ACTIVE
        },
    )
}

fn accept(listener: &TcpListener) -> TcpStream {
    socket2::SockRef::from(listener)
        .set_read_timeout(Some(PATIENCE))
        .unwrap();
    patient(listener.accept().unwrap().0)
}

fn take_binding(peer: &mut Peer) {
    let binding = peer.read();
    assert_eq!((&binding.start, &binding.body), (&Start::Send, &None));
    peer.write(&binding.response(200));
}

#[test]
fn the_server_connects_to_a_passive_client_and_binds() {
    let session = Session::new(Layout::Linked, Content::ShortData);
    let (mut a, b, (listener, side)) = (session.member("a"), session.open("b"), listener());
    assert_eq!(a.1.send("m1", &sds(1)), 200);
    session.join(&b);
    (session.plane).data(Command::ConnectClient(b.leg.id, remote(side, false, true)));
    let mut peer = Peer::on(accept(&listener), b.leg.client, false);
    take_binding(&mut peer);
    let received = peer.receive();
    let path = side.uri(false).to_string();
    assert_eq!(received.last.header(header::TO_PATH), Some(&*path));
    session.end([a, (b, peer)]);
}

#[test]
fn a_passive_client_that_listens_late_is_reached() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let (mut a, b) = (session.member("a"), session.open("b"));
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    socket
        .bind(&std::net::SocketAddr::from((V4, 0)).into())
        .unwrap();
    let port = socket.local_addr().unwrap().as_socket().unwrap().port();
    assert_eq!(a.1.send("m1", &sds(1)), 200);
    session.join(&b);
    let client = remote(Side { port, ..ACTIVE }, false, true);
    (session.plane).data(Command::ConnectClient(b.leg.id, client));
    std::thread::sleep(std::time::Duration::from_millis(300));
    socket.listen(1).unwrap();
    let mut peer = Peer::on(accept(&socket.into()), b.leg.client, false);
    take_binding(&mut peer);
    assert_eq!(peer.receive().id(), "m1");
    session.end([a, (b, peer)]);
}

#[test]
fn it_connects_neither_to_itself_nor_past_a_clients_signalling() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let (a, (listener, side)) = (session.open("a"), listener());
    let elsewhere = Remote {
        signalling: Some([127, 0, 0, 2].into()),
        ..remote(side, false, true)
    };
    for client in [remote(a.leg.client, false, true), elsewhere] {
        session.plane.data(Command::ConnectClient(a.leg.id, client));
    }
    eventually(|| session.drops("msrp-bad-destination") == 2);
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    assert_eq!(session.servers[0].census().connections, 0);
}

#[test]
fn tls_works_in_both_directions_and_is_not_optional_once_agreed() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let [a, b, c] = ["a", "b", "c"].map(|name| session.open(name));
    session.join(&a);
    session.join(&b);
    (session.plane).data(Command::ConnectClient(
        a.leg.id,
        remote(ACTIVE, true, false),
    ));

    // Nobody that the server trusts has signed this.
    let (chain, key) = Ca::new().issue();
    let sum = digest(&SHA256, &chain[0]);
    let sum = Vec::from_iter(sum.as_ref().iter().map(|byte| format!("{byte:02X}"))).join(":");
    let builder =
        ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    let config = Arc::new(
        builder
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .unwrap(),
    );
    let dialled = |party: &Party, fingerprint| {
        let (listener, side) = listener();
        let client = Remote {
            fingerprint,
            ..remote(side, true, true)
        };
        session
            .plane
            .data(Command::ConnectClient(party.leg.id, client));
        StreamOwned::new(
            ServerConnection::new(config.clone()).unwrap(),
            accept(&listener),
        )
    };
    for wrong in [None, Some(format!("SHA-256 {sum}:00"))] {
        let mut stream = dialled(&c, wrong);
        assert!(stream.conn.complete_io(&mut stream.sock).is_err());
    }
    let mut passive = Peer::on(
        dialled(&b, Some(format!("SHA-256 {sum}"))),
        b.leg.client,
        true,
    );
    take_binding(&mut passive);

    assert_eq!(Peer::connect(a.leg.client).bind(), 403);
    let tls = ClientConnection::new(session.ca.client(None), NAME.try_into().unwrap()).unwrap();
    let tcp = patient(TcpStream::connect(a.leg.client.socket(true)).unwrap());
    let mut active = Peer::on(StreamOwned::new(tls, tcp), a.leg.client, true).bound();
    assert_eq!(active.send("m1", &sds(100_000)), 200);
    assert_eq!(passive.receive().id(), "m1");
}

#[test]
fn a_session_has_one_connection_and_a_connection_may_have_several() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let ((a, mut peer), b) = (session.member("a"), session.open("b"));
    let unknown = Side {
        session: a.leg.client.session ^ 1,
        ..a.leg.client
    };
    for (side, status) in [(unknown, 481), (a.leg.client, 506)] {
        let mut stranger = Peer::connect(side);
        assert_eq!(stranger.bind(), status);
        assert_eq!(stranger.next(), None);
    }

    session.join(&b);
    (session.plane).data(Command::ConnectClient(
        b.leg.id,
        remote(ACTIVE, false, false),
    ));
    assert_eq!(peer.send("m1", &sds(1)), 200);
    peer.to = b.leg.client.uri(false).to_string();
    assert_eq!(peer.bind(), 200);
    assert_eq!(peer.receive().id(), "m1");
    assert_eq!(session.delivered(), 1);
    session.plane.close_leg(b.leg.id);
    eventually(|| session.servers[0].census().legs == 1);
    assert_eq!(peer.bind(), 481);
    peer.to = a.leg.client.uri(false).to_string();
    assert_eq!(peer.bind(), 200);
}

#[test]
fn a_bad_request_is_refused_and_what_is_not_msrp_ends_the_connection() {
    let session = Session::new(Layout::Local, Content::ShortData);
    let (a, mut peer) = session.member("a");
    let head = || peer.head("m1", ByteRange::whole(1));
    let without = |name| {
        let mut frame = head().with_body("a/b", "x", Flag::End);
        frame.headers.retain(|(own, _)| own != name);
        frame
    };
    let mut other = head();
    other.start = Start::Other("AUTH".into());
    for (frame, status) in [
        (other, 501),
        (without(header::MESSAGE_ID), 400),
        (without(header::CONTENT_TYPE), 400),
        (
            without(header::BYTE_RANGE).with_header(header::BYTE_RANGE, "0-1"),
            400,
        ),
    ] {
        assert_eq!(peer.ask(&frame), status, "{frame:?}");
    }
    peer.stream.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(peer.next(), None);
    assert_eq!(session.drops("msrp-malformed"), 1);
    session.end([(a, peer)]);
}

#[test]
fn a_lost_connection_is_told_over_the_link() {
    let session = Session::new(Layout::Split, Content::ShortData);
    let [(a, mut peer), (b, mut other)] = ["a", "b"].map(|name| session.member(name));
    assert_eq!(peer.send("m1", &sds(1)), 200);
    other.receive();
    assert_eq!(session.delivered(), 1);
    drop(peer);
    session.plane.close_leg(b.leg.id);
    let lost = LegEvent::Disconnected(a.leg.id, Face::Client);
    assert_eq!(a.events.recv_timeout(PATIENCE), Ok(lost));
    assert_eq!(session.event(), Event::Disconnected(b.participant.id));
}
