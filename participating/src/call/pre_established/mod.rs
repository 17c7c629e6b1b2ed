//! Pre-established sessions (TS 24.379 8, TS 24.380 9.3).
//!
//! A session owns a leg and a dialog, and lends both to one call at a time. That call is checked
//! and relayed as any other: only what its client hears of it is here.

mod control;
mod establishment;
mod incoming;
mod outgoing;
mod priority;
mod refer;
mod referred;
mod restoring;
mod session;
mod state;

use std::{collections::HashMap, time::Instant};

use mcx_media::{
    call_control::{Connect, Message, ReasonCause, SessionIdentity},
    plane::{Command, LegId},
};
use mcx_signalling::Neighbour;
use mcx_sip::{Headers, RequestId, SessionId, Timers, Uri};
use mcx_types::Refusal;

pub(super) use self::{
    incoming::{Arrival, Way},
    state::ESTABLISH_REQUEST,
};
use super::streams::Streams;
use crate::{
    Participating,
    clients::{Binding, Client},
};

/// The states of TS 24.380 9.3.2, with what each waits for.
enum State {
    /// 'G: Pre-established session not in use'.
    NotInUse,
    /// A REFER has made a call, which the controlling function has yet to answer.
    Referred,
    /// Our re-INVITE offers a call, and this Connect follows if the client takes it.
    Ringing(RequestId, Box<Connect>),
    /// This Connect follows the re-INVITE that brings the key of a first-to-answer call, or that
    /// tells of a communication.
    Keying(Option<RequestId>, Box<Connect>),
    /// 'G: Pre-established session in use', once the Connect is sent.
    InUse,
    /// The call has ended while it rang. If the client took it all the same, a Disconnect follows.
    Cancelling(RequestId),
    /// The Disconnect follows the response to this INFO (TS 24.379 11.1.6.3.2.3).
    Informing(RequestId),
    /// 'G: Call releasing'.
    Releasing,
    /// An INVITE with Replaces has the leg. If the client accepts it, the session is over.
    Replacing,
}

struct Session {
    binding: Binding,
    dialog: SessionId,
    uri: Uri,
    call_id: String,
    /// The value of a Replaces that names its dialog, once that is confirmed.
    replaces: Option<String>,
    streams: Streams,
    state: State,
    /// What the client knows the call by.
    identity: SessionIdentity,
    /// Why the call ends, for the Disconnect.
    cause: Option<ReasonCause>,
    /// The same for the re-INVITE that ends a communication: a Warning or a Reason.
    why: Headers,
    /// The message that waits for its Acknowledge, and C55 or C56.
    unacknowledged: Option<(Message, u16)>,
    referral: outgoing::Referral,
    restoring: restoring::Restoring,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Timer {
    /// T55 (Connect) or T56 (Disconnect).
    Repeat(LegId),
    /// A REFER has waited long enough for the controlling function.
    Refer(LegId),
    /// The session is still on hold.
    Restore(LegId),
    /// The client has not ended the dialog that it replaced.
    Replaced(SessionId),
}

#[derive(Default)]
pub(crate) struct Sessions {
    all: HashMap<LegId, Session>,
    by_dialog: HashMap<SessionId, LegId>,
    /// The re-INVITEs and INFOs that are not relayed ones.
    requests: HashMap<RequestId, LegId>,
    timers: Timers<Timer>,
}

impl Sessions {
    pub(crate) fn of_dialog(&self, dialog: SessionId) -> Option<LegId> {
        self.by_dialog.get(&dialog).copied()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    fn of<'a>(&'a self, client: &'a Client) -> impl Iterator<Item = (LegId, &'a Session)> {
        client
            .sessions
            .iter()
            .filter_map(|leg| Some((*leg, self.all.get(leg)?)))
    }
}

impl Participating {
    /// How many pre-established sessions there are.
    pub fn pre_established_sessions(&self) -> usize {
        self.sessions.all.len()
    }

    /// The media of a session, for the call of this name.
    pub(super) fn lend_streams(
        &self,
        client: &Client,
        leg: LegId,
        owner: &Neighbour,
        name: &str,
    ) -> Result<Streams, Refusal> {
        let session = self.sessions.all.get(&leg).ok_or_else(ended)?;
        self.context
            .media
            .send(Command::Attach(leg, name.to_owned()));
        if !session.carries_data() {
            self.guard_location(client, leg);
        }
        Ok(session.streams.lent(owner, self.context.is_internal(owner)))
    }

    /// From now on, the trace shows the session's dialog in the call of this Call-ID.
    pub(super) fn link_session(&self, leg: LegId, call_id: &str) {
        if let Some(session) = self.sessions.all.get(&leg) {
            self.context.link(&session.call_id, call_id);
        }
    }

    pub(crate) fn run_session_timers(&mut self, now: Instant) {
        while let Some(timer) = self.sessions.timers.pop_expired(now) {
            match timer {
                Timer::Repeat(leg) => self.repeat_control(now, leg),
                Timer::Refer(leg) => self.accept_refer(now, leg, None),
                Timer::Restore(leg) => self.restore(now, leg),
                Timer::Replaced(dialog) => self.agent.hang_up(now, dialog, None),
            }
        }
    }
}

fn ended() -> Refusal {
    Refusal::new(
        481,
        "RFC 3261 12.2.2",
        "the pre-established session has ended",
    )
}
