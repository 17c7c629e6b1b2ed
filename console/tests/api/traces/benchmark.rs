//! How fast the pages' routes answer from a day's trace, and what that trace takes of memory.

use std::{
    fs,
    time::{Duration, Instant},
};

use mcx_trace::{Entry, Message, Protocol, Scope, Settings, Tap};
use mcx_types::{Deviations, Refusal};

use super::lab::{Lab, at, floor_request, hop, passed, sip};

const MESSAGES: usize = 100_000;
const USERS: usize = 200;
const LIMIT: Duration = Duration::from_millis(200);

/// Writes sign-ons and protected group calls of three, with the sizes that these have in the suite.
struct Day<'a> {
    lab: &'a Lab,
    ms: u64,
    messages: usize,
    calls: usize,
}

impl Day<'_> {
    fn run(&mut self, until: usize) {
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
    }

    fn call(&mut self) {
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

fn resident_mib() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find(|line| line.starts_with("RssAnon:"))
        .unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        / 1024.0
}

/// The slowest of five.
async fn slowest(lab: &Lab, path: &str) -> Duration {
    let mut slowest = Duration::ZERO;
    for _ in 0..5 {
        let start = Instant::now();
        lab.text(path).await;
        slowest = slowest.max(start.elapsed());
    }
    println!("{:>8.1} ms  {path}", slowest.as_secs_f64() * 1000.0);
    slowest
}

/// The growth includes the findings, and then what the allocator keeps of the queries' work.
async fn assert_bounded(day: &mut Day<'_>, empty_mib: f64) {
    let bound_mib = (Settings::default().budget_bytes >> 20) as f64;
    for (rounds, is_read, allowance) in [(1..=6, false, 1.05), (7..=10, true, 1.15)] {
        let mut most_mib = 0.0_f64;
        for round in rounds {
            day.run(MESSAGES * round);
            if is_read {
                day.lab.text("/api/traces?user=user-7").await;
            }
            most_mib = most_mib.max(resident_mib() - empty_mib);
        }
        let messages = day.messages;
        println!(
            "{messages} messages, read: {is_read}: {most_mib:.0} MiB for a bound of {bound_mib}"
        );
        assert!(most_mib < bound_mib * allowance);
    }
    let snapshot = day.lab.tap.snapshot();
    assert!(snapshot.evicted > 4 * snapshot.entries().len() as u64);
}

#[tokio::test]
#[ignore = "a benchmark: docs/trace.md has the command"]
async fn pages_answer_in_200_ms_and_memory_stays_at_its_bound() {
    let lab = Lab::with(Tap::default(), (0..USERS).map(|n| format!("user-{n}")));
    let (empty_mib, mut day) = (
        resident_mib(),
        Day {
            lab: &lab,
            ms: 0,
            messages: 0,
            calls: 0,
        },
    );
    assert_bounded(&mut day, empty_mib).await;

    lab.tap.clear_trace();
    (day.messages, day.calls) = (0, 0);
    day.run(MESSAGES);
    let page = lab.get("/api/traces?q=CipherValue").await;
    assert_eq!(
        page["memory"]["evicted"], 0,
        "the default bound must hold them all"
    );
    println!(
        "{} messages of {} calls: {}",
        day.messages, day.calls, page["memory"]
    );
    assert!(lab.times("call=call-7&internal=true").await.len() > 70);
    assert_eq!(lab.times("user=user-7").await.len(), 200);

    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let mut worst = Duration::ZERO;
    for path in [
        "/api/traces",
        &format!("/api/traces?after={}", text(&page["after"])),
        &format!("/api/traces?before={}", text(&page["before"])),
        "/api/traces?limit=2000&internal=true",
        "/api/traces?user=user-7",
        "/api/traces?user=192.0.2.9",
        "/api/traces?user=nobody",
        "/api/traces?call=outer-7-0-5f0c7a9e41b2d368&internal=true",
        "/api/traces?kinds=fault",
        "/api/traces?q=mcpttURI",
        "/api/traces?q=in-no-message&internal=true",
        "/api/traces?q=z9hG4bK5f0c7a9e41b2d369&internal=true&user=192.0.2.9",
        &format!("/api/traces/entries/{}", text(&page["rows"][0]["id"])),
        "/api/traces/calls",
        "/api/findings",
        "/api/findings?user=user-7",
    ] {
        worst = worst.max(slowest(&lab, path).await);
    }

    assert!(worst < LIMIT, "the slowest took {worst:?}");
}
