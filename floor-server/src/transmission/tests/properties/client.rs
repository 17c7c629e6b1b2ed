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

#[derive(Debug, Default)]
pub(super) struct Client {
    pub(super) state: State,
    /// It never stops sending, whatever it is told.
    pub(super) stubborn: bool,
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
            _ => return self.handle_reception(subject(message)?, message),
        };
        self.state = state;
        answer.map(Message::new)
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
        }
        match message.kind {
            Kind::Notification => _ = self.offered.insert(from),
            Kind::EndNotify => _ = self.offered.remove(&from),
            Kind::OverrideNotification if self.receiving.remove(&from) => {
                return Some(about(from, Kind::ReceptionEndRequest));
            }
            Kind::ReceptionEndRequest if self.receiving.remove(&from) => {
                return Some(about(from, Kind::ReceptionEndResponse));
            }
            _ => {}
        }
        None
    }
}
