//! Every listener answers, on IPv4 and IPv6, and goes on answering after malformed input.

use std::{
    fs,
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpStream, UdpSocket},
    sync::Arc,
    time::Duration,
};

use rustls::{
    ClientConfig, ClientConnection, RootCertStore, StreamOwned,
    crypto::aws_lc_rs::default_provider,
    pki_types::{CertificateDer, pem::PemObject},
};

use crate::lab::{Lab, PATIENCE, eventually};

const DISCOVERY: &[u8] = b"GET /idms/.well-known/openid-configuration HTTP/1.1\r\nHost: h\r\n\r\n";

fn address(lab: &Lab, key: &str) -> SocketAddr {
    lab.pixit(key)
        .trim_start_matches("https://")
        .parse()
        .unwrap()
}

fn tcp(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// A connection by a client that trusts the lab's CA alone, and expects the server to be `name`.
fn tls(lab: &Lab, key: &str, name: &str) -> StreamOwned<ClientConnection, TcpStream> {
    let pem = fs::read(lab.path("data/ca.pem")).unwrap();
    let mut roots = RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_slice(&pem).unwrap())
        .unwrap();
    let config = ClientConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let client = ClientConnection::new(Arc::new(config), name.to_owned().try_into().unwrap());
    StreamOwned::new(client.unwrap(), tcp(address(lab, key)))
}

/// Sends `request`, and returns the protocol and status that the answer starts with.
fn status(mut stream: impl Read + Write, request: &[u8]) -> String {
    stream.write_all(request).unwrap();
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start).trim().to_owned()
}

fn register(lab: &Lab, transport: &str, id: &str) -> String {
    let (domain, impu) = (lab.pixit("sip.domain"), lab.pixit("users.A.impu"));
    format!(
        "REGISTER sip:{domain} SIP/2.0\r\n\
         Via: SIP/2.0/{transport} 127.0.0.1:9;branch=z9hG4bK{id}{transport};rport\r\n\
         Max-Forwards: 70\r\nFrom: <{impu}>;tag=1\r\nTo: <{impu}>\r\n\
         Call-ID: {id}{transport}\r\nCSeq: 1 REGISTER\r\nContact: <sip:a@127.0.0.1:9>\r\n\
         Content-Length: 0\r\n\r\n"
    )
}

fn udp(lab: &Lab) -> UdpSocket {
    let server = address(lab, "sip.udp");
    let socket = UdpSocket::bind((server.ip(), 0)).unwrap();
    socket.connect(server).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_millis(500)))
        .unwrap();
    socket
}

fn assert_serving(lab: &Lab, id: &str) {
    let (socket, mut answer) = (udp(lab), [0; 2048]);
    eventually("an answer by UDP", || {
        socket.send(register(lab, "UDP", id).as_bytes()).unwrap();
        socket.recv(&mut answer).ok()
    });
    assert!(answer.starts_with(b"SIP/2.0 401"));

    let stream = tcp(address(lab, "sip.tcp"));
    assert_eq!(
        status(stream, register(lab, "TCP", id).as_bytes()),
        "SIP/2.0 401"
    );
    let stream = tls(lab, "sip.tls", lab.pixit("sip.domain"));
    assert_eq!(
        status(stream, register(lab, "TLS", id).as_bytes()),
        "SIP/2.0 401"
    );

    let own_address = address(lab, "http.origin").ip().to_string();
    assert_eq!(
        status(tls(lab, "http.origin", &own_address), DISCOVERY),
        "HTTP/1.1 200"
    );
}

/// `message` cut off at, and with a bad byte at, every seventh position.
fn mangled(message: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let bad_bytes = [0, 0xFF, b'\n', b'<', b'"', b'%', b':', b' '];
    let positions = (0..message.len()).step_by(7);
    positions
        .zip(bad_bytes.into_iter().cycle())
        .flat_map(|(at, bad)| {
            let mut changed = message.to_vec();
            changed[at] = bad;
            [message[..at].to_vec(), changed]
        })
}

#[test]
fn every_listener_answers_over_ipv6() {
    let lab = Lab::start_with("", &["--listen", "::1"]);
    assert!(address(&lab, "sip.udp").is_ipv6());
    assert_serving(&lab, "six");
}

#[test]
fn malformed_sip_leaves_the_server_serving() {
    let lab = Lab::start();
    let socket = udp(&lab);
    let large = vec![b'A'; 65_000];
    for message in mangled(register(&lab, "UDP", "bad").as_bytes()).chain([large]) {
        socket.send(&message).unwrap();
        for key in ["sip.tcp", "sip.tls"] {
            // The server may hang up before it has read everything.
            let _ = tcp(address(&lab, key)).write_all(&message);
        }
    }
    assert_serving(&lab, "after");
    assert!(!lab.output().contains("panicked"));
}

#[test]
fn malformed_http_leaves_the_server_serving() {
    let lab = Lab::start();
    let connect = || tls(&lab, "http.origin", "localhost");
    let long_header = format!("GET / HTTP/1.1\r\nA: {}\r\n\r\n", "a".repeat(20_000));
    let cases: [(&[u8], u16); 7] = [
        (b"\x00\x01\x02\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nno colon\r\n\r\n", 400),
        (
            b"POST /idms/token HTTP/1.1\r\nContent-Length: -1\r\n\r\n",
            400,
        ),
        (
            b"POST /idms/token HTTP/1.1\r\nContent-Length: 4\r\n\r\n%\xFF=%",
            400,
        ),
        (
            b"POST /idms/token HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n",
            413,
        ),
        (b"GET /%ff/../%00 HTTP/1.1\r\n\r\n", 404),
        (long_header.as_bytes(), 431),
    ];
    for (request, expected) in cases {
        assert_eq!(status(connect(), request), format!("HTTP/1.1 {expected}"));
    }
    let request = b"GET /cms/org.3gpp.mcptt.user-profile/users/sip:a@b/ HTTP/1.1\r\n\
                    Host: h\r\nAuthorization: Bearer a.b.c\r\n\r\n";
    for message in mangled(request) {
        let mut stream = connect();
        stream.write_all(&message).unwrap();
        stream.sock.shutdown(Shutdown::Write).unwrap();
        let _ = stream.read_to_end(&mut Vec::new());
    }

    let mut without_tls = tcp(address(&lab, "http.origin"));
    without_tls.write_all(DISCOVERY).unwrap();
    eventually("the hint", || {
        lab.output().contains("must use https").then_some(())
    });
    assert_serving(&lab, "after");
    assert!(!lab.output().contains("panicked"));
}
