//! re-INVITE and UPDATE, a party's and ours (TS 24.379 10.1.1.4.7, 11.1.1.4.3 to 11.1.1.4.6; TS 24.380 14.5).

use std::time::Instant;

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::plane::CallPriority;
use mcx_signalling::{Bodies, info_part, location_part, relayed_failure, require_change, sdp_part};
use mcx_sip::{Method, Rejection, Request, RequestId, Response, SessionId};
use mcx_types::Refusal;

use super::{
    negotiation,
    priority::{News, Subject, resource_priority},
    request::Invite,
};
use crate::Controlling;

/// A re-INVITE in a private call, which the other party must accept first.
pub(super) struct Relayed {
    id: RequestId,
    change: Invite,
    /// Our re-INVITE to the other party.
    sent: RequestId,
}

fn ended() -> Refusal {
    Refusal::new(481, "RFC 3261 12.2.2", "the call has ended")
}

impl Controlling {
    /// The new offer concerns only that party's own media. The others hear only of a change of priority.
    pub(crate) fn on_change(
        &mut self,
        now: Instant,
        session: SessionId,
        id: RequestId,
        request: &Request,
    ) -> Result<(), Rejection> {
        require_change(request)?;
        let party = self.calls.parties.get(&session).ok_or_else(ended)?;
        let (call_id, call) = (
            party.call,
            self.calls.all.get(&party.call).ok_or_else(ended)?,
        );
        if !call.joined.contains(&session) {
            return Err(Rejection::new(
                Refusal::new(500, "RFC 3261 14.2", "the call is still being set up"),
                "Retry-After",
                1,
            ));
        }
        let mut bodies = Bodies::new(call.service, request.parts());
        let info = bodies
            .info()?
            .with(Field::SessionType, call.kind.as_str())
            .with(Field::CallingUserId, &party.user);
        let mut change = Invite::read(session, call.config.clone(), info, request, &mut bodies)?;
        negotiation::common_format(&change.offer, &call.streams)?;

        let mut others = self
            .calls
            .parties_of(call_id)
            .filter(|(other, _)| *other != session);
        let peer = call.group.is_none().then(|| others.next()).flatten();
        let subject = match (call.kind, &call.group, peer) {
            (SessionType::Adhoc, ..) => Subject::Adhoc,
            (_, Some(group), _) => Subject::Group(group),
            (SessionType::Private | SessionType::FirstToAnswer, _, Some((_, peer))) => {
                Subject::Users(std::slice::from_ref(&peer.user))
            }
            _ => Subject::Nobody,
        };
        let level = self.calls.priorities.level(&call.scope);
        change.grant = self.judge(&change, subject, level)?;
        let concerns_peer =
            !change.grant.is_empty() || change.info.is_true(Field::TransferAnnouncedInd);
        let peer = peer
            .filter(|_| concerns_peer && call.kind != SessionType::AmbientListening)
            .map(|(peer, _)| peer);
        drop(others);
        if let Some(peer) = peer {
            return self.relay_change(now, id, change, peer, level);
        }
        let modification = self.asked_modification(call_id, &change, &mut bodies)?;
        self.finish_change(now, id, &change, None);
        if let Some(modification) = modification {
            self.modify(now, call_id, modification);
        }
        Ok(())
    }

    /// 11.1.1.4.5, 11.1.1.4.6
    fn relay_change(
        &mut self,
        now: Instant,
        id: RequestId,
        change: Invite,
        peer: SessionId,
        before: CallPriority,
    ) -> Result<(), Rejection> {
        // Each of two crossing changes would wait for the other.
        if self
            .calls
            .find(peer)
            .is_some_and(|(call, _)| call.relayed.is_some())
        {
            return Err(
                Refusal::new(491, "RFC 3261 14.2", "the other party is changing the call").into(),
            );
        }
        let mut news = change.grant.news(change.service, &change.caller, before);
        let alert_stands = change
            .grant
            .correction
            .as_ref()
            .is_some_and(|state| state.is_true(Field::AlertInd));
        let own = change.info.clone().without(&Field::INDICATORS).without(&[
            Field::ClientId,
            Field::McOrg,
            Field::OriginatedBy,
        ]);
        news.info = own
            .with_all_of(&news.info)
            .with_some(Field::AlertInd, alert_stands.then_some(true));
        let sent = self
            .reinvite(now, peer, change.grant.after(before), &news)
            .ok_or_else(ended)?;
        let (call, _) = self.calls.find(peer).ok_or_else(ended)?;
        call.relayed = Some(Box::new(Relayed { id, change, sent }));
        Ok(())
    }

