//! What the sender of a REFER hears of its call (TS 24.379 10.1.1.3.1.2, 11.1.1.3.1.2, 17.3.2.2.1,
//! 6.3.2.1.8.5 to 6.3.2.1.8.7).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info, SessionType},
    sdp::Description,
};
use mcx_media::{
    call_control::{Connect, ReasonCause},
    plane::LegId,
};
use mcx_signalling::{Bodies, info_part, session_contact};
use mcx_sip::{Method, RequestId, Response, Uri};
use mcx_types::Warning;

use super::{State, Timer, control::session_identity, state::ESTABLISH_SUCCESS};
use crate::{Participating, call::streams::Speech};

/// What is still to be told of a call that a REFER made.
#[derive(Default)]
pub(super) struct Referral {
    /// The REFER and its 200, until it has a response.
    pub(super) unanswered: Option<(RequestId, Response)>,
    /// The SDP of that 200.
    pub(super) answer: Option<Description>,
    /// The Resource-Priority of an emergency or imminent peril call.
    pub(super) priority: Option<String>,
    /// Whether the controlling function has announced an INFO.
    pub(super) awaits_info: bool,
}

impl Participating {
    /// Sends the REFER's 200, if it waits, with the information body of the controlling function's.
    pub(super) fn accept_refer(&mut self, now: Instant, leg: LegId, info: Option<&Info>) {
        if let Some((id, response)) = self.take_refer(leg) {
            let session = self.sessions.all.get_mut(&leg);
            let answer = session.and_then(|session| session.referral.answer.take());
            let sdp = self
                .calls
                .all
                .get(&leg)
                .zip(answer)
                .and_then(|(call, answer)| {
                    Some(
                        call.streams
                            .speech()?
                            .refer_part(call.binding.service, answer),
                    )
                });
            let parts = sdp.into_iter().chain(info.map(info_part));
            self.agent.respond(now, id, response.with_parts(parts));
        }
    }

    /// The call fails. A REFER that waits gets `failure`; otherwise a Disconnect will tell.
    pub(in crate::call) fn fail_refer(&mut self, now: Instant, leg: LegId, failure: Response) {
        match (self.take_refer(leg), self.sessions.all.get_mut(&leg)) {
            (Some((id, _)), Some(session)) => {
                session.state = State::NotInUse;
                self.agent.respond(now, id, failure);
            }
            (None, Some(session)) if session.carries_data() => {
                session.why.append(failure.headers.only(&["Warning"]))
            }
            (None, Some(session)) if matches!(failure.status, 486 | 600) => {
                session.cause = Some(ReasonCause::Busy)
            }
            _ => {}
        }
    }

    fn take_refer(&mut self, leg: LegId) -> Option<(RequestId, Response)> {
        self.sessions.timers.cancel(&Timer::Refer(leg));
        self.sessions.all.get_mut(&leg)?.referral.unanswered.take()
    }

    /// TS 24.380 9.3.2.4.10. `accepted` is the 200 that an INVITE of the client would have had.
    pub(in crate::call) fn connect_caller(
        &mut self,
        now: Instant,
        leg: LegId,
        accepted: &Response,
    ) {
        let Some((session, call)) = self
            .sessions
            .all
            .get_mut(&leg)
            .zip(self.calls.all.get(&leg))
        else {
            return;
        };
        let headers = &accepted.headers;
        let info = Bodies::new(call.binding.service, accepted.parts()).readable_info();
        let uri = headers
            .contact()
            .map_or_else(|| session.uri.clone(), |contact| contact.uri);
        let connect = Connect {
            session: session_identity(info.as_ref().and_then(Info::session_type), &uri),
            group: call.group.as_ref().map(ToString::to_string),
            warning: headers
                .warnings()
                .find(|warning| warning.mc_code().is_some())
                .map(|warning| warning.text),
            confirmed: headers
                .word("P-Answer-State")
                .map(|state| !state.eq_ignore_ascii_case("Unconfirmed")),
            ..Connect::default()
        };
        let awaits_info = headers
            .warnings()
            .any(|warning| warning.mc_code() == Some(Warning::INFO_PENDING.code));
        let key = call.streams.speech().and_then(Speech::network_key);
        let is_told_first =
            call.data.is_some() || (call.kind == SessionType::FirstToAnswer && key.is_some());
        let has_status = is_told_first || session.referral.priority.is_some();
        session.referral.awaits_info = awaits_info;
        if is_told_first {
            if call.data.is_some() {
                session.identity = connect.session.clone();
            }
            session.state = State::Keying(None, Box::new(connect.clone()));
        }
        self.accept_refer(now, leg, info.as_ref());
        if !is_told_first {
            self.connect(now, leg, connect);
        }
        if has_status && !awaits_info {
            self.tell_status(now, leg, None);
        }
    }

    /// Sends the re-INVITE that tells how a priority call was granted, or brings the key of a
    /// first-to-answer call. With the `info` of an INFO, it gives whether that one was announced.
    pub(in crate::call) fn tell_status(
        &mut self,
        now: Instant,
        leg: LegId,
        info: Option<&Info>,
    ) -> bool {
        let Some((session, call)) = self
            .sessions
            .all
            .get_mut(&leg)
            .zip(self.calls.all.get_mut(&leg))
        else {
            return false;
        };
        if info.is_some() && !std::mem::take(&mut session.referral.awaits_info) {
            return false;
        }
        let service = call.binding.service;
        let is_keying = matches!(session.state, State::Keying(..));
        let key = call
            .streams
            .speech()
            .and_then(Speech::network_key)
            .filter(|_| is_keying)
            .cloned();
        let status = info.map(|info| {
            let copy = |status: Info, field| status.with_some(field, info.get(field));
            Field::INDICATORS.into_iter().fold(Info::new(service), copy)
        });
        // TS 24.282 9.2.5.1.2
        let status = match call.data {
            Some(_) => Some(
                (status.unwrap_or_else(|| Info::new(service)))
                    .with(Field::CommunicationState, ESTABLISH_SUCCESS),
            ),
            None => status,
        };
        let mut reinvite = self
            .context
            .address
            .request_in_dialog(service, Method::Invite)
            .with_parts(
                call.streams
                    .reoffer(key)
                    .into_iter()
                    .chain(status.as_ref().map(info_part)),
            );
        if let (Some(_), Ok(uri)) = (call.data, Uri::parse(&session.identity.uri)) {
            reinvite
                .headers
                .push("Contact", session_contact(call.facility(), &uri, true));
        }
        if let Some(priority) = &session.referral.priority {
            reinvite.headers.push("Resource-Priority", priority);
        }
        let sent = self.request_in_session(now, leg, reinvite);
        match self
            .sessions
            .all
            .get_mut(&leg)
            .map(|session| &mut session.state)
        {
            Some(State::Keying(..)) if sent.is_none() => self.release(now, leg, None),
            Some(State::Keying(awaited, _)) => *awaited = sent,
            _ => {}
        }
        true
    }
}
