//! Inviting a party, and what it answers (TS 24.379 6.3.3.1.2, 10.1.1.4.1.1, 11.1.1.4.1).

use std::time::{Duration, Instant};

use mcx_documents::info::{Field, SessionType};
use mcx_media::plane::ConferenceId;
use mcx_signalling::{Bodies, info_part, relayed_failure, sdp_part};
use mcx_sip::{FeatureTags, Method, Response, SessionId};
use mcx_types::{Refusal, UserId};

use super::{Timer, negotiation, request::no_such_call};
use crate::Controlling;

/// TS 104 147-1 A.3.1 has no 183 before a prompt automatic answer, and TS 36.579-2 6.2.3 has one. So it waits this long.
const SLOW_ANSWER: Duration = Duration::from_millis(500);

impl Controlling {
    pub(super) fn invite(
        &mut self,
        now: Instant,
        id: ConferenceId,
        user: UserId,
    ) -> Result<(), Refusal> {
        let mut party = self.new_party(id, user, None)?;
        let call = self.calls.all.get_mut(&id).ok_or_else(no_such_call)?;
        let (context, service) = (&self.context, call.service);
        let offer = negotiation::offer(&call.streams, &party.participant, party.rights);
        let info = call.info.clone().with(Field::RequestUri, &party.user);
        let mut invite = context
            .address
            .request(service, Method::Invite, context.participating.psi(service))
            .with_header("Contact", &call.contact)
            .with_parts([sdp_part(&mut party.writer, offer), info_part(&info)]);
        for value in FeatureTags::accept_contact(service) {
            invite.headers.push("Accept-Contact", value);
        }
        call.commencement.write(&mut invite.headers);
        let session = self.agent.invite(now, context.participating.hop(), invite);
        call.invited.insert(session);
        self.calls.parties.insert(session, party);
        self.calls.timers.set_after(
            Timer::NoAnswer(session),
            now,
            Duration::from_millis(self.settings.no_answer_ms.into()),
        );
        Ok(())
    }

    /// 11.1.1.4.2. Media is not buffered here, so an unconfirmed answer is no answer.
    pub(crate) fn on_progress(&mut self, now: Instant, session: SessionId, progress: &Response) {
        let Some((call, _)) = self.calls.find(session) else {
            return;
        };
        let Some(setup) = &mut call.setup else {
            return;
        };
        setup.warnings.append(progress.headers.only(&["Warning"]));
        let status = match (call.kind, progress.status) {
            (kind, _) if progress.headers.has("P-Answer-State", "Unconfirmed") => {
                if kind == SessionType::Private {
                    self.calls
                        .timers
                        .set_after(Timer::SlowAnswer(session), now, SLOW_ANSWER);
                }
                return;
            }
            (_, 180) if setup.alerted => return,
            (SessionType::Private, status) => status,
            (SessionType::FirstToAnswer, 180) => 183,
            _ => return,
        };
        setup.alerted |= progress.status == 180;
        let info = Bodies::new(call.service, progress.parts()).readable_info();
        let response = self
            .context
            .address
            .response(call.service, status)
            .with_header("Contact", &call.contact)
            .with_headers_of(&progress.headers, &["Warning"])
            .with_parts(info.as_ref().map(info_part));
        self.agent.progress(now, call.initiator, response, false);
    }

    pub(crate) fn on_answer(&mut self, now: Instant, session: SessionId, response: &Response) {
        self.calls.stop_waiting_for(session);
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        let mut bodies = Bodies::new(call.service, response.parts());
        let agreed = bodies.sdp().and_then(|answer| {
            Ok((
                negotiation::common_format(&answer, &call.streams)?.clone(),
                answer,
            ))
        });
        let (chosen, answer) = match agreed {
            Ok(agreed) => agreed,
            Err(refusal) => return self.give_up_on(now, session, &refusal),
        };
        party.privacy = response.headers.withholds_identity();
        party.client = bodies
            .readable_info()
            .and_then(|info| info.identity(Field::ClientId).ok()?);
        let Some(membership) = party.membership(&answer) else {
            return;
        };
        call.invited.remove(&session);
        if call.group.is_none() {
            // The callee has chosen for both.
            let secure = answer.speech.is_secure();
            call.streams
                .speech
                .formats
                .retain(|format| negotiation::converts(format, &chosen, secure));
            call.streams.key_management = answer.key_management;
        }
        let id = party.call;
        match &mut call.setup {
            Some(setup) => {
                setup.answered.push((session, membership));
                setup.warnings.append(response.headers.only(&["Warning"]));
            }
            None => {
                call.joined.insert(session);
                self.context.media.join(party.participant.id, membership);
            }
        }
        self.advance(now, id);
    }

    pub(crate) fn on_failure(&mut self, now: Instant, session: SessionId, failure: &Response) {
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        let info = Bodies::new(call.service, failure.parts()).readable_info();
        let (id, response) = (
            party.call,
            relayed_failure(failure).with_parts(info.as_ref().map(info_part)),
        );
        self.remove_party(now, session, None);
        self.abandon_if_hopeless(now, id, response);
    }

    pub(super) fn on_slow_answer(&mut self, now: Instant, session: SessionId) {
        self.on_progress(now, session, &Response::new(183));
    }

    pub(super) fn on_no_answer(&mut self, now: Instant, session: SessionId) {
        let hint = format!(
            "the called user did not answer within {} ms",
            self.settings.no_answer_ms
        );
        self.give_up_on(now, session, &Refusal::new(480, "RFC 3261 21.4.18", hint));
    }

    fn give_up_on(&mut self, now: Instant, session: SessionId, why: &Refusal) {
        if let Some(party) = self.remove_party(now, session, None) {
            self.context.tap.refusal(&party.user, why);
            self.abandon_if_hopeless(
                now,
                party.call,
                Response::refusing(why, self.context.address.host()),
            );
        }
    }

    /// When too few are left to answer, the initiator gets the last failure.
    pub(super) fn abandon_if_hopeless(
        &mut self,
        now: Instant,
        id: ConferenceId,
        failure: Response,
    ) {
        if let Some(call) = self.calls.all.get(&id)
            && let Some(setup) = &call.setup
            && call.joined.len() + setup.answered.len() + call.invited.len() < setup.needed
        {
            self.agent.reject(now, call.initiator, failure);
            self.release(now, id, None);
        }
    }
}
