//! Clients, signalling and a network that loses, repeats and reorders.

use mcx_media::plane::Preemption;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::{judge::Judge, *};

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

pub(super) struct World {
    rng: StdRng,
    pub(super) now: Instant,
    pub(super) floor: Floor,
    clients: BTreeMap<ParticipantId, Client>,
    network: Network<Packet>,
    /// Nobody leaves, outranks another or gives up waiting, and all ask again at once.
    rush: bool,
    initiated: bool,
    pub(super) judge: Judge,
}

impl World {
    pub(super) fn new(seed: u64, rush: bool) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let scale = if rush { 4 } else { 1 };
        let mut ms = |limit: u64| Duration::from_millis(rng.random_range(50..limit / scale));
        let timers = Timers {
            t1: ms(1000),
            t2: ms(2000),
            t3: ms(1000),
            t4: Some(ms(2000)),
            t7: ms(500),
            t8: ms(400),
            t11: ms(1000),
            t12: ms(2000),
            t20: ms(400),
            ..Timers::default()
        };
        let multi_talker = FloorMode::MultiTalker {
            max_talkers: rng.random_range(1..5),
        };
        let dual = FloorMode::Dual {
            from_priority: rng.random_range(0..4),
        };
        let modes = [
            FloorMode::Single,
            multi_talker,
            multi_talker,
            dual,
            dual,
            FloorMode::AudioCutIn,
        ];
        let preemptions = [
            Preemption::Higher,
            Preemption::AtLeast(3),
            Preemption::Never,
        ];
        let config = FloorConfig {
            mode: *modes.choose(&mut rng).unwrap(),
            queueing: rush || rng.random_bool(0.8),
            queue_depth: rush.then_some(8),
            max_queue_time: (!rush && rng.random()).then_some(Duration::from_secs(3)),
            preemption: *preemptions.choose(&mut rng).unwrap(),
            temporary_group: false,
            timers,
        };
        let options = Options {
            request_acks: rng.random(),
            max_queue: rng.random_range(1..5),
            ..OPTIONS
        };
        let kind = match rng.random_range(0..20) {
            _ if rush => CallKind::Group,
            0 => CallKind::Broadcast,
            1 => CallKind::RemoteAmbient,
            2 => CallKind::LocalAmbient,
            3..6 => CallKind::Chat,
            _ => CallKind::Group,
        };
        Self {
            network: Network::new(Some(if rush {
                0.0
            } else {
                rng.random_range(0.0..0.4)
            })),
            rng,
            now: Instant::now(),
            floor: Floor::new(kind, CallPriority::Normal, config, options),
            clients: BTreeMap::new(),
            rush,
            initiated: false,
            judge: Judge::new(seed, kind, config),
        }
    }

    /// While `busy`, users come, go and press the key; afterwards only the stubborn go on.
    pub(super) fn tick(&mut self, busy: bool) {
        self.now += TICK;
        self.floor.handle_timeout(self.now);
        self.judge_outputs();
        for id in (0..SEATS).map(ParticipantId) {
            let present = self.clients.contains_key(&id);
            let stays = present && self.rush;
            if busy && !stays && self.rng.random_bool(if present { 0.002 } else { 0.05 }) {
                if present {
                    self.leave(id)
                } else {
                    self.join(id)
                }
            } else if busy && present && !self.rush && self.rng.random_bool(0.004) {
                self.intervene(id);
            }
            self.act(id, busy);
        }
        for (id, packet) in self.network.arrivals(self.now) {
            self.deliver(id, packet);
            self.judge_outputs();
        }
        self.judge.check(&self.floor, self.now);
    }

    fn join(&mut self, id: ParticipantId) {
        let (rng, rush) = (&mut self.rng, self.rush);
        let first = id == A && !self.initiated;
        self.initiated |= first;
        let terms = Terms {
            // E is a second client of A's user.
            user: terms(if id == E { A } else { id }).user,
            alias: None,
            privacy: rng.random_bool(0.15),
            initiator: first,
            receive_only: !rush && rng.random_bool(0.1),
            rights: FloorRights {
                preempts: rng.random_bool(0.9),
                multi_talker: rng.random_bool(0.75),
                talks_in_override: rng.random_bool(0.85),
                hears: *[Hears::Both, Hears::Overriding, Hears::Overridden]
                    .choose(rng)
                    .unwrap(),
                cancels_queued: rng.random(),
                shares_location: rng.random(),
            },
            queueing: rush || rng.random_bool(0.8),
            max_priority: (!rush && rng.random_bool(0.8)).then(|| rng.random_range(1..6)),
            implicit_request: ImplicitRequest::for_initiator(
                rng.random(),
                first && rng.random(),
                false,
            ),
            ..terms(id)
        };
        let client = Client {
            mood: Mood::Listening,
            stubborn: !rush && rng.random_bool(0.15),
        };
        self.clients.insert(id, client);
        self.judge.joined(id, terms.clone(), self.now);
        self.floor.join(id, terms, self.now);
        self.judge_outputs();
    }

    pub(super) fn leave(&mut self, id: ParticipantId) {
        self.clients.remove(&id);
        self.judge.left(id);
        self.floor.leave(id, self.now);
        self.judge_outputs();
    }

    /// A user changes the call's priority, or cancels the requests of others.
    fn intervene(&mut self, id: ParticipantId) {
        if self.rng.random_bool(0.4) {
            let named = ParticipantId(self.rng.random_range(0..SEATS));
            let cancel = Message {
                queue_purpose: Some(cancel::REQUEST),
                queued_users: vec![terms(named).user; self.rng.random_range(0..2)],
                ..Message::new(Kind::QueuedFloorRequests)
            };
            return self.transmit(id, || Packet::Up(cancel.clone()));
        }
        let priority = *PRIORITIES.choose(&mut self.rng).unwrap();
        self.judge.priority = priority;
        self.floor.set_priority(priority, self.now);
        self.judge_outputs();
        if priority != CallPriority::Normal && self.rng.random() {
            self.judge.upgraded(id, self.now);
            self.floor.upgrade_request(id, self.now);
            self.judge_outputs();
        }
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
            Mood::Listening if self.rush => Mood::Asking(0),
            Mood::Queued if self.rush => before,
            Mood::Listening | Mood::Queued if busy && chance(0.015) => Mood::Asking(priority),
            Mood::Queued if busy && chance(0.005) => Mood::Releasing,
            _ => before,
        };
        let due = client.mood != before || busy && chance(0.1);
        let message = match client.mood {
            Mood::Talking => return self.transmit(id, || Packet::Speech),
            Mood::Asking(priority) => Message {
                priority: Some(priority),
                indicator: Some(if priority % 3 == 0 {
                    Indicator::EMERGENCY
                } else {
                    Indicator::NORMAL
                }),
                location: Some(place(id)),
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
        self.network.send(&mut self.rng, self.now, id, packet);
    }

    fn deliver(&mut self, id: ParticipantId, packet: Packet) {
        match packet {
            Packet::Speech => {
                let forwarded = self.floor.handle_media(id, self.now);
                self.judge.spoke(id, forwarded);
            }
            Packet::Up(message) => {
                self.judge.received(id, &message, self.now);
                self.floor.handle_message(id, message, self.now).ok();
            }
            Packet::Down(message) => {
                let Some(client) = self.clients.get_mut(&id) else {
                    return;
                };
                client.mood = match (client.mood, message.kind) {
                    (Mood::Talking, _) if client.stubborn => Mood::Talking,
                    (Mood::Talking, _) if keeps_permission(id, &message) => Mood::Talking,
                    (Mood::Queued, Kind::QueuedFloorRequests) => Mood::Listening,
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
        if self.floor.outputs.is_empty() {
            return;
        }
        while let Some(output) = self.floor.poll_output() {
            let Output::Send(id, message) = output else {
                self.judge.seen.insert(format!("{output:?}"));
                continue;
            };
            self.judge.sent(id, &message, self.now);
            self.transmit(id, || Packet::Down((*message).clone()));
        }
        self.judge.check(&self.floor, self.now);
    }
}

/// Whether a message only tells a talker of another.
fn keeps_permission(id: ParticipantId, message: &Message) -> bool {
    message.kind != Kind::Revoke && has(message, Indicator::DUAL_FLOOR)
        || message.audio_ssrcs.contains(&terms(id).audio_ssrc)
}
