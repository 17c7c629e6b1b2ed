//! Two user agents on a UDP path, in virtual time. Every message crosses it as bytes.

mod calls;
mod changes;
mod info;
mod lossy;
mod reliable;
mod session_timers;
mod subscriptions;
mod transactions;

use std::{
    iter,
    time::{Duration, Instant},
};

use mcx_trace::Tap;

use super::session::SDP;
use crate::{
    Config, End, Envelope, Event, Flow, Message, Method, Request, RequestId, Response, SessionId,
    Uri, UserAgent, earliest,
};
use Side::{A, B};

/// `A` calls and subscribes; `B` answers and notifies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    A,
    B,
}

impl Side {
    fn other(self) -> Self {
        if self == A { B } else { A }
    }

    fn flow(self) -> Flow {
        let address = |side| ([192, 0, 2, 1 + side as u8], 5060).into();
        Flow::udp(address(self), address(self.other()))
    }
}

struct Pair {
    a: UserAgent,
    b: UserAgent,
    now: Instant,
    /// Everything that was sent, whether it arrived or not.
    log: Vec<Message>,
}

impl Pair {
    fn new() -> Self {
        Self::with(|_, _| {})
    }

    fn with(configure: impl FnOnce(&mut Config, &mut Config)) -> Self {
        let (mut a, mut b) = (Config::new("a.test"), Config::new("b.test"));
        configure(&mut a, &mut b);
        Self {
            a: UserAgent::new(a, Tap::default()),
            b: UserAgent::new(b, Tap::default()),
            now: Instant::now(),
            log: Vec::new(),
        }
    }

    fn agent(&mut self, side: Side) -> &mut UserAgent {
        if side == A { &mut self.a } else { &mut self.b }
    }

    /// Takes what a side has sent off the path.
    fn take(&mut self, from: Side) -> Vec<Message> {
        let sent = iter::from_fn(|| self.agent(from).poll_transmit());
        let sent: Vec<_> = sent
            .map(|sent| Message::parse(sent.message.to_bytes()).unwrap())
            .collect();
        self.log.extend(sent.clone());
        sent
    }

    fn give(&mut self, to: Side, messages: impl IntoIterator<Item = impl Into<Message>>) {
        let now = self.now;
        for message in messages {
            self.agent(to)
                .handle_message(now, Envelope::received(to.flow(), message));
        }
    }

    /// Delivers until both sides are quiet, and tells what was sent: `A BYE, B 200`.
    fn flush(&mut self) -> String {
        self.exchange(true).join(", ")
    }

    fn exchange(&mut self, delivered: bool) -> Vec<String> {
        let mut told = Vec::new();
        loop {
            let sent = [A, B].map(|side| (side, self.take(side)));
            if sent.iter().all(|(_, messages)| messages.is_empty()) {
                return told;
            }
            for (side, messages) in sent {
                told.extend(
                    messages
                        .iter()
                        .map(|message| format!("{side:?} {}", label(message))),
                );
                self.give(side.other(), messages.into_iter().filter(|_| delivered));
            }
        }
    }

    /// Lets seconds pass, and tells what was sent and when: `45: A UPDATE, B 200; 90: …`.
    fn wait(&mut self, seconds: u64) -> String {
        self.run(seconds, true)
    }

    /// As [`Self::wait`], while nothing arrives.
    fn wait_cut_off(&mut self, seconds: u64) -> String {
        self.run(seconds, false)
    }

