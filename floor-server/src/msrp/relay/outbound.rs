//! What a hop sends, and the responses that it gets (RFC 4975 7.1, 7.2).

use std::rc::Rc;

use mcx_media::msrp::{ByteRange, Flag, Frame, Piece, Start, header};
use mcx_trace::Direction;
use mcx_types::Refusal;

use super::{
    HopId, MAX_CHUNK, Relay, Work,
    chunk::{Chunk, Message, Ticket},
    connection::MAX_OUTPUT,
    hop::{Hop, Link, Unanswered},
    traced::{self, NO_STATUS},
};

/// The SENDs that may wait for their responses on one hop.
const MAX_UNANSWERED: usize = 256;
/// For what can no longer go to a peer.
pub(super) const GONE: u16 = 481;

impl Relay {
    pub(super) fn enqueue(&mut self, id: HopId, chunk: Chunk) {
        match self.hops.get_mut(&id).filter(|hop| !hop.is_lost()) {
            Some(hop) => {
                hop.push(chunk);
                hop.expected_since.get_or_insert(self.now);
                self.work.push_back(Work::Send(id));
            }
            None => self.settle(
                id,
                chunk.message.number,
                chunk.ticket,
                self.status_without(id),
            ),
        }
    }

    pub(super) fn send_queued(&mut self, id: HopId) {
        while self.can_send(id) {
            let Some(hop) = self.hops.get_mut(&id) else {
                return;
            };
            let Some(mut chunk) = hop.pop() else {
                break;
            };
            seal(hop, &mut chunk);
            if matches!(hop.link, Link::Connection(_)) && chunk.body.len() > MAX_CHUNK {
                let front = chunk.split_off_front(MAX_CHUNK);
                hop.push_front(std::mem::replace(&mut chunk, front));
            }
            if let Some((to, from)) = hop.paths() {
                let frame = send(to, &from, &chunk);
                self.request(id, frame, Some(chunk));
            }
        }
        if self.hops.get_mut(&id).is_some_and(Hop::unblocks) {
            self.others(id)
                .into_iter()
                .for_each(|other| self.resume(other));
        }
    }

    /// Takes up the input of a hop again.
    pub(super) fn resume(&mut self, id: HopId) {
        match self.hops.get(&id).map(|hop| hop.link) {
            Some(Link::Connection(connection)) => self.work.push_back(Work::Read(connection)),
            Some(Link::Internal(peer)) => self.work.push_back(Work::Send(peer)),
            _ => {}
        }
    }

    /// Sends a SEND, which carries `chunk` unless it only binds.
    pub(super) fn request(&mut self, id: HopId, frame: Frame, chunk: Option<Chunk>) {
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        let piece = Piece {
            frame,
            offset: 0,
            is_last: true,
        };
        let is_traced = traced::is_of_note(&piece);
        let ends_file = (chunk.as_ref())
            .is_some_and(|own| own.flag == Flag::End && own.message.short_data.is_none());
        let (message, ticket, charge) = match chunk {
            Some(chunk) => (Some(chunk.message.number), chunk.ticket, chunk.charge),
            None => (None, None, None),
        };
        if hop.unanswered.is_empty() {
            hop.answered_at = self.now;
        }
        hop.unanswered.push_back(Unanswered {
            transaction: piece.frame.transaction.clone(),
            message,
            ticket,
            ends_file,
            is_traced,
        });
        match hop.link {
            Link::Connection(connection) => {
                self.write(connection, &piece.frame);
                if is_traced {
                    self.trace(connection, Some(id), Direction::Out, &piece.frame);
                }
            }
            Link::Internal(peer) => self.on_request(peer, piece, charge),
            Link::Waiting | Link::Lost(_) => {}
        }
    }

    /// Sends a response or a REPORT, ahead of the queue.
    pub(super) fn send_answer(&mut self, id: HopId, frame: Frame, is_traced: bool) {
        match self.hops.get(&id).map(|hop| hop.link) {
            Some(Link::Connection(connection)) => {
                // Responses end when the peer is no longer read, but REPORTs come from others.
                let is_full = (self.connections.get(&connection))
                    .is_none_or(|own| own.output.len() >= MAX_OUTPUT);
                if is_full && frame.start == Start::Report {
                    return self.tap.count_drop("msrp-report-unsendable");
                }
                self.write(connection, &frame);
                if is_traced {
                    self.trace(connection, Some(id), Direction::Out, &frame);
                }
            }
            Some(Link::Internal(peer)) => self.work.push_back(Work::Receive(peer, frame)),
            _ => {}
        }
    }

