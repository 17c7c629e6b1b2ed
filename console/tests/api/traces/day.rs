//! A day's traffic in a lab, for the benchmark.

use std::time::Duration;

use mcx_trace::{
    Entry, Message, Protocol, Scope,
    kpi::Kpi,
    steps::{Step, Who},
};
use mcx_types::{Deviations, Refusal};

use super::lab::{Lab, at, floor_request, hop, passed, sip};

pub(super) const USERS: usize = 200;

/// Writes sign-ons and protected group calls of three, with the sizes that these have in the suite.
pub(super) struct Day<'a> {
    pub(super) lab: &'a Lab,
    ms: u64,
    pub(super) messages: usize,
    pub(super) calls: usize,
}

impl<'a> Day<'a> {
    pub(super) fn new(lab: &'a Lab) -> Self {
        Self {
            lab,
            ms: 0,
            messages: 0,
            calls: 0,
        }
    }

    pub(super) fn run(&mut self, until: usize) {
        while self.messages < until {
            self.calls += 1;
            if self.calls.is_multiple_of(2) {
                self.sign_on(self.calls / 2 % USERS);
            }
            self.call();
        }
    }

    fn trace(&mut self, message: Message) {
        (self.ms, self.messages) = (self.ms + 500, self.messages + 1);
        self.lab.tap.message(message);
    }

    fn sign_on(&mut self, user: usize) {
        let port = 20_000 + (self.calls % 40_000) as u16;
        for (step, size) in [1500, 900, 0, 2300, 3500, 9000].into_iter().enumerate() {
            let request = format!(
                "GET /step/{step} HTTP/1.1\r\n{}\r\n",
                fields(if step < 4 { 4 } else { 14 })
            );
            let mut request = passed(self.ms, port, Protocol::Http, request);
            request.user = (step > 1).then(|| format!("user-{user}"));
            self.trace(request);
            let response = format!(
                "HTTP/1.1 200 OK\r\n{}\r\n{}",
                fields(2),
                self.xml(size, "document")
            );
            self.trace(passed(self.ms, port, Protocol::Http, response));
        }
        for (step, method) in ["REGISTER", "PUBLISH", "NOTIFY"].into_iter().enumerate() {
            let call = format!("{}-{step}-5f0c7a9e41b2d368", self.calls);
            self.exchange(user, &call, &[(method, 1800), ("200", 0)], true);
        }
        let steps = self.lab.tap.steps();
        let who = || Who::new(Some(format!("user-{user}")), [192, 0, 2, user as u8].into());
        for step in Step::ALL {
            steps.failed(
                who(),
                Some(step),
                &Refusal::new(403, "TS 24.379 7.3.3", "not yet"),
            );
            steps.done(who(), step, "as the OAuth client app");
        }
    }

    fn call(&mut self) {
        for kpi in Kpi::ALL {
            self.lab
                .tap
                .kpis()
                .record(kpi, Duration::from_micros(self.ms % 9973));
        }
        let id = format!("call-{}", self.calls);
        self.lab.call(
            self.ms,
            &id,
            Some("prearranged call to sip:group-a@mcptt.test"),
        );
        let members = [0, 1, 2].map(|n| {
            let label = |kind| format!("{kind}-{}-{n}-5f0c7a9e41b2d368", self.calls);
            ((self.calls * 3 + n) % USERS, label("outer"), label("inner"))
        });
        for (user, outer, inner) in &members {
            self.lab.link(self.ms, outer, inner);
            self.lab.link(self.ms, inner, &id);
            self.exchange(
                *user,
                outer,
                &[("INVITE", 3600), ("100", 0), ("200", 1900), ("ACK", 0)],
                true,
            );
            self.exchange(
                *user,
                inner,
                &[("INVITE", 1200), ("200", 500), ("ACK", 0)],
                false,
            );
        }
        for (user, outer, _) in members.iter().cycle().take(24) {
            let plain = floor_request(self.ms, 10_000 + *user as u16, outer);
            let sealed = [&plain.bytes[..], &[0xA5; 60]].concat();
            let message = Message {
                bytes: sealed.into(),
                plain: Some(plain.bytes.clone()),
                ..plain
            };
            self.trace(message.of_user(format!("sip:user-{user}@mcptt.test")));
        }
        if self.calls.is_multiple_of(5) {
            self.lab.tap.add(Entry::Refusal {
                time: at(self.ms),
                peer: format!("user-{}", members[0].0),
                refusal: Refusal::new(403, "TS 24.379 10.1.1.4.2", "the user is not affiliated"),
                call: Some(members[0].1.clone()),
                function: Some("controlling"),
            });
        }
        for (user, outer, inner) in &members {
            self.exchange(*user, outer, &[("BYE", 0), ("200", 0)], true);
            self.exchange(*user, inner, &[("BYE", 0), ("200", 0)], false);
        }
        self.lab.call(self.ms, &id, None);
    }

    /// A client's message passes the SIP core and an internal hop, and its body is protected.
    fn exchange(&mut self, user: usize, call: &str, steps: &[(&str, usize)], is_client: bool) {
        for (what, size) in steps {
            let body = self.xml(*size, "CipherValue");
            let rest = format!(
                "{}Content-Type: application/xml\r\n\r\n{body}",
                fields(if *size > 0 { 12 } else { 6 })
            );
            let message = sip(self.ms, 5000 + user as u16, call, what, &rest)
                .of_user(format!("sip:user-{user}@mcptt.test"));
            if is_client {
                self.trace(message.clone());
            }
            if is_client && *size > 0 {
                self.lab.reveal(&body, &self.xml(size / 2, "mcpttURI"));
            }
            if is_client && self.calls <= USERS && *size > 0 {
                let (_scope, mut deviations) = (Scope::of(message.clone()), Deviations::default());
                deviations.note(
                    ["a", "b", "c", "d", "e"][self.messages % 5],
                    "TS 24.379 F.1.2",
                    "a bare value",
                );
                self.lab
                    .tap
                    .tolerate(format!("user-{user}"), deviations)
                    .unwrap();
            }
            self.trace(hop(message));
        }
    }

    /// No two bodies are the same.
    fn xml(&self, size: usize, name: &str) -> String {
        let element = format!("<{name}>{:060}</{name}>", self.messages);
        if size == 0 {
            String::new()
        } else {
            format!("<a>{}</a>", element.repeat(size / element.len()))
        }
    }
}

fn fields(count: usize) -> String {
    "Via: SIP/2.0/UDP 192.0.2.9:5060;branch=z9hG4bK5f0c7a9e41b2d368;rport\r\n".repeat(count)
}
