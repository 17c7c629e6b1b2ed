//! The transmission participant (TS 24.581 6.2.4, 6.2.5), without I/O. It receives all that it may.

use std::{collections::VecDeque, time::Instant};

use mcx_media::{
    floor::Indicator,
    transmission::cause::{receive, reject, revoke},
};

use super::{
    News,
    conversation::Output,
    permission::{Change, MARKS, Permission, REPETITION, SENDINGS, State, T103},
};
use crate::ue::transmission::{Fields, Kind, Message};

const MAX_STREAMS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reception {
    /// With T103 (Receive Media Request) and its counter.
    Pending(Instant, u8),
    Granted,
    /// It asks again when another transmission ends.
    Refused,
    Ended,
}

/// Another's transmission.
struct Stream {
    /// Its user and its SSRCs, as far as they were announced.
    names: Fields,
    reception: Reception,
}

#[derive(Default)]
pub(super) struct Participant {
    marks: u16,
    streams: Vec<Stream>,
    outputs: VecDeque<Output>,
}

impl Participant {
    /// Whether the others receive without asking, as in a broadcast or an emergency.
    pub(super) fn is_reception_automatic(&self) -> bool {
        self.marks != 0
    }

    /// The user who transmits under `ssrc`. If none was announced with it, the only one whom it receives.
    pub(super) fn transmitter(&self, ssrc: u32) -> Option<&str> {
        let named = self.streams.iter().find(|one| has_ssrc(&one.names, ssrc));
        let mut received = (self.streams.iter()).filter(|one| one.reception == Reception::Granted);
        let only = received.next().filter(|_| received.next().is_none());
        user(&named.or(only)?.names)
    }

