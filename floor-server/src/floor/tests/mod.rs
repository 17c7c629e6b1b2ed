//! The machines in virtual time. A transcript names the receiver, the message and what matters in it.

mod arbitration;
mod properties;
mod sessions;
mod timing;

use std::time::Duration;

use mcx_media::{floor::Kind, plane::Timers};

use super::*;

const A: ParticipantId = ParticipantId(0);
const B: ParticipantId = ParticipantId(1);
const C: ParticipantId = ParticipantId(2);
const D: ParticipantId = ParticipantId(3);

const OPTIONS: Options = Options {
    request_acks: false,
    max_queue: 8,
    max_revokes: 3,
};

fn name(id: ParticipantId) -> char {
    char::from(b'A' + u8::try_from(id.0).unwrap())
}

/// Queueing, and priorities up to 5; A is the initiator.
fn terms(id: ParticipantId) -> Terms {
    Terms {
        user: UserId::parse(&format!("sip:{}@mcx.test", name(id))).unwrap(),
        privacy: false,
        initiator: id == A,
        receive_only: false,
        queueing: true,
        max_priority: Some(5),
        implicit_request: ImplicitRequest::None,
        audio_ssrc: 100 + u32::try_from(id.0).unwrap(),
    }
}

/// The default timers, but Floor Idle is sent once and the call never times out.
fn config() -> FloorConfig {
    let timers = Timers {
        c7: 1,
        t4: None,
        ..Timers::default()
    };
    FloorConfig {
        queueing: true,
        timers,
        ..FloorConfig::default()
    }
}

struct Call {
    floor: Floor,
    now: Instant,
    /// The messages of the last transcript.
    sent: Vec<Message>,
}

impl Call {
    fn new(kind: CallKind, config: FloorConfig, options: Options) -> Self {
        Self {
            floor: Floor::new(kind, config, options),
            now: Instant::now(),
            sent: Vec::new(),
        }
    }

    fn empty() -> Self {
        Self::new(CallKind::Group, config(), OPTIONS)
    }

    /// An idle group call.
    fn of(members: &[ParticipantId]) -> Self {
        Self::empty().with(members)
    }

    fn with(mut self, members: &[ParticipantId]) -> Self {
        for &id in members {
            self.join(id, terms(id));
        }
        self
    }

    fn join(&mut self, id: ParticipantId, terms: Terms) -> String {
        self.floor.join(id, terms, self.now);
        self.transcript()
    }

    fn leave(&mut self, id: ParticipantId) -> String {
        self.floor.leave(id, self.now);
        self.transcript()
    }

    fn send(&mut self, id: ParticipantId, message: Message) -> String {
        match self.floor.handle_message(id, message, self.now) {
            Ok(()) => self.transcript(),
            Err(why) => format!("{why:?}{}", self.transcript()),
        }
    }

    fn request(&mut self, id: ParticipantId, priority: u8) -> String {
        self.send(
            id,
            Message {
                priority: Some(priority),
                ..Message::new(Kind::Request)
            },
        )
    }

    fn release(&mut self, id: ParticipantId) -> String {
        self.send(id, Message::new(Kind::Release))
    }

    fn position(&mut self, id: ParticipantId) -> String {
        self.send(id, Message::new(Kind::QueuePositionRequest))
    }

    fn speak(&mut self, id: ParticipantId) -> bool {
        self.floor.handle_media(id, self.now)
    }

    fn wait(&mut self, ms: u64) -> String {
        let end = self.now + Duration::from_millis(ms);
        while let Some(deadline) = self
            .floor
            .poll_timeout()
            .filter(|&deadline| deadline <= end)
        {
            self.floor.handle_timeout(deadline);
        }
        self.now = end;
        self.transcript()
    }

    /// Speaks once a second, and gives what was sent meanwhile.
    fn talk(&mut self, id: ParticipantId, seconds: u32) -> String {
        let mut second = || {
            self.speak(id);
            self.wait(1000)
        };
        (0..seconds)
            .map(|_| second())
            .filter(|sent| !sent.is_empty())
            .collect::<Vec<_>>()
            .join(" | ")
    }

    fn transcript(&mut self) -> String {
        self.sent.clear();
        let mut lines = Vec::new();
        while let Some(output) = self.floor.poll_output() {
            lines.push(match output {
                Output::Inactivity => "inactivity".to_owned(),
                Output::MustRelease(id) => format!("release {}", name(id)),
                Output::Send(id, message) => {
                    let line = format!("{} {}", name(id), summary(&message));
                    self.sent.push(*message);
                    line
                }
            });
        }
        lines.join(", ")
    }
}

fn summary(m: &Message) -> String {
    match m.kind {
        Kind::Granted => format!("Granted p{}", m.priority.unwrap()),
        Kind::Taken => format!(
            "Taken {}",
            m.granted_party
                .as_ref()
                .map_or("?", |user| &user.as_str()[4..5])
        ),
        Kind::Deny | Kind::Revoke => {
            format!("{:?} #{}", m.kind, m.reject_cause.as_ref().unwrap().cause)
        }
        Kind::QueuePositionInfo => format!(
            "Queued {} p{}",
            m.queue_info.unwrap().position,
            m.queue_info.unwrap().priority
        ),
        kind => format!("{kind:?}"),
    }
}
