//! Connect, Disconnect and Acknowledge (TS 24.380 9.3.2).

use std::time::{Duration, Instant};

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::{
    call_control::{self, Connect, Message, ReasonCause, ReasonCode, SessionIdentity},
    plane::{Command, LegId},
};
use mcx_signalling::info_request;
use mcx_sip::{Method, Request, Response, Uri};
use mcx_types::{Refusal, Service};

use super::{State, Timer};
use crate::{Participating, call::Call};

/// The Session Identity field (8.3.3.3), which has no value for an ad hoc group call.
pub(super) fn session_identity(kind: Option<SessionType>, uri: &Uri) -> SessionIdentity {
    let kind = match kind {
        Some(SessionType::Prearranged) => call_control::SessionType::Prearranged,
        Some(SessionType::Chat) => call_control::SessionType::Chat,
        Some(SessionType::Adhoc) | None => call_control::SessionType::None,
        Some(_) => call_control::SessionType::Private,
    };
    SessionIdentity {
        kind,
        uri: uri.to_string(),
    }
}

impl Participating {
    /// 9.3.2.3.3, 9.3.2.3.5, 9.3.2.4.10
    pub(super) fn connect(&mut self, now: Instant, leg: LegId, mut connect: Connect) {
        if let Some((session, call)) = self
            .sessions
            .all
            .get_mut(&leg)
            .zip(self.calls.all.get(&leg))
        {
            (session.state, session.identity) = (State::InUse, connect.session.clone());
            let Some(speech) = call.streams.speech() else {
                // The re-INVITE that the client has accepted stands for the Connect.
                return self.context.media.send(Command::HoldFloor(leg, false));
            };
            connect.media_streams = speech.line_numbers();
            session.unacknowledged = Some((Message::Connect(connect), 0));
            self.repeat_control(now, leg);
        }
    }

    /// 9.3.2.4.5, 9.3.2.4.11
    pub(super) fn disconnect(&mut self, now: Instant, leg: LegId) {
        if let Some(session) = self.sessions.all.get_mut(&leg) {
            if session.carries_data() {
                let state = session.ending();
                return self.tell_end(now, leg, state);
            }
            let message = Message::Disconnect(session.identity.clone(), session.cause.take());
            (session.state, session.unacknowledged) = (State::Releasing, Some((message, 0)));
            self.repeat_control(now, leg);
        }
    }

    /// Sends what waits for its Acknowledge, unless its counter is at its limit (9.3.2.4.8,
    /// 9.3.2.4.9, 9.3.2.5.3, 9.3.2.5.4).
    pub(super) fn repeat_control(&mut self, now: Instant, leg: LegId) {
        let Some(session) = self.sessions.all.get(&leg) else {
            return;
        };
        let Some((message, count)) = session.unacknowledged.clone() else {
            return;
        };
        let (name, timer, limit) = self.repetition(session.binding.service, &message);
        if count >= limit.max(1) {
            let hint = format!("the client acknowledged none of {count} {name} messages");
            self.context.tap.refusal(
                &session.binding.impu,
                &Refusal::new(408, "TS 24.380 9.3.2", hint),
            );
            return self.quit(now, leg, None);
        }
        self.context
            .media
            .send(Command::CallControl(leg, Box::new(message.clone())));
        self.sessions
            .timers
            .set_after(Timer::Repeat(leg), now, timer);
        if let Some(session) = self.sessions.all.get_mut(&leg) {
            session.unacknowledged = Some((message, count + 1));
        }
    }

    fn repetition(&self, service: Service, message: &Message) -> (&'static str, Duration, u16) {
        let config = self.context.catalog.service_config(service);
        let timers = config.map(|config| config.timers).unwrap_or_default();
        match message {
            Message::Connect(_) => ("Connect", timers.t55, timers.c55),
            Message::Disconnect(..) => ("Disconnect", timers.t56, timers.c56),
        }
    }

    /// 9.3.2.4.7, 9.3.2.5.2
    pub(crate) fn on_acknowledge(&mut self, now: Instant, leg: LegId, reason: ReasonCode) {
        let Some(session) = self.sessions.all.get_mut(&leg) else {
            return;
        };
        match session.state {
            State::InUse if reason == ReasonCode::ACCEPTED => {
                self.stop_repeating(leg);
                // Before its Connect, the client would have discarded them (9.2.2.3).
                self.context.media.send(Command::HoldFloor(leg, false));
            }
            State::InUse => {
                session.cause = reason.cause();
                self.release(now, leg, None);
            }
            State::Releasing => self.quit(now, leg, None),
            _ => {}
        }
    }

    /// Enters 'G: Pre-established session not in use' with no Disconnect, and ends the call if there
    /// is one (9.3.2.4.4). `info` goes in its BYE.
    pub(super) fn quit(&mut self, now: Instant, leg: LegId, info: Option<Info>) {
        self.stop_repeating(leg);
        if let Some(session) = self.sessions.all.get_mut(&leg) {
            session.state = State::NotInUse;
        }
        self.release(now, leg, info);
    }

    fn stop_repeating(&mut self, leg: LegId) {
        self.sessions.timers.cancel(&Timer::Repeat(leg));
        if let Some(session) = self.sessions.all.get_mut(&leg) {
            session.unacknowledged = None;
        }
    }

    /// Takes the leg back from a call that has ended, and tells the client (TS 24.379 6.3.2.2.8.2).
    /// Gives false if no session has that leg.
    pub(in crate::call) fn vacate_session(
        &mut self,
        now: Instant,
        call: &Call,
        info: Option<Info>,
        stated: Option<&str>,
    ) -> bool {
        let leg = call.streams.leg();
        self.fail_refer(now, leg, Response::new(487));
        self.stop_repeating(leg);
        let Some(session) = self.sessions.all.get_mut(&leg) else {
            return false;
        };
        self.context.media.send(Command::Detach(leg));
        self.agent
            .request_in(now, session.dialog, Request::in_dialog(Method::Cancel));
        session.referral = Default::default();
        session.restoring = Default::default();
        session.streams.resume(&call.streams);
        if let Some(stated) = stated {
            session.why.set("Reason", stated);
        }
        let reason = info
            .as_ref()
            .and_then(|info| info.get(Field::ReleaseReason));
        if reason == Some("private-call-expiry") {
            session.cause = Some(ReasonCause::PrivateCallExpired);
        }
        match (
            &session.state,
            info.filter(|_| call.kind == SessionType::AmbientListening),
        ) {
            (State::NotInUse | State::Replacing, _) => {
                (session.state, session.cause) = (State::NotInUse, None)
            }
            (State::Ringing(id, _), _) => session.state = State::Cancelling(*id),
            (_, None) => self.disconnect(now, leg),
            (_, Some(info)) => {
                let sent =
                    self.request_in_session(now, leg, info_request(&self.context.address, &info));
                match sent.zip(self.sessions.all.get_mut(&leg)) {
                    Some((id, session)) => session.state = State::Informing(id),
                    None => self.disconnect(now, leg),
                }
            }
        }
        self.restore(now, leg);
        true
    }
}