    fn run(&mut self, seconds: u64, delivered: bool) -> String {
        let (start, end) = (self.now, self.now + Duration::from_secs(seconds));
        let mut told = Vec::new();
        loop {
            let sent = self.exchange(delivered);
            if !sent.is_empty() {
                told.push(format!(
                    "{}: {}",
                    (self.now - start).as_secs_f64(),
                    sent.join(", ")
                ));
            }
            let Some(next) = self.next_deadline().filter(|next| *next <= end) else {
                self.now = end;
                return told.join("; ");
            };
            self.advance(next);
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.a.next_deadline(), self.b.next_deadline()])
    }

    fn advance(&mut self, to: Instant) {
        self.now = to;
        self.a.handle_timeout(to);
        self.b.handle_timeout(to);
    }

    /// Takes a side's events, in short: `Provisional 180, Answered`.
    fn events(&mut self, side: Side) -> String {
        let events = iter::from_fn(|| self.agent(side).poll_event());
        events
            .map(|event| describe(&event))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The last message that was sent with this method or status.
    #[track_caller]
    fn last(&self, name: &str) -> Message {
        self.log
            .iter()
            .rfind(|message| label(message) == name)
            .unwrap()
            .clone()
    }

    #[track_caller]
    fn field(&self, message: &str, name: &str) -> String {
        self.last(message)
            .headers()
            .get(name)
            .unwrap_or("none")
            .to_owned()
    }

    /// Delivers an INVITE, and gives the session at each side.
    #[track_caller]
    fn ring(&mut self, invite: Request) -> (SessionId, SessionId) {
        let caller = self.a.invite(self.now, A.flow().into(), invite);
        self.flush();
        match self.b.poll_event() {
            Some(Event::Invited { session, .. }) => (caller, session),
            other => panic!("{other:?}"),
        }
    }

    #[track_caller]
    fn connect(&mut self, invite: Request) -> (SessionId, SessionId) {
        let (caller, callee) = self.ring(invite);
        self.b.accept(self.now, callee, ok("b0"));
        assert_eq!(self.flush(), "B 200, A ACK");
        assert_eq!([self.events(A), self.events(B)], ["Answered", "Confirmed"]);
        (caller, callee)
    }

    /// The request that a side's application has to answer next.
    #[track_caller]
    fn asked(&mut self, side: Side) -> RequestId {
        match self.agent(side).poll_event() {
            Some(Event::SessionRequest { id, .. } | Event::Request { id, .. }) => id,
            other => panic!("{other:?}"),
        }
    }

    /// Once the transactions have run out, nothing is held and nothing is left to tell.
    #[track_caller]
    fn assert_nothing_left(&mut self) {
        self.wait(70);
        for side in [A, B] {
            assert_eq!(self.events(side), "", "{side:?}");
            let agent = self.agent(side);
            let usages = agent.sessions.len() + agent.notifiers.len() + agent.subscribers.len();
            assert_eq!((agent.dialog_count(), usages), (0, 0), "{side:?}");
            assert!(
                agent.transactions.is_empty(),
                "{side:?} holds a transaction"
            );
            assert_eq!(agent.next_deadline(), None, "{side:?}");
        }
    }
}

fn label(message: &Message) -> String {
    match message {
        Message::Request(request) => request.method.to_string(),
        Message::Response(response) => response.status.to_string(),
    }
}

fn describe(event: &Event) -> String {
    match event {
        Event::Request { request, .. } | Event::SessionRequest { request, .. } => {
            request.method.to_string()
        }
        Event::Response { response, .. } | Event::SubscribeResponse { response, .. } => {
            format!("Response {}", response.status)
        }
        Event::Provisional { response, .. } => format!("Provisional {}", response.status),
        Event::Failed { response, .. } => format!("Failed {}", response.status),
        Event::Ended { reason, .. } => match reason {
            End::Bye(_) => "Ended Bye".into(),
            End::Cancelled(_) => "Ended Cancelled".into(),
            End::HungUp(response) => format!("Ended HungUp({})", response.status),
            other => format!("Ended {other:?}"),
        },
        Event::Notified { request, .. } => format!("Notified({})", request.body.escape_ascii()),
        Event::SubscriptionEnded { reason, .. } => format!("Ended {reason:?}"),
        Event::Invited { .. } => "Invited".into(),
        Event::Answered { .. } => "Answered".into(),
        Event::Confirmed { .. } => "Confirmed".into(),
        Event::Subscribe { .. } => "Subscribe".into(),
        Event::Resubscribe { .. } => "Resubscribe".into(),
    }
}

fn to_b(method: Method) -> Request {
    Request::new(method, Uri::sip(Some("bob"), "b.test"))
}

fn invite() -> Request {
    to_b(Method::Invite).with_body(SDP, "a0")
}

fn subscribe(expires: u32) -> Request {
    to_b(Method::Subscribe)
        .with_header("Event", "presence")
        .with_header("Expires", expires)
}

fn offer(method: Method, sdp: &str) -> Request {
    Request::in_dialog(method).with_body(SDP, sdp.to_owned())
}

fn ok(sdp: &str) -> Response {
    Response::new(200).with_body(SDP, sdp.to_owned())
}

/// A message with one piece of its text replaced, as another implementation might have sent it.
#[track_caller]
fn edited(message: &Message, from: &str, to: &str) -> Message {
    let text = String::from_utf8(message.to_bytes().into()).unwrap();
    assert!(text.contains(from), "{from} is not in {text}");
    Message::parse(text.replace(from, to)).unwrap()
}

/// The same request in a new transaction.
#[track_caller]
fn rebranched(request: &Message) -> Message {
    edited(request, "z9hG4bK", "z9hG4bKnew")
}
