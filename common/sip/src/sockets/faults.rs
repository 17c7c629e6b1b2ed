//! Drops, delays or refuses a client's messages while a fault waits for them.
//!
//! Each copy of a message that is dropped counts, as on a lossy path. A message that is delayed or
//! refused counts once, and its retransmissions share its fate.

use std::{collections::HashMap, sync::Arc, time::Duration};

use mcx_trace::{
    Direction,
    faults::{Aftermath, Effect, refusal},
};
use tokio::time::{Instant, sleep};

use super::{Shared, passage::arrived};
use crate::{Flow, Message, Method, Request, Response, Timing, random_token};

/// What became of the messages whose copies may still come.
pub(super) type Fates = HashMap<Key, Fate>;

/// What a message shares with its retransmissions, and an INVITE with the ACK for its refusal.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key {
    is_incoming: bool,
    kind: String,
    transaction: String,
}

#[derive(Clone)]
pub(super) enum Fate {
    HeldUntil(Instant),
    Refused(Box<Response>),
}

/// What the sockets are to do with a message.
pub(super) enum Verdict {
    Pass,
    Discard,
    PassAfter(Duration),
}

impl Shared {
    /// Without a fault, this costs one atomic load.
    pub(super) fn judge(
        self: &Arc<Self>,
        direction: Direction,
        flow: Flow,
        message: &Message,
    ) -> Verdict {
        let faults = self.tap.faults();
        if !faults.is_armed() {
            return Verdict::Pass;
        }
        let client = self.tracer.client(&self.side, direction, flow, message);
        let Some((client, key)) = client.zip(Key::of(direction, message)) else {
            return Verdict::Pass;
        };
        if let Some(verdict) = self.judge_copy(&key, flow, message) {
            return verdict;
        }
        let aftermath = faults.aftermath();
        let call = message.headers().call_id();
        match (
            faults.take(&client, &key.kind, direction, Some(call)),
            message,
        ) {
            (None, _) => Verdict::Pass,
            (Some(Effect::Delay(delay)), _) => {
                self.seal(
                    key,
                    Fate::HeldUntil(Instant::now() + delay),
                    delay,
                    aftermath,
                );
                Verdict::PassAfter(delay)
            }
            (Some(Effect::Refuse(status)), Message::Request(request)) => {
                let response = self.refusing(flow, request, status);
                self.answer(flow, &response);
                self.seal(
                    key,
                    Fate::Refused(Box::new(response)),
                    Duration::ZERO,
                    aftermath,
                );
                Verdict::Discard
            }
            (Some(_), _) => Verdict::Discard,
        }
    }

    /// The verdict on a message whose transaction a fault has met.
    fn judge_copy(&self, key: &Key, flow: Flow, message: &Message) -> Option<Verdict> {
        let fate = |key: &Key| self.fates.lock().get(key).cloned();
        if matches!(message, Message::Request(request) if request.method == Method::Ack) {
            let invite = Key {
                kind: Method::Invite.to_string(),
                ..key.clone()
            };
            if matches!(fate(&invite), Some(Fate::Refused(_))) {
                return Some(Verdict::Discard);
            }
        }
        Some(match fate(key)? {
            Fate::HeldUntil(until) if until <= Instant::now() => Verdict::Pass,
            Fate::HeldUntil(_) => Verdict::Discard,
            Fate::Refused(response) => {
                self.answer(flow, &response);
                Verdict::Discard
            }
        })
    }

    /// Keeps a fate for `delay`, and then for as long as a transaction lasts.
    fn seal(self: &Arc<Self>, key: Key, fate: Fate, delay: Duration, aftermath: Aftermath) {
        self.fates.lock().insert(key.clone(), fate);
        let own = self.clone();
        self.spawn(async move {
            sleep(delay + Timing::default().timeout()).await;
            own.fates.lock().remove(&key);
            drop(aftermath);
        });
    }

    /// As a stateless server would (RFC 3261 8.2.7).
    fn refusing(&self, flow: Flow, request: &Request, status: u16) -> Response {
        let received = arrived(flow, request.clone().into()).message;
        let headers = received.headers();
        let mut response = Response::refusing(&refusal(status), &self.host).answering(headers);
        if let (Some(to), None) = (headers.get("To"), headers.tag("To")) {
            response
                .headers
                .set("To", format_args!("{to};tag={}", random_token()));
        }
        response
    }
}

impl Key {
    /// No fault is for a provisional response.
    fn of(direction: Direction, message: &Message) -> Option<Self> {
        let headers = message.headers();
        let (cseq, via) = (headers.cseq()?, headers.via()?);
        let kind = match message {
            Message::Request(request) => request.method.to_string(),
            Message::Response(response) if response.is_final() => {
                format!("{} response", cseq.method)
            }
            Message::Response(_) => return None,
        };
        let branch = via.branch().unwrap_or_default();
        Some(Self {
            is_incoming: direction == Direction::In,
            kind,
            transaction: format!("{branch} {} {}", cseq.number, headers.call_id()),
        })
    }
}
