//! The proxy in virtual time, and whole borders on loopback.

mod dns;
mod isc;
mod routing;
mod sockets;
mod trust;

use std::{collections::VecDeque, time::Duration};

use mcx_trace::Tap;

use super::{
    proxy::{Output, Proxy},
    *,
};
use crate::{Envelope, Flow, Method, Request, Response, Transport, Uri, random_token};

const CORE: &str = "ims.a.test";
const PARTICIPATING: &str = "participating.a.test";
const CONTROLLING: &str = "controlling.a.test";
const PSI: &str = "sip:mcptt@participating.a.test";
const FOREIGN: &str = "controlling.b.test";
const FOREIGN_PSI: &str = "sip:mcptt@controlling.b.test";
const S_CSCF: &str = "192.0.2.2:6060";
const PARTNER: &str = "192.0.2.20:5070";

fn hosts() -> Hosts {
    Hosts {
        core: CORE.into(),
        participating: PARTICIPATING.into(),
        others: vec![CONTROLLING.into()],
    }
}

fn ims(next_hop: &str, trusted: &str) -> Peer {
    Peer::ims(&ImsSettings {
        next_hop: next_hop.parse().unwrap(),
        trusted: vec![trusted.parse().unwrap()],
    })
}

fn partner(next_hop: Option<&str>, trusted: &str) -> Peer {
    let next_hop = next_hop.map(|hop| hop.parse().unwrap());
    Peer::partner(
        "participating.b.test",
        "controlling.b.test",
        next_hop,
        vec![trusted.parse().unwrap()],
    )
    .with_psis([Uri::parse(FOREIGN_PSI).unwrap()])
}

fn udp(remote: &str) -> Flow {
    Flow::udp("192.0.2.100:5070".parse().unwrap(), remote.parse().unwrap())
}

fn request(method: Method, uri: &str) -> Request {
    Request::new(method.clone(), Uri::parse(uri).unwrap())
        .with_header(
            "Via",
            format_args!(
                "SIP/2.0/UDP sender.test;branch=z9hG4bK{};rport",
                random_token()
            ),
        )
        .with_header("From", "<sip:sender@sender.test>;tag=1")
        .with_header("To", format_args!("<{uri}>"))
        .with_header("Call-ID", random_token())
        .with_header("CSeq", format_args!("1 {method}"))
}

fn in_dialog(method: Method, uri: &str) -> Request {
    let mut request = request(method, uri);
    request.headers.set("To", "<sip:other@other.test>;tag=2");
    request
}

fn as_request(message: &Message) -> Request {
    match message {
        Message::Request(request) => request.clone(),
        Message::Response(response) => panic!("{response:?}"),
    }
}

fn as_response(message: &Message) -> Response {
    match message {
        Message::Response(response) => response.clone(),
        Message::Request(request) => panic!("{request:?}"),
    }
}

/// A proxy, and what it has put out other than 100 (Trying).
struct Lab {
    proxy: Proxy,
    now: Instant,
    inside: VecDeque<Parcel>,
    outside: VecDeque<(Flow, Message)>,
    lookups: Vec<NextHop>,
}

impl Lab {
    fn new() -> Self {
        Self::with(vec![
            ims(S_CSCF, "192.0.2.0/28"),
            partner(Some(PARTNER), PARTNER),
        ])
    }

    fn with(peers: Vec<Peer>) -> Self {
        let flow_to = |(transport, remote): (Transport, SocketAddr)| {
            // As the kernel chooses for a host with several interfaces.
            let local = match remote.ip() {
                ip if ip.is_loopback() => "127.0.0.1:5070",
                IpAddr::V4(ip) if ip.is_private() => "10.0.0.100:5070",
                IpAddr::V4(_) => "192.0.2.100:5070",
                IpAddr::V6(_) => "[2001:db8::100]:5070",
            };
            Some(Flow {
                transport,
                ..Flow::udp(local.parse().unwrap(), remote)
            })
        };
        Self {
            proxy: Proxy::new("n1", hosts(), peers, Box::new(flow_to), Tap::default()),
            now: Instant::now(),
            inside: VecDeque::new(),
            outside: VecDeque::new(),
            lookups: Vec::new(),
        }
    }

    fn peer_sends(&mut self, source: &str, message: impl Into<Message>) {
        self.peer_sends_over(Transport::Udp, source, message);
    }

    /// The message crosses the wire as bytes.
    fn peer_sends_over(&mut self, transport: Transport, source: &str, message: impl Into<Message>) {
        let flow = Flow {
            transport,
            ..udp(source)
        };
        let message = Message::parse(message.into().to_bytes()).unwrap();
        self.proxy
            .handle_outside(self.now, Envelope::received(flow, message));
        self.collect();
    }

    fn function_sends(&mut self, from: &str, to: &str, message: impl Into<Message>) {
        let parcel = Parcel {
            from: from.into(),
            to: to.into(),
            client: None,
            message: message.into(),
        };
        self.proxy.handle_inside(self.now, parcel);
        self.collect();
    }

    fn wait(&mut self, milliseconds: u64) {
        let until = self.now + Duration::from_millis(milliseconds);
        while let Some(at) = self.proxy.next_deadline().filter(|at| *at <= until) {
            self.proxy.handle_timeout(at);
        }
        self.now = until;
        self.collect();
    }

    fn dns_answers(&mut self, addresses: &[&str]) {
        self.dns_answers_for(Transport::Tcp, addresses);
    }

    fn dns_answers_for(&mut self, transport: Transport, addresses: &[&str]) {
        let targets = addresses
            .iter()
            .map(|address| (transport, address.parse().unwrap()));
        let found = Ok((targets.collect(), self.now + Duration::from_secs(30)));
        self.proxy
            .handle_found(self.now, self.lookups.remove(0), found);
        self.collect();
    }

    fn collect(&mut self) {
        let is_trying =
            |message: &Message| matches!(message, Message::Response(own) if own.status == 100);
        while let Some(output) = self.proxy.poll() {
            match output {
                Output::Inside(parcel) if !is_trying(&parcel.message) => {
                    self.inside.push_back(parcel)
                }
                Output::Outside(flow, message) if !is_trying(&message) => {
                    self.outside.push_back((flow, message))
                }
                Output::Locate(hop) => self.lookups.push(hop),
                _ => {}
            }
        }
    }

    fn delivered(&mut self) -> (Request, Parcel) {
        let parcel = self.inside.pop_front().unwrap();
        (as_request(&parcel.message), parcel)
    }

    fn sent_to(&mut self, address: &str) -> Request {
        let (flow, message) = self.outside.pop_front().unwrap();
        assert_eq!(flow.remote.to_string(), address);
        as_request(&message)
    }

    fn answer_to_peer(&mut self) -> Response {
        as_response(&self.outside.pop_front().unwrap().1)
    }

    fn answer_to_function(&mut self) -> u16 {
        as_response(&self.inside.pop_front().unwrap().message).status
    }
}
