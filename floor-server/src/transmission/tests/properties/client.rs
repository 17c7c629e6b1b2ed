//! A client that follows TS 24.581 6.2.4 and 6.2.5 to the letter.

use super::*;

/// The states of 6.2.4.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum State {
    #[default]
    NoPermission,
    PendingRequest(u8),
    Queued,
    Permitted,
    /// It has stopped its media after a revoke cause for which 6.2.4.5.5 has no next state.
    Muted,
    PendingEnd,
}

/// The limit of C100 and of C104.
pub(super) const MAX_SENT: u32 = 3;
/// T104, in ticks.
const T104: u32 = 15;

#[derive(Debug, Default)]
pub(super) struct Client {
    pub(super) state: State,
    /// It never stops sending, whatever it is told.
    pub(super) stubborn: bool,
    /// Its answers name no stream, as 6.2.5.5.4 and 6.2.5.5.5 allow.
    pub(super) terse: bool,
    /// The next message of this kind does not reach it.
    pub(super) misses: Option<Kind>,
    pub(super) c100: u32,
    /// 'U: pending reception release': each request, and the ticks since it was first sent.
    pub(super) releasing: BTreeMap<ParticipantId, (Message, u32)>,
    pub(super) offered: BTreeSet<ParticipantId>,
    pub(super) asked: BTreeSet<ParticipantId>,
    pub(super) receiving: BTreeSet<ParticipantId>,
}

impl Client {
    /// Acts on a message, and gives its answer.
    pub(super) fn handle(&mut self, message: &Message) -> Option<Message> {
        let cause = message.reject_cause.as_ref().map(|reject| reject.cause);
        let transmits = matches!(self.state, State::Permitted | State::Muted);
        let (state, answer) = match (self.state, message.kind) {
            (State::Permitted, Kind::Revoked | Kind::EndRequest) if self.stubborn => return None,
            (State::PendingRequest(_) | State::Queued, Kind::Granted) => (State::Permitted, None),
            (State::PendingRequest(_), Kind::QueuePositionInfo) => (State::Queued, None),
            (State::PendingRequest(_), Kind::Rejected)
            | (State::Queued, Kind::CancelNotify)
            | (State::PendingEnd, Kind::EndResponse) => (State::NoPermission, None),
            (_, Kind::EndRequest) if transmits => (State::NoPermission, Some(Kind::EndResponse)),
            (_, Kind::Revoked) if transmits => match cause {
                Some(revoke::TERMINATE) => (State::PendingEnd, Some(Kind::EndRequest)),
                Some(revoke::QUEUED) => (State::Queued, Some(Kind::QueuePositionRequest)),
                _ => (State::Muted, None),
            },
            (_, Kind::ReceptionEndResponse) if subject(message).is_none() => {
                self.releasing
                    .retain(|_, (request, _)| subject(request).is_some());
                return None;
            }
            _ => return self.handle_reception(subject(message)?, message),
        };
        self.state = state;
        answer.map(Message::new)
    }

    /// Whether its state has a procedure for a message that is repeated until it is acknowledged.
    pub(super) fn takes(&self, message: &Message) -> bool {
        let is_in =
            |streams: &BTreeSet<_>| subject(message).is_some_and(|from| streams.contains(&from));
        match message.kind {
            Kind::Granted => matches!(self.state, State::PendingRequest(_) | State::Queued),
            Kind::CancelNotify => self.state == State::Queued,
            Kind::ReceiveResponse => is_in(&self.asked),
            Kind::ReceptionEndRequest | Kind::OverrideNotification => is_in(&self.receiving),
            _ => true,
        }
    }

    /// Lets a tick pass, and gives the requests that T104 repeats (6.2.5.6.2).
    pub(super) fn run_t104(&mut self) -> Vec<Message> {
        self.releasing.retain(|_, (_, age)| {
            *age += 1;
            *age < T104 * MAX_SENT
        });
        let due = self.releasing.values().filter(|(_, age)| age % T104 == 0);
        due.map(|(request, _)| request.clone()).collect()
    }

    fn answer(&self, from: ParticipantId, kind: Kind) -> Message {
        if self.terse {
            Message::new(kind)
        } else {
            about(from, kind)
        }
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.state == State::NoPermission && self.offered.is_empty() && self.receiving.is_empty()
    }

    fn handle_reception(&mut self, from: ParticipantId, message: &Message) -> Option<Message> {
        let answered = message.kind == Kind::ReceiveResponse && self.asked.remove(&from);
        if answered && message.result == Some(true)
            || message.reception_mode == Some(ReceptionMode::Automatic)
        {
            self.receiving.insert(from);
            self.releasing.remove(&from);
        }
        match message.kind {
            Kind::Notification => _ = self.offered.insert(from),
            Kind::EndNotify => _ = self.offered.remove(&from),
            Kind::OverrideNotification if self.receiving.remove(&from) => {
                let request = self.answer(from, Kind::ReceptionEndRequest);
                self.releasing.insert(from, (request.clone(), 0));
                return Some(request);
            }
            Kind::ReceptionEndResponse => _ = self.releasing.remove(&from),
            Kind::ReceptionEndRequest if self.receiving.remove(&from) => {
                return Some(self.answer(from, Kind::ReceptionEndResponse));
            }
            _ => {}
        }
        None
    }
}
