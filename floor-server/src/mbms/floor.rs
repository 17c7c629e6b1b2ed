//! Sending Floor Taken, Floor Idle and Floor Release Multi Talker on the bearer once
//! (TS 24.380 10.2.3.2 to 10.2.3.4), and likewise Media Transmission Notification and Transmission Idle
//! (TS 24.581 10.2.3.2, 10.2.3.3).
//!
//! The specification tells copies apart by their sequence number, which may be counted for each
//! participant, and which says nothing of whom a message is for. But every listener gets what is on
//! the bearer. So a message goes there when every listener has been sent the same, except the talker
//! whom it names. Any other stays on unicast.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use mcx_media::{
    floor::Indicator,
    plane::{LegId, mbms::Listens},
};

use super::{
    Conversation, Member, Output,
    message::{Message, Uplink},
    view::View,
};

/// How long a copy that came through sockets waits for those of the other listeners.
pub(super) const GATHERING: Duration = Duration::from_millis(20);
/// More messages than this do not wait.
const MAX_ROUNDS: usize = 32;

/// One leg's copy of a floor message.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct LegCopy {
    pub(crate) leg: LegId,
    pub(crate) packet: Vec<u8>,
    /// What the controlling function is owed if the client does not get this copy.
    pub(crate) ack: Option<Vec<u8>>,
}

/// The floor messages that wait, and what the last one on the bearer was.
#[derive(Default)]
pub(super) struct Sharing {
    rounds: VecDeque<Round>,
    /// Since when there is something new to look at.
    changed: Option<Instant>,
    last: Option<Message>,
    sequence_number: Option<u16>,
    /// How many legs are in a dual floor.
    duals: usize,
}

/// The copies of one message.
struct Round {
    /// None if it is of a kind that is never shared, and waits only to keep its place.
    message: Option<Message>,
    copies: BTreeMap<LegId, LegCopy>,
    /// Whether it is a Floor Taken that each of its legs asked for.
    answers: bool,
    due: Instant,
}

impl Sharing {
    pub(super) fn is_dual(&self) -> bool {
        self.duals > 0
    }

    pub(super) fn forget(&mut self, view: &View) {
        self.duals -= usize::from(view.dual);
    }

    pub(super) fn restart(&mut self) {
        (self.last, self.sequence_number) = (None, None);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.changed.or(self.rounds.front().map(|round| round.due))
    }

    fn observe(&mut self, view: &mut View, message: &Message) {
        self.forget(view);
        view.observe(message);
        self.duals += usize::from(view.dual);
    }

    /// The message as it goes on the bearer, where numbers never fall, and only a repeat keeps its own.
    fn number(&mut self, mut message: Message, repeat: bool) -> Box<Message> {
        if let (Some(own), Some(stored)) = (message.number(), self.sequence_number)
            && own.wrapping_sub(stored).cast_signed() <= 0
        {
            message = message.numbered(Some(stored.wrapping_add(u16::from(!repeat))));
        }
        self.sequence_number = message.number().or(self.sequence_number);
        self.last = Some(message.clone());
        Box::new(message)
    }
}

impl Conversation {
    /// A leg's client has sent a floor message (10.2.2.2, 10.2.3.4).
    pub(crate) fn handle_from_client(&mut self, leg: LegId, kind: Uplink, now: Instant) {
        if let (Uplink::Request | Uplink::Release, Some(member)) =
            (kind, self.members.get_mut(&leg))
        {
            member.floor.asked = Some(kind);
        }
        if kind == Uplink::Request {
            self.map_if_armed(now);
        }
        // Clients keep their NAT open with Floor Ack, which would hold the subchannel for ever.
        if kind != Uplink::Ack {
            self.keep_alive(now);
        }
    }

