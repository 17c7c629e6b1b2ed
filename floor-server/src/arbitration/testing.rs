//! The participants and the network with which both kinds of control are tested.

use std::time::{Duration, Instant};

use rand::{RngExt, rngs::StdRng};

use super::*;

pub(crate) const SEATS: u64 = 5;
pub(crate) const TICK: Duration = Duration::from_millis(20);
pub(crate) const PRIORITIES: [CallPriority; 3] = [
    CallPriority::Normal,
    CallPriority::ImminentPeril,
    CallPriority::Emergency,
];

pub(crate) const A: ParticipantId = ParticipantId(0);
pub(crate) const B: ParticipantId = ParticipantId(1);
pub(crate) const C: ParticipantId = ParticipantId(2);
pub(crate) const D: ParticipantId = ParticipantId(3);
pub(crate) const E: ParticipantId = ParticipantId(4);

pub(crate) const OPTIONS: Options = Options {
    request_acks: false,
    max_queue: 8,
    max_revokes: 3,
};

pub(crate) fn name(id: ParticipantId) -> char {
    char::from(b'A' + u8::try_from(id.0).unwrap())
}

/// Queueing, and priorities up to 5; A is the initiator.
pub(crate) fn terms(id: ParticipantId) -> Terms {
    Terms {
        user: UserId::parse(&format!("sip:{}@mcx.test", name(id))).unwrap(),
        alias: None,
        privacy: false,
        initiator: id == A,
        receive_only: false,
        rights: FloorRights::default(),
        location: None,
        queueing: true,
        max_priority: Some(5),
        implicit_request: ImplicitRequest::None,
        audio_ssrc: 100 + u32::try_from(id.0).unwrap(),
    }
}

pub(crate) fn initial(user: Option<&UserId>) -> &str {
    user.map_or("?", |user| &user.as_str()[4..5])
}

/// Loses, repeats and reorders the packets to and from each participant.
pub(crate) struct Network<P> {
    /// With `None`, every packet arrives once and in order.
    loss: Option<f64>,
    in_flight: Vec<(Instant, ParticipantId, P)>,
}

impl<P> Network<P> {
    pub(crate) fn new(loss: Option<f64>) -> Self {
        Self {
            loss,
            in_flight: Vec::new(),
        }
    }

    pub(crate) fn send(
        &mut self,
        rng: &mut StdRng,
        now: Instant,
        id: ParticipantId,
        packet: impl Fn() -> P,
    ) {
        let Some(loss) = self.loss else {
            return self.in_flight.push((now + TICK, id, packet()));
        };
        for _ in 0..if rng.random_bool(0.15) { 2 } else { 1 } {
            if !rng.random_bool(loss) {
                let delay = TICK * rng.random_range(0..10);
                self.in_flight.push((now + delay, id, packet()));
            }
        }
    }

    pub(crate) fn arrivals(&mut self, now: Instant) -> Vec<(ParticipantId, P)> {
        let arrived = self.in_flight.extract_if(.., |packet| packet.0 <= now);
        arrived.map(|(_, id, packet)| (id, packet)).collect()
    }
}
