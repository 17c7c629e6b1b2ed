//! The operator and a bare SIP client, for the tests of the taps and of faults.

use std::{
    net::{SocketAddr, UdpSocket},
    process::{Command, Stdio},
};

use mcx_sip::{Message, Method, Request, Response, Uri, digest::Challenge, random_token};
use serde_json::Value;

use crate::{
    curl::{Answer, curl},
    lab::{Lab, PATIENCE, Process, eventually, mcx},
};

pub(crate) fn send(lab: &Lab, method: &str, route: &str, flags: &[&str]) -> Answer {
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let url = format!("{}/api/{route}", lab.pixit("admin.url"));
    curl(
        lab,
        &url,
        &[&["-X", method, "-H", &token], flags].concat(),
        &[],
    )
}

#[track_caller]
pub(crate) fn get(lab: &Lab, route: &str) -> Value {
    let answer = send(lab, "GET", route, &[]);
    assert_eq!(answer.status, 200, "{route}: {answer:?}");
    serde_json::from_str(&answer.body).unwrap()
}

pub(crate) fn rows(lab: &Lab, query: &str) -> Vec<Value> {
    let page = get(lab, &format!("traces?limit=1000&{query}"));
    page["rows"].as_array().unwrap().clone()
}

pub(crate) fn of_user<'a>(lab: &'a Lab, user: &str, key: &str) -> &'a str {
    lab.pixit(&format!("users.{user}.{key}"))
}

pub(crate) fn ue(lab: &Lab, words: &str) -> Command {
    let mut command = mcx();
    command.current_dir(lab.path("")).stdout(Stdio::null());
    command.args(["ue", "--pixit", "data/pixit.toml"]);
    command.args(words.split(' '));
    command
}

/// B, once it is affiliated to group A and answers its calls.
pub(crate) fn callee(lab: &Lab, flags: &str) -> Process {
    let mut command = ue(lab, &format!("answer --user B --group A {flags}"));
    let process = Process(command.spawn().unwrap());
    eventually("B's affiliation", || {
        let clients = get(lab, "clients").to_string();
        clients
            .contains(lab.pixit("groups.A.mcptt_id"))
            .then_some(())
    });
    process
}

/// A UDP socket that repeats nothing by itself.
pub(crate) struct Wire<'a> {
    pub(crate) lab: &'a Lab,
    pub(crate) socket: UdpSocket,
}

impl<'a> Wire<'a> {
    pub(crate) fn to_core(lab: &'a Lab) -> Self {
        Self::new(lab, UdpSocket::bind("127.0.0.1:0").unwrap(), "sip.udp")
    }

    /// `server` is a key of the PIXIT.
    pub(crate) fn new(lab: &'a Lab, socket: UdpSocket, server: &str) -> Self {
        let server: SocketAddr = lab.pixit(server).parse().unwrap();
        socket.connect(server).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { lab, socket }
    }

    /// A new request of `user`: to the registrar, or else to the participating function.
    pub(crate) fn request(&self, user: &str, method: Method) -> Request {
        let impu = format!("<{}>", of_user(self.lab, user, "impu"));
        let (target, to) = match method {
            Method::Register => (Uri::sip(None, self.lab.pixit("sip.domain")), impu.clone()),
            _ => {
                let psi = self.lab.pixit("psi.mcptt");
                (psi.parse().unwrap(), format!("<{psi}>"))
            }
        };
        let own = self.socket.local_addr().unwrap();
        Request::new(method.clone(), target)
            .with_header("Via", self.via())
            .with_header("Max-Forwards", 70)
            .with_header("From", format!("{impu};tag={}", random_token()))
            .with_header("To", to)
            .with_header("Call-ID", random_token())
            .with_header("CSeq", format!("1 {method}"))
            .with_header("Contact", format!("<sip:ue@{own}>"))
    }

    /// The REGISTER that answers the challenge to `first`.
    pub(crate) fn authorised(&self, user: &str, first: &Request) -> Request {
        let challenge = Challenge::all_in(&self.ask(first)).remove(0);
        let [impi, password] = ["impi", "sip_password"].map(|key| of_user(self.lab, user, key));
        let mut second = first.clone();
        second.headers.set("Via", self.via());
        second.headers.set("CSeq", "2 REGISTER");
        second
            .headers
            .set("Authorization", challenge.answer(first, impi, password, 1));
        second
    }

    pub(crate) fn send(&self, request: &Request) {
        self.socket.send(&request.to_bytes()).unwrap();
    }

    /// The next final response. The server's requests stay unanswered.
    pub(crate) fn response(&self) -> Response {
        let mut datagram = vec![0; 65_536];
        loop {
            let length = self.socket.recv(&mut datagram).unwrap();
            if let Ok(Message::Response(response)) = Message::parse(datagram[..length].to_vec())
                && response.is_final()
            {
                return response;
            }
        }
    }

    /// The next response must be this request's, so nothing that was sent before it has one.
    #[track_caller]
    pub(crate) fn ask(&self, request: &Request) -> Response {
        self.send(request);
        self.response_to(request)
    }

    #[track_caller]
    pub(crate) fn response_to(&self, request: &Request) -> Response {
        let response = self.response();
        assert_eq!(
            response.headers.call_id(),
            request.headers.call_id(),
            "{response:?}"
        );
        response
    }

    fn via(&self) -> String {
        let own = self.socket.local_addr().unwrap();
        format!("SIP/2.0/UDP {own};branch=z9hG4bK{};rport", random_token())
    }
}
