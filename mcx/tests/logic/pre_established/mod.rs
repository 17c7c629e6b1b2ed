//! Pre-established sessions: what their clients send, written out by hand, and what they get.

mod calls;
mod priority;
mod refusals;
mod restoring;
mod sessions;
mod signalling;

use mcx_media::{
    call_control::{Connect, Message, ReasonCode},
    plane::{LegEvent, LegId},
};
use mcx_participating::Input;
use mcx_sip::{Application, Method, Part, Request, Response, SessionId, Uri};

use crate::{client::*, heard::Heard, requests::*, world::*};

const TERMS: &str = "mc_queueing;mc_priority=20;mc_floor_ssrc=9";

#[derive(Clone)]
pub(crate) struct Session {
    client: String,
    pub(crate) dialog: SessionId,
    uri: Uri,
    pub(crate) leg: LegId,
    accepted: Response,
}

pub(crate) fn set_up(client: &str, offer: Part) -> Request {
    tagged(client, Method::Invite)
        .with_header("Supported", "timer")
        .with_parts([offer])
}

/// The headers portion of a URI that stands for `request`.
pub(crate) fn query(request: &Request) -> String {
    let fields = request
        .headers
        .only(&["Answer-Mode", "Priv-Answer-Mode", "Content-Type"]);
    let fields = fields.iter().map(|(name, value)| (name, value.as_bytes()));
    let escaped = |value: &[u8]| String::from_iter(value.iter().map(|byte| format!("%{byte:02X}")));
    let pairs = fields
        .chain([("body", &request.body[..])])
        .map(|(name, value)| format!("{name}={}", escaped(value)));
    Vec::from_iter(pairs).join("&")
}

impl Session {
    fn refer_to(&self, target: impl std::fmt::Display) -> Request {
        let refer = request(&self.client, Method::Refer)
            .with_header("Refer-To", format_args!("<{target}>"))
            .with_header("Refer-Sub", "false")
            .with_header("Supported", "norefersub")
            .with_header("Require", "multiple-refer")
            .with_header("Target-Dialog", self.accepted.headers.call_id());
        Request {
            uri: self.uri.clone(),
            ..refer
        }
    }

    /// The REFER for the call that `invite` makes on demand.
    pub(crate) fn refer(&self, invite: Request) -> Request {
        self.refer_with(invite, |embedded| embedded)
    }

    fn refer_with(&self, invite: Request, edit: impl Fn(Request) -> Request) -> Request {
        let body = text(&invite.body).to_owned();
        let between = |start, end| {
            Vec::from_iter(
                body.split(start)
                    .skip(1)
                    .map(|rest: &str| rest.split_once(end).unwrap().0),
            )
        };
        let mut targets = between(r#"<entry uri=""#, '"');
        targets.extend(between(r#"request-uri type="Normal"><mcpttURI>"#, '<'));
        let embedded = invite
            .parts()
            .into_iter()
            .filter(|part| !part.is("application/resource-lists+xml"));
        let query = query(&edit(invite.clone().with_parts(embedded))).replace('&', "&amp;");
        let entries = String::from_iter(
            targets
                .iter()
                .map(|uri| format!(r#"<entry uri="{uri}?{query}"/>"#)),
        );
        let list = format!(
            r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>{entries}</list></resource-lists>"#
        );
        self.refer_to("cid:list%40ue")
            .with_headers_of(&invite.headers, &["Resource-Priority"])
            .with_parts([Part::new("application/resource-lists+xml", list)
                .with_header("Content-ID", "<list@ue>")])
    }

    fn leave(&self, call: &Connect) -> Request {
        self.refer_to(format_args!("{};method=BYE", call.session.uri))
    }

    /// It names the session's own URI, as a client must before its Connect.
    pub(crate) fn give_up(&self) -> Request {
        self.refer_to(self.uri.clone().with_param("method", "BYE"))
    }
}

impl World {
    pub(crate) fn pre_establish(&mut self, client: &str) -> Session {
        self.pre_establish_by(client, set_up(client, sdp(AMR_WB, Some(TERMS))))
    }

    #[track_caller]
    fn pre_establish_by(&mut self, client: &str, invite: Request) -> Session {
        let (accepted, sessions) = self.establish(invite, &[]);
        self.sessions.insert(client.into(), sessions[0]);
        Session {
            client: client.into(),
            dialog: sessions[0],
            uri: accepted.headers.contact().unwrap().uri,
            leg: *self.plane.0.lock().unwrap().standing.last().unwrap(),
            accepted,
        }
    }

    /// A, B and C are signed on, and the first two have a session each.
    fn with_sessions(mode_of_b: &str) -> (Self, Session, Session) {
        let mut world = Self::with(&["a", "c"]);
        world.sign_on("b", mode_of_b);
        let (a, b) = (world.pre_establish("a"), world.pre_establish("b"));
        (world, a, b)
    }

    /// The Connect and Disconnect messages of a session since the last look.
    pub(crate) fn control(&mut self, session: &Session) -> Vec<Message> {
        self.run();
        let mut plane = self.plane.0.lock().unwrap();
        let own = plane
            .call_control
            .extract_if(.., |(leg, _)| *leg == session.leg);
        own.map(|(_, message)| message).collect()
    }

    pub(crate) fn acknowledge(&mut self, session: &Session, reason: u16) {
        let event = LegEvent::Acknowledged(session.leg, ReasonCode(reason));
        self.participating
            .handle_input(self.now, Input::Media(event));
        self.run();
    }

    /// Takes the one Connect that has come, and accepts it.
    #[track_caller]
    pub(crate) fn connected(&mut self, session: &Session) -> Connect {
        let sent = self.control(session);
        let [Message::Connect(connect)] = &sent[..] else {
            panic!("not one Connect: {sent:?}");
        };
        self.acknowledge(session, 0);
        connect.clone()
    }

    /// Takes the one Disconnect that has come, acknowledges it, and gives its Reason Cause.
    #[track_caller]
    pub(crate) fn disconnected(&mut self, session: &Session) -> Option<u16> {
        let sent = self.control(session);
        let [Message::Disconnect(_, cause)] = &sent[..] else {
            panic!("not one Disconnect: {sent:?}");
        };
        self.acknowledge(session, 0);
        cause.map(|cause| cause as u16)
    }

    fn refer(&mut self, session: &Session, invite: Request) -> Heard {
        self.send(session.refer(invite))
    }

    /// No call is left, and each session can take the next.
    #[track_caller]
    fn assert_free(&mut self, sessions: &[&Session]) {
        self.assert_no_call();
        for session in sessions {
            assert_eq!(self.control(session), []);
            assert_eq!(
                self.send(private("c", &session.client, "").with_header("Answer-Mode", "Auto")),
                "c 200"
            );
            self.connected(session);
            self.leave("c");
            self.disconnected(session);
        }
    }
}
