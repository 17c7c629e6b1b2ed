//! What the operator, or another participant, does to a participant. TS 24.581 gives the messages
//! (9.2.19, 9.2.22 to 9.2.25) and leaves their use to local policy.

use std::time::Instant;

use mcx_media::{
    plane::{CallPriority, ParticipantId, TransmissionOrder},
    transmission::{
        Kind, Message,
        cause::{reject, revoke},
    },
};

use super::{Control, general::Grant};

impl Control {
    /// The operator takes the permission from a transmitter.
    pub(crate) fn revoke_by_policy(&mut self, id: ParticipantId, now: Instant) {
        self.revoke(id, Kind::Revoked, revoke::TERMINATE, now);
    }

    /// An order that does not fit the participant's state does nothing.
    pub(crate) fn order(&mut self, id: ParticipantId, order: TransmissionOrder, now: Instant) {
        match order {
            TransmissionOrder::EndTransmission => {
                self.revoke(id, Kind::EndRequest, revoke::OTHER, now)
            }
            TransmissionOrder::EndReception(user) => {
                for reception in self.received_by(id).to_vec() {
                    let transmitter = self.common(reception.from).map(|terms| &terms.user);
                    if user.is_none() || user.as_ref() == transmitter {
                        self.end_reception(id, reception.from, now);
                    }
                }
            }
            TransmissionOrder::CancelRequest => self.cancel_request(id, now),
        }
    }

    /// Takes a request out of the queue. A pre-emptive one of a client that cannot queue still
    /// waits for its answer.
    pub(super) fn cancel_request(&mut self, id: ParticipantId, now: Instant) {
        if self.dequeue(id).is_none() {
            return;
        }
        if self.may_queue(id) {
            self.notify_cancel(id, now);
        } else {
            self.reject(id, reject::LIMIT_REACHED);
        }
    }

    /// Remote Transmission Request and Remote Transmission Cancel Request. The response comes first.
    pub(super) fn remote_request(&mut self, by: ParticipantId, message: &Message, now: Instant) {
        let starts = message.kind == Kind::RemoteRequest;
        let is_named =
            |id: &ParticipantId| self.common(*id).map(|t| &t.user) == message.user_id.as_ref();
        let clients: Vec<_> = self.participants.keys().copied().filter(is_named).collect();
        let allowed = self.terms(by).is_some_and(|t| t.rights.controls_others);
        let outcome = match clients[..] {
            _ if !allowed => Err(reject::OTHER),
            [] => Err(reject::OTHER),
            _ if starts => self.client_to_start(&clients),
            _ => Ok(None),
        };
        let response = Message {
            reject_cause: outcome.err().map(reject::field),
            ..Message::new(if starts {
                Kind::RemoteResponse
            } else {
                Kind::RemoteCancelResponse
            })
        };
        self.send(by, response);
        match outcome {
            Ok(Some(id)) => self.grant(
                self.implicit_request(id, CallPriority::Normal),
                Grant::Unasked,
                now,
            ),
            Ok(None) if !starts => {
                for id in clients {
                    self.cancel_request(id, now);
                    self.order(id, TransmissionOrder::EndTransmission, now);
                }
            }
            _ => {}
        }
    }

    /// Which of a user's clients is to transmit; none if one does already. A remote request takes
    /// only a free place.
    fn client_to_start(&self, clients: &[ParticipantId]) -> Result<Option<ParticipantId>, u16> {
        match clients.iter().find(|&&id| self.may_transmit(id)) {
            _ if clients.iter().any(|&id| self.is_talker(id)) => Ok(None),
            None => Err(reject::RECEIVE_ONLY),
            Some(_) if !self.has_room() => Err(reject::LIMIT_REACHED),
            Some(&id) => Ok(Some(id)),
        }
    }
}