    pub(super) fn handle_message(
        &mut self,
        now: Instant,
        Message { kind, fields, .. }: &Message,
        permission: &mut Permission,
    ) -> Option<Change> {
        self.marks = fields.indicator.unwrap_or(self.marks) & MARKS;
        self.control_reception(now, *kind, fields);
        match kind {
            Kind::EndNotify | Kind::Idle => permission.taken_until = None,
            Kind::EndRequest => self.send(Kind::EndResponse, Fields::default()),
            _ => {}
        }
        let lost = || Some(Change::Lost(reason(*kind, fields)));
        let (state, change) = match (permission.state(), kind) {
            (State::HasNoPermission | State::PendingRequest | State::Queued, Kind::Granted) => {
                (State::HasPermission, Some(Change::Granted))
            }
            (State::PendingRequest, Kind::QueuePositionInfo) => {
                (State::Queued, Some(Change::Queued))
            }
            (State::PendingRequest | State::Queued, Kind::Rejected)
                if fields.cause == Some(reject::LIMIT_REACHED) =>
            {
                permission.taken_until = Some(now + T103);
                (State::HasNoPermission, Some(Change::Busy))
            }
            (State::PendingRequest | State::Queued, Kind::Rejected)
            | (State::Queued, Kind::CancelRequestNotify)
            | (State::HasPermission, Kind::EndRequest) => (State::HasNoPermission, lost()),
            (State::HasPermission, Kind::Revoked) => (State::PendingRelease, lost()),
            (State::PendingRelease, Kind::EndResponse) => (State::HasNoPermission, None),
            _ => return None,
        };
        permission.enter(now, state);
        change
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        for at in 0..self.streams.len() {
            match self.streams[at].reception {
                Reception::Pending(due, _) if now < due => {}
                Reception::Pending(_, SENDINGS) => {
                    self.refused(at, &format!("no answer to {SENDINGS} requests"));
                }
                Reception::Pending(_, sent) => self.ask(now, at, sent + 1),
                _ => {}
            }
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let due = |stream: &Stream| match stream.reception {
            Reception::Pending(due, _) => Some(due),
            _ => None,
        };
        self.streams.iter().filter_map(due).min()
    }

    pub(super) fn poll_output(&mut self, permission: &mut Permission) -> Option<Output> {
        if let Some(kind) = permission.poll_transmit(Kind::Request, Kind::EndRequest) {
            self.send(kind, Fields::default());
        }
        self.outputs.pop_front()
    }

    /// 6.2.5.
    fn control_reception(&mut self, now: Instant, kind: Kind, fields: &Fields) {
        let is_it = |one: &Stream| match (user(fields), fields.video_ssrc.or(fields.audio_ssrc)) {
            (_, Some(ssrc)) if has_ssrc(&one.names, ssrc) => true,
            (Some(named), _) => user(&one.names) == Some(named),
            (None, ssrc) => ssrc.is_none(),
        };
        match (kind, self.streams.iter().position(is_it)) {
            (Kind::Notification, known) => self.announced(now, fields, known),
            (Kind::ReceiveResponse, Some(at)) => match fields.is_granted {
                Some(false) => self.refused(at, &reason(kind, fields)),
                _ => self.streams[at].reception = Reception::Granted,
            },
            (Kind::ReceptionEndRequest, known) => {
                known.inspect(|at| self.streams[*at].reception = Reception::Ended);
                self.send(Kind::ReceptionEndResponse, names(fields));
            }
            (Kind::EndNotify, Some(at)) => {
                self.streams.remove(at);
                let is_refused = |one: &Stream| one.reception == Reception::Refused;
                if let Some(next) = self.streams.iter().position(is_refused) {
                    self.ask(now, next, 1);
                }
            }
            (Kind::Idle, _) => self.streams.clear(),
            _ => {}
        }
    }

    /// 6.2.5.3.2.
    fn announced(&mut self, now: Instant, fields: &Fields, known: Option<usize>) {
        known.map(|at| self.streams.remove(at));
        if self.streams.len() == MAX_STREAMS {
            self.streams.remove(0);
        }
        self.note(format!("{} transmits", user(fields).unwrap_or("somebody")));
        self.streams.push(Stream {
            names: names(fields),
            reception: Reception::Granted,
        });
        if fields.is_manual != Some(false) {
            self.ask(now, self.streams.len() - 1, 1);
        }
    }

    /// 6.2.5.3.3.
    fn ask(&mut self, now: Instant, at: usize, count: u8) {
        self.streams[at].reception = Reception::Pending(now + REPETITION, count);
        self.send(Kind::ReceiveRequest, self.streams[at].names.clone());
    }

    fn refused(&mut self, at: usize, why: &str) {
        self.streams[at].reception = Reception::Refused;
        let whom = user(&self.streams[at].names).unwrap_or("a transmission");
        self.note(format!("cannot receive {whom}: {why}"));
    }

    fn send(&mut self, kind: Kind, mut fields: Fields) {
        if matches!(kind, Kind::Request | Kind::ReceiveRequest) {
            let marks = Some(self.marks).filter(|marks| *marks != 0);
            fields.indicator = marks.or(Some(Indicator::NORMAL.0));
        }
        let message = Message::new(kind, fields);
        self.outputs.push_back(Output::Transmission(message.into()));
    }

    fn note(&mut self, note: String) {
        self.outputs.push_back(Output::News(News::Note(note)));
    }
}

/// Earlier releases name the transmitter in a User ID.
pub(super) fn user(fields: &Fields) -> Option<&str> {
    fields.transmitter.as_deref().or(fields.user.as_deref())
}

pub(super) fn has_ssrc(fields: &Fields, ssrc: u32) -> bool {
    [fields.audio_ssrc, fields.video_ssrc].contains(&Some(ssrc))
}

fn names(fields: &Fields) -> Fields {
    Fields {
        transmitter: user(fields).map(str::to_owned),
        audio_ssrc: fields.audio_ssrc,
        video_ssrc: fields.video_ssrc,
        ..Fields::default()
    }
}

/// 9.2.6.2, 9.2.10.2, 9.2.15.2.
fn reason(kind: Kind, fields: &Fields) -> String {
    let Some(cause) = fields.cause else {
        return kind.to_string();
    };
    let field = match kind {
        Kind::Rejected => reject::field(cause),
        Kind::ReceiveResponse => receive::field(cause),
        _ => revoke::field(cause),
    };
    format!("{kind}, cause {cause} ({})", field.phrase)
}
