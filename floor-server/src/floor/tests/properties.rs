//! Seeded calls over a network that loses, repeats and reorders. The judge sees only what goes into
//! the machines and what comes out.

use std::collections::BTreeSet;

use mcx_media::plane::Preemption;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

const SEEDS: u64 = 300;
const SEATS: u64 = 5;
const TICK: Duration = Duration::from_millis(20);
const BUSY_TICKS: u32 = 1000;

enum Packet {
    Up(Message),
    Speech,
    Down(Message),
}

#[derive(Clone, Copy, PartialEq)]
enum Mood {
    Listening,
    Asking(u8),
    Queued,
    Talking,
    Releasing,
}

struct Client {
    mood: Mood,
    /// It never stops talking, whatever it is told.
    stubborn: bool,
}

#[derive(Default)]
struct Judge {
    /// Those whose last Granted, Taken or Idle was Granted, and since when.
    talkers: BTreeMap<ParticipantId, Instant>,
    /// Those whose request has been neither granted, denied nor withdrawn.
    waiting: BTreeSet<ParticipantId>,
    receive_only: BTreeSet<ParticipantId>,
    /// The summaries of what happened, to show that the seeds reach everything.
    seen: BTreeSet<String>,
}

struct World {
    seed: u64,
    rng: StdRng,
    now: Instant,
    kind: CallKind,
    timers: Timers,
    floor: Floor,
    clients: BTreeMap<ParticipantId, Client>,
    in_flight: Vec<(Instant, ParticipantId, Packet)>,
    loss: f64,
    judge: Judge,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut ms = |limit| Duration::from_millis(rng.random_range(50..limit));
        let timers = Timers {
            t1: ms(1000),
            t2: ms(2000),
            t3: ms(1000),
            t4: Some(ms(2000)),
            t7: ms(500),
            t8: ms(400),
            t20: ms(400),
            ..Timers::default()
        };
        let preemption = [
            Preemption::Higher,
            Preemption::AtLeast(3),
            Preemption::Never,
        ][rng.random_range(0..3)];
        let config = FloorConfig {
            queueing: rng.random_bool(0.8),
            queue_depth: None,
            max_queue_time: rng.random_bool(0.5).then_some(Duration::from_secs(3)),
            preemption,
            timers,
        };
        let options = Options {
            request_acks: rng.random(),
            max_queue: rng.random_range(1..5),
            ..OPTIONS
        };
        let kind = if rng.random_bool(0.1) {
            CallKind::Broadcast
        } else {
            CallKind::Group
        };
        Self {
            seed,
            loss: rng.random_range(0.0..0.4),
            rng,
            now: Instant::now(),
            kind,
            timers,
            floor: Floor::new(kind, config, options),
            clients: BTreeMap::new(),
            in_flight: Vec::new(),
            judge: Judge::default(),
        }
    }

    /// While `busy`, users come, go and press the key; afterwards only the stubborn go on.
    fn tick(&mut self, busy: bool) {
        self.now += TICK;
        self.floor.handle_timeout(self.now);
        self.judge_outputs();
        for id in (0..SEATS).map(ParticipantId) {
            let present = self.clients.contains_key(&id);
            if busy && self.rng.random_bool(if present { 0.002 } else { 0.05 }) {
                if present {
                    self.leave(id)
                } else {
                    self.join(id)
                }
                self.judge_outputs();
            }
            self.act(id, busy);
        }
        let now = self.now;
        let arrived: Vec<_> = self
            .in_flight
            .extract_if(.., |packet| packet.0 <= now)
            .collect();
        for (_, id, packet) in arrived {
            self.deliver(id, packet);
            self.judge_outputs();
        }
    }

    fn join(&mut self, id: ParticipantId) {
        let rng = &mut self.rng;
        let first = id == A && !self.judge.seen.contains("initiated");
        let terms = Terms {
            initiator: first,
            receive_only: rng.random_bool(0.1),
            queueing: rng.random_bool(0.8),
            max_priority: rng.random_bool(0.8).then(|| rng.random_range(1..6)),
            implicit_request: ImplicitRequest::for_initiator(
                rng.random(),
                first && rng.random(),
                false,
            ),
            ..terms(id)
        };
        if terms.receive_only || self.kind == CallKind::Broadcast && !first {
            self.judge.receive_only.insert(id);
        }
        if first {
            self.judge.seen.insert("initiated".into());
            if terms.implicit_request != ImplicitRequest::None {
                self.judge.waiting.insert(id);
            }
        }
        self.clients.insert(
            id,
            Client {
                mood: Mood::Listening,
                stubborn: rng.random_bool(0.15),
            },
        );
        self.floor.join(id, terms, self.now);
    }

    fn leave(&mut self, id: ParticipantId) {
        self.clients.remove(&id);
        self.judge.talkers.remove(&id);
        self.judge.waiting.remove(&id);
        self.judge.receive_only.remove(&id);
        self.floor.leave(id, self.now);
    }

    fn act(&mut self, id: ParticipantId, busy: bool) {
        let Some(client) = self.clients.get_mut(&id) else {
            return;
        };
        let priority = self.rng.random_range(0..7);
        let mut chance = |p| self.rng.random_bool(p);
        let before = client.mood;
        client.mood = match before {
            Mood::Talking if client.stubborn => before,
            Mood::Talking if !busy || chance(0.02) => Mood::Releasing,
            Mood::Asking(_) if !busy => Mood::Queued,
            Mood::Listening | Mood::Queued if busy && chance(0.015) => Mood::Asking(priority),
            Mood::Queued if busy && chance(0.005) => Mood::Releasing,
            _ => before,
        };
        let due = client.mood != before || busy && chance(0.1);
        let message = match client.mood {
            Mood::Talking => return self.transmit(id, || Packet::Speech),
            Mood::Asking(priority) => Message {
                priority: Some(priority),
                ..Message::new(Kind::Request)
            },
            Mood::Releasing => Message {
                ack_required: chance(0.5),
                ..Message::new(Kind::Release)
            },
            Mood::Queued => Message::new(Kind::QueuePositionRequest),
            Mood::Listening => return,
        };
        if due {
            self.transmit(id, || Packet::Up(message.clone()));
        }
    }

    fn transmit(&mut self, id: ParticipantId, packet: impl Fn() -> Packet) {
        for _ in 0..if self.rng.random_bool(0.15) { 2 } else { 1 } {
            if !self.rng.random_bool(self.loss) {
                let delay = TICK * self.rng.random_range(0..10);
                self.in_flight.push((self.now + delay, id, packet()));
            }
        }
    }

    fn deliver(&mut self, id: ParticipantId, packet: Packet) {
        match packet {
            Packet::Speech => {
                let forwarded = self.floor.handle_media(id, self.now);
                let permitted = self.judge.talkers.contains_key(&id);
                assert_eq!(
                    forwarded, permitted,
                    "seed {}: media goes with permission",
                    self.seed
                );
                self.judge.seen.insert(format!("forwarded {forwarded}"));
            }
            Packet::Up(message) => {
                let may_wait =
                    self.clients.contains_key(&id) && !self.judge.talkers.contains_key(&id);
                match message.kind {
                    Kind::Request if may_wait => self.judge.waiting.insert(id),
                    Kind::Release => self.judge.waiting.remove(&id),
                    _ => false,
                };
                self.floor.handle_message(id, message, self.now).ok();
            }
            Packet::Down(message) => {
                let Some(client) = self.clients.get_mut(&id) else {
                    return;
                };
                client.mood = match (client.mood, message.kind) {
                    (Mood::Talking, _) if client.stubborn => Mood::Talking,
                    (_, Kind::Granted) => Mood::Talking,
                    (Mood::Talking, Kind::Revoke) => Mood::Releasing,
                    (Mood::Asking(_), Kind::QueuePositionInfo) => Mood::Queued,
                    (Mood::Asking(_), Kind::Deny) | (Mood::Queued, Kind::Idle) => Mood::Listening,
                    (Mood::Talking | Mood::Releasing, Kind::Idle | Kind::Taken) => Mood::Listening,
                    (mood, _) => mood,
                };
            }
        }
    }

    fn judge_outputs(&mut self) {
        let seed = self.seed;
        while let Some(output) = self.floor.poll_output() {
            let Output::Send(id, message) = output else {
                self.judge.seen.insert(format!("{output:?}"));
                continue;
            };
            assert!(
                self.clients.contains_key(&id),
                "seed {seed}: a message to one who left"
            );
            let judge = &mut self.judge;
            judge.seen.insert(summary(&message));
            match message.kind {
                Kind::Granted => {
                    assert!(
                        !judge.receive_only.contains(&id),
                        "seed {seed}: granted to a listener"
                    );
                    judge.talkers.entry(id).or_insert(self.now);
                }
                Kind::Taken | Kind::Idle => drop(judge.talkers.remove(&id)),
                _ => {}
            }
            if matches!(message.kind, Kind::Granted | Kind::Deny) {
                judge.waiting.remove(&id);
            }
            self.transmit(id, || Packet::Down((*message).clone()));
        }

        let Judge {
            talkers, waiting, ..
        } = &self.judge;
        assert!(talkers.len() <= 1, "seed {seed}: {talkers:?} all talk");
        let overlong = talkers
            .values()
            .any(|&since| self.now - since > self.longest_burst());
        assert!(!overlong, "seed {seed}: a burst outlasts its timers");
        let lone_initiator = self.clients.len() == 1 && waiting.contains(&A);
        assert!(
            waiting.is_empty() || !talkers.is_empty() || lone_initiator,
            "seed {seed}: {waiting:?} wait at an idle floor"
        );
    }

    fn longest_burst(&self) -> Duration {
        self.timers.t1 + self.timers.t2 + self.timers.t3 + 3 * TICK
    }
}

#[test]
fn one_talker_at_most_every_request_is_settled_and_media_needs_permission() {
    let mut seen = BTreeSet::new();
    for seed in 0..SEEDS {
        let mut world = World::new(seed);
        for _ in 0..BUSY_TICKS {
            world.tick(true);
        }
        // Time for the packets in flight, and for everybody to talk for as long as is allowed.
        let end = world.now + 10 * TICK + world.longest_burst() * u32::try_from(SEATS + 2).unwrap();
        while world.now < end {
            world.tick(false);
        }
        let Judge {
            talkers, waiting, ..
        } = &world.judge;
        assert!(
            waiting.is_empty() && talkers.is_empty(),
            "seed {seed}: {waiting:?} wait, {talkers:?} talk"
        );
        seen.append(&mut world.judge.seen);
    }
    for expected in [
        "Deny #1",
        "Deny #3",
        "Deny #5",
        "Deny #7",
        "Revoke #2",
        "Revoke #3",
        "Revoke #4",
        "Queued 3 p1",
        "Ack",
        "forwarded true",
        "forwarded false",
        "Inactivity",
        "MustRelease(ParticipantId(1))",
    ] {
        assert!(seen.contains(expected), "no seed reached {expected}");
    }
}
