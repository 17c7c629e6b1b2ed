//! Our re-INVITEs, which tell a party of the call's priority (TS 24.379 6.3.3.1.6, 6.3.3.1.10, 6.3.3.1.15).

use std::time::Instant;

use mcx_documents::info::Field;
use mcx_media::plane::{CallPriority, ConferenceId};
use mcx_signalling::{Bodies, info_part, location_part, sdp_part};
use mcx_sip::{Method, RequestId, Response, SessionId};

use super::priority::{News, resource_priority};
use crate::Controlling;

/// Our waits after 491 are random, and must add up to more than the 4 s that the peer may wait (RFC 3261 14.1).
const MAX_REPEATS: u8 = 4;

/// A re-INVITE of ours, and what it tells.
pub(super) struct Reinvite {
    pub(super) session: SessionId,
    pub(super) level: CallPriority,
    news: News,
    /// How many before it ran out of retries after 491.
    repeats: u8,
}

impl Controlling {
    pub(super) fn set_told(&mut self, session: SessionId, level: CallPriority) {
        self.calls
            .parties
            .entry(session)
            .and_modify(|party| party.told = level);
    }

    /// Tells each party in a call of a priority that it does not know of.
    pub(super) fn tell_parties(&mut self, now: Instant, id: ConferenceId, news: &News) {
        let joined = self.calls.all.get(&id).map(|call| call.joined.clone());
        for session in joined.unwrap_or_default() {
            self.catch_up(now, session, Some(news));
        }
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
    pub(super) fn reinvite(
        &mut self,
        now: Instant,
        session: SessionId,
        level: CallPriority,
        news: &News,
    ) -> Option<RequestId> {
        let (call, party) = self.calls.find(session)?;
        let offer = party.reoffer()?;
        let info = call
            .typed(news.info.clone())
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
        party.reinvites.push(sent);
        let reinvite = Reinvite {
            session,
            level,
            news: news.clone(),
            repeats: 0,
        };
        self.calls.reinvites.insert(sent, reinvite);
        Some(sent)
    }

    /// The response to our re-INVITE, if that is what `sent` names. A party that refuses one stays in the call.
    pub(crate) fn on_reinvite_response(
        &mut self,
        now: Instant,
        sent: RequestId,
        response: &Response,
    ) {
        let Some(reinvite) = self.calls.reinvites.remove(&sent) else {
            return;
        };
        let session = reinvite.session;
        self.calls
            .parties
            .entry(session)
            .and_modify(|party| party.reinvites.retain(|other| *other != sent));
        if response.status == 491 && self.repeat(now, sent, &reinvite).is_some() {
            return;
        }
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        let answer = Bodies::new(call.service, response.parts()).media().ok();
        let answer = answer.filter(|it| response.is_success() && call.can_carry(it).is_ok());
        let scope = call.scope.clone();
        if answer.is_some() {
            party.theirs = answer;
            self.join(now, session);
        }
        self.on_peer_response(now, sent, &reinvite, response);
        // While it waited its turn, the party's own request may have made it untrue.
        if response.is_success()
            && reinvite.level != self.calls.priorities.level(&scope)
            && self
                .calls
                .parties
                .get(&session)
                .is_some_and(|party| party.reinvites.is_empty())
        {
            self.set_told(session, reinvite.level);
            self.catch_up(now, session, None);
        }
    }

    /// A participating function answers 491 while it retries its client's offer, which may outlast our retries.
    fn repeat(&mut self, now: Instant, sent: RequestId, failed: &Reinvite) -> Option<()> {
        let (_, party) = self.calls.find(failed.session)?;
        if failed.repeats == MAX_REPEATS || party.told != failed.level {
            return None;
        }
        let again = self.reinvite(now, failed.session, failed.level, &failed.news)?;
        self.calls.reinvites.get_mut(&again)?.repeats = failed.repeats + 1;
        let (call, _) = self.calls.find(failed.session)?;
        if let Some(relayed) = call.relayed.as_mut().filter(|relayed| relayed.sent == sent) {
            relayed.sent = again;
        }
        Some(())
    }
}