    /// A floor message is on its way to a leg's client. `remote` says that it came through sockets;
    /// otherwise all its copies come before the next timeout.
    pub(crate) fn handle_to_client(
        &mut self,
        leg: LegId,
        packet: Vec<u8>,
        message: Message,
        remote: bool,
        now: Instant,
    ) {
        let (ack, message) = (message.ack(), message.common());
        if message.announces() {
            self.map_if_armed(now);
        }
        self.keep_alive(now);
        let Some(member) = self.members.get_mut(&leg) else {
            return self.outputs.push_back(Output::Unicast(leg, packet));
        };
        let shareable =
            member.listens == Listens::All && self.shares_floor && message.is_shareable();
        let answers = message.announces() && member.floor.asked.is_some();
        // Step 2 b
        let repeated = message.number().is_some()
            && member.floor.asked.is_none()
            && member.floor.state.as_ref() == Some(&message)
            && self
                .floor
                .last
                .as_ref()
                .is_some_and(|last| last.is_like(&message));
        if shareable && repeated {
            return self.outputs.extend(ack.map(|ack| Output::Ack(leg, ack)));
        }
        self.floor.observe(&mut member.floor, &message);

        let rounds = &mut self.floor.rounds;
        let waiting = rounds
            .iter()
            .rposition(|round| round.copies.contains_key(&leg));
        if !shareable && waiting.is_none() {
            return self.outputs.push_back(Output::Unicast(leg, packet));
        }
        let copy = LegCopy { leg, packet, ack };
        let same = rounds
            .iter_mut()
            .skip(waiting.map_or(0, |at| at + 1))
            .find(|round| {
                round
                    .message
                    .as_ref()
                    .map_or(!shareable, |other| shareable && other.is_like(&message))
            });
        match same {
            Some(round) => {
                round.copies.insert(leg, copy);
                round.answers &= answers;
            }
            None => rounds.push_back(Round {
                message: shareable.then_some(message),
                copies: [(leg, copy)].into(),
                answers,
                due: if remote { now + GATHERING } else { now },
            }),
        }
        self.floor.changed.get_or_insert(now);
        if self.floor.rounds.len() > MAX_ROUNDS {
            self.settle_all();
        }
    }

    /// Learns what a leg's client was told before the leg was added.
    pub(super) fn recall(&mut self, leg: LegId, told: Message, now: Instant) {
        let Some(member) = self.members.get_mut(&leg) else {
            return;
        };
        // One of several talkers may have stopped since.
        let stale = told.has(Indicator::MULTI_TALKER);
        self.floor.observe(&mut member.floor, &told.common());
        member.floor.state.take_if(|_| stale);
        if member.floor.busy {
            self.map_if_armed(now);
        }
    }

    /// Sends the messages whose copies have all come, or have waited long enough.
    pub(super) fn settle(&mut self, now: Instant) {
        if self
            .floor
            .deadline()
            .is_some_and(|deadline| deadline <= now)
        {
            self.send_rounds(|round| round.due <= now);
        }
    }

    /// Sends everything that waits, before the listeners change.
    pub(super) fn settle_all(&mut self) {
        self.send_rounds(|_| true);
    }

    fn send_rounds(&mut self, is_due: impl Fn(&Round) -> bool) {
        self.floor.changed = None;
        while let Some(mut round) = self.floor.rounds.pop_front() {
            let has_copy = |leg, _: &View| round.copies.contains_key(&leg);
            let complete = round
                .message
                .as_ref()
                .map(|message| self.is_for_all(message, has_copy));
            if complete == Some(false) && !is_due(&round) {
                return self.floor.rounds.push_front(round);
            }
            let shared = round
                .message
                .take()
                .filter(|_| complete == Some(true) && !round.answers);
            let copies = round.copies.into_values();
            match shared.zip(self.subchannel()) {
                Some((message, subchannel)) => {
                    let message = self.floor.number(message, false);
                    self.outputs.push_back(Output::Shared(
                        subchannel.floor_port(),
                        message,
                        copies.collect(),
                    ));
                }
                None => self
                    .outputs
                    .extend(copies.map(|copy| Output::Unicast(copy.leg, copy.packet))),
            }
        }
    }

    /// Repeats the floor's state for a new listener, if it is the same for all.
    pub(super) fn send_state(&mut self) {
        let state = self
            .listeners()
            .find_map(|(_, member)| member.floor.state.clone());
        let shared = state.filter(|state| {
            self.shares_floor
                && self.is_for_all(state, |_, view| {
                    view.state.as_ref().is_some_and(|own| own.is_like(state))
                })
        });
        if let Some((state, subchannel)) = shared.zip(self.subchannel()) {
            let message = self.floor.number(state, true);
            self.outputs
                .push_back(Output::Shared(subchannel.floor_port(), message, Vec::new()));
        }
    }

    /// Whether each listener was `told` the message, or can see that it is about itself. One that
    /// still waits for its Floor Granted would take a Floor Taken for a refusal.
    fn is_for_all(&self, message: &Message, told: impl Fn(LegId, &View) -> bool) -> bool {
        let named = message.subject();
        self.listeners().all(
            |(
                &leg,
                Member {
                    user, floor: view, ..
                },
            )| {
                told(leg, view)
                    || (named.is_some()
                        && user.as_ref() == named
                        && view.asked != Some(Uplink::Request))
            },
        )
    }

    fn listeners(&self) -> impl Iterator<Item = (&LegId, &Member)> {
        self.members
            .iter()
            .filter(|(_, member)| member.listens == Listens::All)
    }
}
