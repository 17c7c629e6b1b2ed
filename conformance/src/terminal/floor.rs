//! The floor participant (TS 24.380 6.2.4), without I/O.

use std::time::{Duration, Instant};

use mcx_media::floor::{Indicator, Kind, Location, Message, deny, revoke};

/// T100 (Floor Release) and T101 (Floor Request).
const REPETITION: Duration = Duration::from_secs(1);
/// The upper limit of C100 and C101.
const SENDINGS: u8 = 3;
/// T103 (End of RTP media), at the default of T1.
pub(super) const T103: Duration = Duration::from_secs(4);
/// The kinds of call that a request names (6.2.4.3.5).
const MARKS: u16 = Indicator::BROADCAST.0
    | Indicator::SYSTEM.0
    | Indicator::EMERGENCY.0
    | Indicator::IMMINENT_PERIL.0;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    HasNoPermission,
    PendingRequest,
    Queued,
    HasPermission,
    PendingRelease,
}

/// What becomes of a request.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Change {
    Granted,
    Queued,
    /// Another has the floor, so it is worth asking again.
    Busy,
    /// Denied, revoked or never answered, for this reason.
    Lost(String),
}

#[derive(Default)]
pub(super) struct Participant {
    state: State,
    /// T100 or T101, and its counter.
    repetition: Option<(Instant, u8)>,
    /// T103.
    taken_until: Option<Instant>,
    marks: u16,
    /// The G-bit that its release must carry, if it must (6.2.4.5.3, 6.2.4.5.4).
    is_dual: Option<bool>,
    outbox: Vec<Message>,
}

impl Participant {
    /// Whether nobody has the floor, as far as it knows.
    pub(super) fn is_idle(&self) -> bool {
        self.state == State::HasNoPermission && self.taken_until.is_none()
    }

    /// 6.2.4.3.5.
    pub(super) fn request(&mut self, now: Instant) {
        (self.state, self.is_dual) = (State::PendingRequest, None);
        self.send(now, 1);
    }

    /// 6.2.4.5.3.
    pub(super) fn release(&mut self, now: Instant) {
        self.state = State::PendingRelease;
        self.send(now, 1);
    }

    /// 6.2.4.3.4. The last packets of a burst may come after Floor Idle.
    pub(super) fn handle_speech(&mut self, now: Instant) {
        self.taken_until = self.taken_until.map(|_| now + T103);
    }

    pub(super) fn handle_message(&mut self, now: Instant, message: &Message) -> Option<Change> {
        let indicator = message.indicator.unwrap_or(Indicator(self.marks));
        self.marks = indicator.0 & MARKS;
        match message.kind {
            Kind::Taken => self.taken_until = Some(now + T103),
            Kind::Idle | Kind::Granted => self.taken_until = None,
            _ => {}
        }
        let is_dual = indicator.contains(Indicator::DUAL_FLOOR);
        let cause = message.reject_cause.as_ref().map(|reject| reject.cause);
        let (state, change) = match (self.state, message.kind) {
            (State::HasNoPermission | State::PendingRequest | State::Queued, Kind::Granted) => {
                self.is_dual = is_dual.then_some(true);
                (State::HasPermission, Some(Change::Granted))
            }
            (State::PendingRequest, Kind::QueuePositionInfo) => {
                (State::Queued, Some(Change::Queued))
            }
            (State::PendingRequest | State::Queued, Kind::Deny) => {
                let change = match cause {
                    Some(deny::ANOTHER_HAS_PERMISSION | deny::QUEUE_FULL) => {
                        self.taken_until = Some(now + T103);
                        Change::Busy
                    }
                    _ => Change::Lost(reason(message)),
                };
                (State::HasNoPermission, Some(change))
            }
            (State::Queued, Kind::Idle | Kind::QueuedFloorRequests) => {
                (State::HasNoPermission, Some(Change::Busy))
            }
            (State::HasPermission, Kind::Revoke) => {
                self.is_dual = Some(is_dual);
                self.release(now);
                return Some(Change::Lost(reason(message)));
            }
            (State::HasPermission, Kind::Idle) if !is_dual => {
                let change = Change::Lost("the floor has become idle".to_owned());
                (State::HasNoPermission, Some(change))
            }
            (State::PendingRelease, Kind::Idle | Kind::Taken | Kind::ReleaseMultiTalker) => {
                (State::HasNoPermission, None)
            }
            _ => return None,
        };
        (self.state, self.repetition) = (state, None);
        change
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) -> Option<Change> {
        self.taken_until.take_if(|until| *until <= now);
        let (_, sent) = self.repetition.take_if(|(due, _)| *due <= now)?;
        if sent < SENDINGS {
            self.send(now, sent + 1);
            return None;
        }
        let was_asking = std::mem::take(&mut self.state) == State::PendingRequest;
        was_asking.then(|| Change::Lost(format!("no answer to {SENDINGS} Floor Requests")))
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let repetition = self.repetition.map(|(due, _)| due);
        repetition.into_iter().chain(self.taken_until).min()
    }

    pub(super) fn poll_transmit(&mut self) -> Option<Message> {
        (!self.outbox.is_empty()).then(|| self.outbox.remove(0))
    }

    fn send(&mut self, now: Instant, count: u8) {
        let kind = match self.state {
            State::PendingRequest => Kind::Request,
            _ => Kind::Release,
        };
        self.repetition = Some((now + REPETITION, count));
        let marked = (self.marks != 0).then_some(Indicator(self.marks));
        let kind_of_call = marked.unwrap_or(Indicator::NORMAL);
        self.outbox.push(Message {
            indicator: match self.is_dual {
                Some(true) => Some(kind_of_call | Indicator::DUAL_FLOOR),
                Some(false) => Some(kind_of_call),
                None => marked,
            },
            // "Not provided" (6.2.4.3.5 step 1c).
            location: (kind == Kind::Request).then(Location::default),
            ..Message::new(kind)
        });
    }
}

/// 8.2.6.2, 8.2.10.2.
fn reason(message: &Message) -> String {
    let Some(reject) = &message.reject_cause else {
        return message.kind.to_string();
    };
    let meaning = match (message.kind, reject.cause) {
        _ if !reject.phrase.is_empty() => &reject.phrase,
        (Kind::Deny, deny::ONLY_ONE_PARTICIPANT) | (Kind::Revoke, revoke::ONLY_ONE_CLIENT) => {
            "nobody else is in the call"
        }
        (Kind::Deny, deny::RETRY_AFTER) => "too soon after a revocation",
        (Kind::Deny, deny::RECEIVE_ONLY) => "it may only listen",
        (Kind::Revoke, revoke::TOO_LONG) => "the burst is too long",
        (Kind::Revoke, revoke::PREEMPTED) => "pre-empted",
        _ => return format!("{}, cause {}", message.kind, reject.cause),
    };
    format!("{}, cause {} ({meaning})", message.kind, reject.cause)
}
