//! Applications that act at random, on a path that loses, repeats and reorders.

use std::collections::{BTreeSet, HashMap};

use bytes::Bytes;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;
use crate::{Part, SubscriptionId};

/// How often one message may be lost. Every transaction then still ends within its timers.
const MAX_LOSSES: u8 = 2;

/// What one application has been told, and still waits for.
#[derive(Default)]
struct View {
    session: Option<SessionId>,
    established: bool,
    subscription: Option<SubscriptionId>,
    awaited: BTreeSet<RequestId>,
    /// The last state that was notified.
    state: u32,
}

struct Run {
    pair: Pair,
    random: StdRng,
    views: [View; 2],
    in_flight: Vec<(Instant, Side, Message)>,
    losses: HashMap<Bytes, u8>,
    offers: u32,
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut pair = Pair::with(|a, _| a.session_expires = Some(120));
        let caller = View {
            session: Some(pair.a.invite(pair.now, A.flow().into(), invite())),
            subscription: Some(pair.a.subscribe(pair.now, A.flow().into(), subscribe(120))),
            ..View::default()
        };
        Self {
            pair,
            random: StdRng::seed_from_u64(seed),
            views: [caller, View::default()],
            in_flight: Vec::new(),
            losses: HashMap::new(),
            offers: 0,
        }
    }

    fn pass(&mut self, milliseconds: u64) {
        let end = self.pair.now + Duration::from_millis(milliseconds);
        loop {
            for side in [A, B] {
                while let Some(event) = self.pair.agent(side).poll_event() {
                    self.react(side, event);
                }
                self.transmit(side);
            }
            let arrival = self.in_flight.iter().map(|(at, ..)| *at).min();
            let next = earliest([arrival, self.pair.next_deadline()]).filter(|next| *next <= end);
            let Some(now) = next else {
                return self.pair.advance(end);
            };
            self.pair.advance(now);
            for (_, to, message) in self.in_flight.extract_if(.., |(at, ..)| *at <= now) {
                self.pair.give(to, [message]);
            }
        }
    }

    fn transmit(&mut self, from: Side) {
        for message in self.pair.take(from) {
            let losses = self.losses.entry(message.to_bytes()).or_default();
            if *losses < MAX_LOSSES && self.random.random_bool(0.25) {
                *losses += 1;
                continue;
            }
            for _ in 0..1 + u8::from(self.random.random_bool(0.2)) {
                let delay = Duration::from_millis(self.random.random_range(1..700));
                self.in_flight
                    .push((self.pair.now + delay, from.other(), message.clone()));
            }
        }
    }

    fn react(&mut self, side: Side, event: Event) {
        let (now, view) = (self.pair.now, &mut self.views[side as usize]);
        let agent = self.pair.agent(side);
        match event {
            Event::Invited { session, .. } => {
                assert_eq!(view.session.replace(session), None);
                let progress = Response::new(183).with_body(SDP, "b0");
                agent.progress(now, session, progress, self.random.random());
                agent.accept(now, session, ok("b0"));
            }
            Event::Answered { .. } | Event::Confirmed { .. } => {
                assert!(!std::mem::replace(&mut view.established, true));
            }
            Event::Failed { session, .. } | Event::Ended { session, .. } => {
                assert_eq!(view.session.take(), Some(session));
            }
            Event::SessionRequest { id, request, .. } => {
                let answer = request.part(SDP).map(|offer| ok(&format!("to {offer:?}")));
                agent.respond(now, id, answer.unwrap_or(Response::new(200)));
            }
            Event::Response { id, .. } => assert!(view.awaited.remove(&id)),
            Event::Subscribe { subscription, .. } | Event::Resubscribe { subscription, .. } => {
                view.subscription = Some(subscription);
                agent.accept_subscription(now, subscription, Response::new(200));
                self.notify();
            }
            Event::Notified { request, .. } if !request.body.is_empty() => {
                view.state += 1;
                assert_eq!(request.body, view.state.to_string());
            }
            Event::SubscriptionEnded { subscription, .. } => {
                assert_eq!(view.subscription.take(), Some(subscription));
            }
            _ => {}
        }
    }

    fn notify(&mut self) {
        let view = &mut self.views[B as usize];
        if let Some(subscription) = view.subscription {
            view.state += 1;
            let part = Part::new("a/b", view.state.to_string());
            self.pair.b.notify(self.pair.now, subscription, [part]);
        }
    }

    fn act(&mut self) {
        let side = if self.random.random() { A } else { B };
        let (now, view) = (self.pair.now, &mut self.views[side as usize]);
        let agent = self.pair.agent(side);
        self.offers += 1;
        let sdp = self.offers.to_string();
        let request = match (self.random.random_range(0..24), view.session) {
            (0, Some(session)) => return agent.hang_up(now, session, None),
            (1..7, _) => offer(Method::Invite, &sdp),
            (7..13, _) => offer(Method::Update, &sdp),
            (13..17, _) => Request::in_dialog(Method::Info),
            _ => return self.notify(),
        };
        if let Some(session) = view.session.filter(|_| view.established) {
            view.awaited.extend(agent.request_in(now, session, request));
        }
    }

    /// Checks that both sides see the same, and tells whether the session is alive.
    fn agree(&self) -> bool {
        let [a, b] = &self.views;
        assert!(a.awaited.is_empty() && b.awaited.is_empty());
        assert!(a.subscription.is_some() && b.subscription.is_some());
        assert_eq!(a.session.is_some(), b.session.is_some());
        let Some((a, b)) = a.session.zip(b.session) else {
            return false;
        };
        let (a, b) = (&self.pair.a.sessions[&a], &self.pair.b.sessions[&b]);
        assert_eq!((&a.local_sdp, &a.remote_sdp), (&b.remote_sdp, &b.local_sdp));
        true
    }
}

#[test]
fn both_sides_agree_and_nothing_leaks() {
    const SEEDS: u64 = 40;
    let mut alive = 0;
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let mut run = Run::new(seed);
        for _ in 0..12 {
            let pause = run.random.random_range(0..1500);
            run.pass(pause);
            run.act();
        }
        run.pass(200_000);
        alive += u64::from(run.agree());
        let side = if seed % 2 == 0 { A } else { B };
        let now = run.pair.now;
        run.pair.agent(side).shut_down(now);
        run.pass(100_000);
        let [a, b] = &run.views;
        assert_eq!(a.state, b.state);
        assert_eq!(
            (a.session.or(b.session), a.subscription.or(b.subscription)),
            (None, None)
        );
        run.pair.assert_nothing_left();
    }
    assert!(
        (SEEDS / 4..SEEDS).contains(&alive),
        "{alive} sessions lasted"
    );
}
