//! Takes a session off the hold that a call has left it on (TS 24.379 8.3.2.2).

use std::time::{Duration, Instant};

use mcx_media::plane::LegId;
use mcx_sip::{Method, RequestId};
use mcx_types::Refusal;

use super::{Session, Timer};
use crate::{Participating, call::streams::Speech};

const MAX_ATTEMPTS: u8 = 3;
const PAUSE: Duration = Duration::from_secs(5);

/// Our attempts since the last call.
#[derive(Default)]
pub(super) struct Restoring {
    /// The re-INVITE that has no response yet.
    pub(super) request: Option<RequestId>,
    attempts: u8,
}

impl Participating {
    /// Sends the re-INVITE, if the session needs one.
    pub(super) fn restore(&mut self, now: Instant, leg: LegId) {
        self.sessions.timers.cancel(&Timer::Restore(leg));
        let Some(session) = self.session_to_restore(leg) else {
            return;
        };
        session.restoring.attempts = session.restoring.attempts.saturating_add(1);
        let (service, offer) = (
            session.binding.service,
            session
                .streams
                .speech_mut()
                .and_then(Speech::restoring_offer),
        );
        let reinvite = self
            .context
            .address
            .request_in_dialog(service, Method::Invite);
        let sent = self.request_in_session(now, leg, reinvite.with_parts(offer));
        if let Some(session) = self.sessions.all.get_mut(&leg) {
            session.restoring.request = sent;
        }
    }

    /// Plans another attempt, if a response has left the session on hold.
    pub(super) fn restore_later(&mut self, now: Instant, leg: LegId) {
        let Some(session) = self.session_to_restore(leg) else {
            return;
        };
        if session.restoring.attempts < MAX_ATTEMPTS {
            return self
                .sessions
                .timers
                .set_after(Timer::Restore(leg), now, PAUSE);
        }
        let impu = session.binding.impu.clone();
        let hint = format!(
            "the pre-established session is on hold after {MAX_ATTEMPTS} re-INVITEs: \
             calls come on demand until the client modifies it"
        );
        self.context
            .tap
            .refusal(&impu, &Refusal::new(488, "TS 24.379 8.3.2.2", hint));
    }

    fn session_to_restore(&mut self, leg: LegId) -> Option<&mut Session> {
        self.sessions.all.get_mut(&leg).filter(|session| {
            session.streams.speech().is_some_and(Speech::is_on_hold)
                && session.restoring.request.is_none()
                && !self.calls.all.contains_key(&leg)
        })
    }
}