    /// Grants a change, and answers it with `reply`.
    fn finish_change(&mut self, now: Instant, id: RequestId, change: &Invite, reply: Option<Info>) {
        let Some(scope) = self
            .calls
            .find(change.session)
            .map(|(call, _)| call.scope.clone())
        else {
            return;
        };
        let level = change.grant.after(self.calls.priorities.level(&scope));
        // Until it has its 200, it must not be told as the others are.
        self.set_told(change.session, level);
        self.apply(now, &scope, &change.caller, &change.grant);
        if !change.grant.is_empty() {
            self.set_told(change.session, change.known_priority(level));
        }
        match self.answer_offer(change) {
            Ok(answer) => {
                let response = self
                    .success(change, [])
                    .with_header("Supported", "timer, tdialog, norefersub");
                self.agent.respond(
                    now,
                    id,
                    response.with_parts([answer].into_iter().chain(reply.as_ref().map(info_part))),
                );
                self.follow_up(now, change);
            }
            Err(refusal) => self.agent.refuse(now, id, refusal),
        }
    }

    fn set_told(&mut self, session: SessionId, level: CallPriority) {
        self.calls
            .parties
            .entry(session)
            .and_modify(|party| party.told = level);
    }

    /// Tells a party in the call of a priority that it does not know of, by `news` if there is some.
    pub(super) fn catch_up(&mut self, now: Instant, session: SessionId, news: Option<&News>) {
        let calls = &self.calls;
        let Some((party, call)) = calls
            .parties
            .get(&session)
            .and_then(|party| Some((party, calls.all.get(&party.call)?)))
        else {
            return;
        };
        let level = calls.priorities.level(&call.scope);
        if party.told != level {
            let news = news.cloned().unwrap_or_else(|| {
                calls
                    .priorities
                    .news_since(&call.scope, party.told, &party.user)
            });
            self.reinvite(now, session, level, &news);
        }
    }

    /// 6.3.3.1.6, 6.3.3.1.9, 6.3.3.1.10, 6.3.3.1.15
    fn reinvite(
        &mut self,
        now: Instant,
        session: SessionId,
        level: CallPriority,
        news: &News,
    ) -> Option<RequestId> {
        let (call, party) = self.calls.find(session)?;
        let offer = negotiation::reoffer(party.writer.last()?);
        let info = news
            .info
            .clone()
            .with(Field::SessionType, call.kind.as_str())
            .with(Field::RequestUri, &party.user)
            .with_some(
                Field::CallingGroupId,
                call.group.as_ref().map(|group| &group.id),
            );
        let parts = [sdp_part(&mut party.writer, offer), info_part(&info)]
            .into_iter()
            .chain(news.location.as_ref().map(location_part));
        let request = self
            .context
            .address
            .request_in_dialog(call.service, Method::Invite)
            .with_header("Resource-Priority", resource_priority(&call.config, level))
            .with_parts(parts);
        party.told = level;
        let sent = self.agent.request_in(now, session, request)?;
        self.calls.reinvites.insert(sent, session);
        Some(sent)
    }

    /// The response to our re-INVITE, if that is what `sent` names. A party that refuses one stays in the call.
    pub(crate) fn on_reinvite_response(
        &mut self,
        now: Instant,
        sent: RequestId,
        response: &Response,
    ) {
        let Some(session) = self.calls.reinvites.remove(&sent) else {
            return;
        };
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        let mut bodies = Bodies::new(call.service, response.parts());
        let answer = bodies.sdp().ok().filter(|answer| {
            response.is_success() && negotiation::common_format(answer, &call.streams).is_ok()
        });
        if let Some(membership) = answer.and_then(|answer| party.membership(&answer)) {
            self.context.media.join(party.participant.id, membership);
        }
        let Some(relayed) = call.relayed.take_if(|relayed| relayed.sent == sent) else {
            return;
        };
        let reply = bodies
            .readable_info()
            .map(|info| info.without(&Field::INDICATORS));
        if response.is_success() {
            return self.finish_change(now, relayed.id, &relayed.change, reply);
        }
        let scope = call.scope.clone();
        self.set_told(session, self.calls.priorities.level(&scope));
        self.agent.respond(
            now,
            relayed.id,
            relayed_failure(response).with_parts(reply.as_ref().map(info_part)),
        );
    }
}
