//! The machines in virtual time. A transcript names the receiver, the message and what matters in it.

mod arbitration;
mod losses;
mod properties;
mod reception;
mod sessions;

use std::time::Duration;

use mcx_media::{
    plane::{ImplicitRequest, TransmissionOrder, TransmissionTimers},
    transmission::{Indicator, ReceptionMode, Source},
};

use super::*;
use crate::arbitration::testing::{self, A, B, C, D, OPTIONS, initial, name};

/// Queueing, both priorities up to 5, and two streams; A is the initiator.
fn terms(id: ParticipantId) -> Terms {
    let common = testing::terms(id);
    Terms {
        video_ssrc: common.audio_ssrc + 100,
        common,
        rights: TransmissionRights {
            max_reception_priority: Some(5),
            max_streams: 2,
            controls_others: id == A,
        },
        is_passive: false,
    }
}

/// Transmission Idle is sent once, and nothing times out for want of activity.
fn config(max_transmitters: u16) -> TransmissionConfig {
    let timers = TransmissionTimers {
        t1: None,
        t5: None,
        t11: None,
        c2: 1,
        c7: 9,
        ..TransmissionTimers::default()
    };
    TransmissionConfig {
        max_transmitters,
        queueing: true,
        timers,
        ..TransmissionConfig::default()
    }
}

/// Whose transmission a message names.
fn subject(message: &Message) -> Option<ParticipantId> {
    Some(ParticipantId(u64::from(message.audio_ssrc?) - 100))
}

/// A client's message about the transmission of `from`.
fn about(from: ParticipantId, kind: Kind) -> Message {
    Message {
        audio_ssrc: Some(terms(from).common.audio_ssrc),
        video_ssrc: Some(terms(from).video_ssrc),
        ..Message::new(kind)
    }
}

fn summary(m: &Message) -> String {
    let mut text = format!("{:?}", m.kind);
    let of = subject(m).map_or('?', name);
    match m.kind {
        Kind::Notification if m.reception_mode == Some(ReceptionMode::Automatic) => {
            text += &format!(" {of} automatic")
        }
        Kind::Notification
        | Kind::EndNotify
        | Kind::ReceiveResponse
        | Kind::ReceptionEndRequest
        | Kind::ReceptionEndResponse => text += &format!(" {of}"),
        Kind::OverrideNotification => {
            text += &format!(" {of} by {}", initial(m.overriding.as_ref()))
        }
        Kind::ReceptionNotification => text += &format!(" {}", initial(m.user_id.as_ref())),
        Kind::QueuePositionInfo => text = format!("Queued {}", m.queue_info.unwrap().position),
        _ => {}
    }
    if let Some(reject) = &m.reject_cause {
        text += &format!(" #{}", reject.cause);
    }
    text
}

struct Call {
    control: Control,
    now: Instant,
    /// The messages of the last transcript, as read from the wire.
    sent: Vec<Message>,
}

impl Call {
    fn new(kind: CallKind, config: TransmissionConfig, members: &[ParticipantId]) -> Self {
        let control = Control::new(kind, CallPriority::Normal, config, OPTIONS);
        let mut call = Self {
            control,
            now: Instant::now(),
            sent: Vec::new(),
        };
        for &id in members {
            call.join(id, |_| {});
        }
        call
    }

    /// An idle group call of A, B and C.
    fn group(config: TransmissionConfig) -> Self {
        Self::new(CallKind::Group, config, &[A, B, C])
    }

    /// Does something to the machine, and gives what it sent.
    fn run(&mut self, action: impl FnOnce(&mut Control, Instant)) -> String {
        action(&mut self.control, self.now);
        self.sent.clear();
        let outputs = std::iter::from_fn(|| self.control.poll_output());
        let lines = outputs.map(|output| match output {
            Output::Send(id, message) => {
                let read = Message::decode_all(&message.encode(), &mut Default::default());
                self.sent.extend(read.unwrap());
                format!("{} {}", name(id), summary(&self.sent[self.sent.len() - 1]))
            }
            Output::MustRelease(id) => format!("release {}", name(id)),
            Output::Inactivity => "inactivity".into(),
        });
        lines.collect::<Vec<_>>().join(", ")
    }

    /// Joins, or modifies the session, with terms that differ from the usual ones.
    fn join(&mut self, id: ParticipantId, change: impl FnOnce(&mut Terms)) -> String {
        let mut terms = terms(id);
        change(&mut terms);
        self.run(|control, now| control.join(id, terms, now))
    }

    fn send(&mut self, id: ParticipantId, message: Message) -> String {
        self.run(|control, now| control.handle_message(id, message, now).unwrap())
    }

    fn say(&mut self, id: ParticipantId, kind: Kind) -> String {
        self.send(id, Message::new(kind))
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

    fn receive(&mut self, id: ParticipantId, from: ParticipantId) -> String {
        self.send(id, about(from, Kind::ReceiveRequest))
    }

    fn ack(&mut self, id: ParticipantId, kind: Kind) {
        assert_eq!(
            self.send(id, Message::new(kind).ack(Source::Participant)),
            ""
        );
    }

    fn order(&mut self, id: ParticipantId, order: TransmissionOrder) -> String {
        self.run(|control, now| control.order(id, order, now))
    }

    fn upgrade(&mut self, id: ParticipantId) -> String {
        self.run(|control, now| {
            control.set_priority(CallPriority::Emergency, now);
            control.upgrade_request(id, now);
        })
    }

    fn film(&mut self, id: ParticipantId) -> String {
        self.run(|control, now| _ = control.handle_media(id, now))
    }

    /// The names of those who get a packet from `from`.
    fn audience(&mut self, from: ParticipantId) -> String {
        let forwarded = self.control.handle_media(from, self.now);
        let gets_it = |&id: &_| forwarded && self.control.is_listening(id, from);
        [A, B, C, D].into_iter().filter(gets_it).map(name).collect()
    }

    fn wait(&mut self, ms: u64) -> String {
        self.now += Duration::from_millis(ms);
        self.run(|control, end| {
            while let Some(due) = control.poll_timeout().filter(|&due| due <= end) {
                control.handle_timeout(due);
            }
        })
    }
}