    /// Tells the sender of a message what became of it, if it wants to know (7.1.2).
    pub(super) fn report(&mut self, id: HopId, message: &str, range: ByteRange, status: u16) {
        let Some(hop) = self.hops.get(&id) else {
            return;
        };
        let wanted = hop
            .reportable
            .get(message)
            .filter(|it| it.wants_failure || status == 200);
        if let Some(((to, from), wanted)) = hop.paths().zip(wanted) {
            let range = match wanted.length {
                Some(_) if status == 200 && range.end < range.total => return,
                Some(length) => ByteRange::whole(length),
                None => range,
            };
            let frame = Frame::report(to, &from, message, range, status);
            self.send_answer(id, frame, true);
        }
    }

    /// Takes a response or a REPORT.
    pub(super) fn on_answer(&mut self, id: HopId, frame: &Frame) {
        let Some((hop, status)) = self.hops.get_mut(&id).zip(frame.status()) else {
            return;
        };
        let is_sent = |sent: &Unanswered| {
            sent.transaction == frame.transaction && frame.start != Start::Report
        };
        let sent = hop.unanswered.iter().position(is_sent);
        let sent = sent.and_then(|at| hop.unanswered.remove(at));
        if sent.is_some() {
            hop.answered_at = self.now;
        }
        if let Link::Connection(connection) = hop.link
            && (status != 200 || sent.as_ref().is_none_or(|sent| sent.is_traced))
        {
            self.trace(connection, Some(id), Direction::In, frame);
        }
        if status == 200 && sent.as_ref().is_some_and(|sent| sent.ends_file) {
            self.tell_delivery(id);
        }
        match sent.map(|sent| (sent.message, sent.ticket)) {
            Some((Some(message), ticket)) => {
                self.settle(id, message, ticket, status);
                if status != 200 {
                    self.withdraw(id, Some(message), status);
                }
                self.work.push_back(Work::Send(id));
            }
            Some((None, _)) if status != 200 => {
                let hint =
                    format!("the peer answered {status} to the SEND that binds the connection");
                self.note(
                    id,
                    "msrp-connection-failed",
                    &Refusal::new(NO_STATUS, "RFC 4975 5.4", hint),
                );
                self.lose(id);
            }
            None if frame.start == Start::Report => self.pass_report(id, frame, status),
            _ => {}
        }
    }

    /// Stops sending one message or all, and tells those who wait.
    pub(super) fn withdraw(&mut self, id: HopId, only: Option<u64>, status: u16) {
        let tickets = self.hops.get_mut(&id).map(|hop| hop.withdraw(only));
        for (message, ticket) in tickets.into_iter().flatten() {
            self.settle(id, message, Some(ticket), status);
        }
        self.work.push_back(Work::Send(id));
    }

    fn settle(&mut self, id: HopId, message: u64, ticket: Option<Ticket>, status: u16) {
        match (ticket, id) {
            (Some(Ticket::Request(request)), _) => self.answer(&request, status),
            (
                Some(Ticket::Recipient {
                    conference,
                    is_last,
                }),
                HopId::Participant(recipient),
            ) if is_last || status != 200 => {
                self.on_receipt(conference, message, recipient, status)
            }
            _ => {}
        }
    }

    fn can_send(&mut self, id: HopId) -> bool {
        let Some(hop) = self.hops.get(&id).filter(|hop| {
            hop.front().is_some()
                && hop.remote.is_some()
                && !hop.is_held
                && hop.unanswered.len() < MAX_UNANSWERED
        }) else {
            return false;
        };
        match hop.link {
            Link::Connection(connection) => (self.connections.get(&connection))
                .is_some_and(|own| own.ends.is_some() && own.output.len() < MAX_CHUNK),
            Link::Internal(peer) => self.admits(peer),
            Link::Waiting | Link::Lost(_) => false,
        }
    }
}

/// Protects an SDS message as it begins to leave, so under the newest key.
fn seal(hop: &Hop, chunk: &mut Chunk) {
    if let Some(data) = chunk
        .message
        .short_data
        .as_ref()
        .filter(|_| chunk.offset == 0)
        && let Some((content_type, body)) = data.sealed(&hop.protection)
    {
        chunk.message = Rc::new(Message {
            content_type,
            total: Some(body.len() as u64),
            ..Message::clone(&chunk.message)
        });
        chunk.body = body;
    }
}

/// It always asks for a response, which the sender of the chunk may be waiting for.
fn send(to: &str, from: &str, chunk: &Chunk) -> Frame {
    let message = &chunk.message;
    let total = match chunk.flag {
        Flag::End => Some(chunk.end()),
        _ => message.total.filter(|total| *total >= chunk.end()),
    };
    let range = ByteRange::of_chunk(chunk.offset, chunk.body.len(), total);
    let mut frame = Frame::request(Start::Send, to, from)
        .with_header(header::MESSAGE_ID, &message.id)
        .with_header(header::BYTE_RANGE, range);
    if message.wants_success {
        frame = frame.with_header(header::SUCCESS_REPORT, "yes");
    }
    frame.headers.extend(message.fields.iter().cloned());
    frame.with_body(&message.content_type, chunk.body.clone(), chunk.flag)
}
