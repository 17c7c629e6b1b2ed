//! Calls that have lost their floor server, or whose dialogs died with a participating function
//! (RFC 3261 12.2.1.2).

use std::time::{Duration, Instant};

use mcx_documents::info::SessionType;
use mcx_media::plane::{CallKind, ConferenceId, MediaError};
use mcx_signalling::media;
use mcx_sip::{Method, Request, RequestId, Response, SessionId};
use mcx_types::Refusal;

use super::{Callee, Party, priority::Scope, request::Invite};
use crate::Controlling;

/// A client that calls again after this long has given its first INVITE up. Sooner, it has sent two.
const PATIENCE: Duration = Duration::from_millis(500);

/// An OPTIONS request in a party's dialog.
pub(super) struct Probe {
    pub(super) sent: RequestId,
    /// If it stands for its participating function's other dialogs: the session that they are older than.
    stands_for: Option<SessionId>,
}

impl Controlling {
    pub(super) fn on_conference_lost(&mut self, now: Instant, id: ConferenceId) {
        let Some(call) = self.calls.all.get_mut(&id) else {
            return;
        };
        tracing::warn!(call = call.name, "the call's floor server is lost");
        call.reason = Some(media::FLOOR_SERVER_LOST.into());
        self.calls.lost += 1;
        if call.setup.is_some() {
            let error = MediaError::Remote("the call's floor server is lost: call again".into());
            self.agent
                .refuse_session(now, call.initiator, media::unavailable(&error));
        }
        self.release(now, id, None);
    }

    /// The BYEs for a lost floor server's legs can come before the loss of its conference is noticed
    /// here. A call that they end is lost all the same.
    pub(crate) fn on_bye(&mut self, now: Instant, session: SessionId, bye: &Request) {
        let (Some(reason), Some((call, party))) = (media::loss_in(bye), self.calls.find(session))
        else {
            return self.on_left(now, session, bye.parts());
        };
        let id = party.call;
        call.reason = Some(reason.into());
        self.on_left(now, session, bye.parts());
        match self.calls.all.get_mut(&id) {
            Some(call) => call.reason = None,
            None => self.calls.lost += 1,
        }
    }

    /// Releases the call that the sender of `invite` started and no longer knows of, if it could not
    /// take that call over: one that is not set up yet, or a broadcast.
    pub(super) fn end_abandoned_call(&mut self, now: Instant, scope: &Scope, invite: &Invite) {
        let Some((id, call)) = self.calls.of_scope(scope) else {
            return;
        };
        let initiator = self.calls.parties.get(&call.initiator);
        let is_own = initiator.is_some_and(|party| {
            party.user == invite.caller && invite.is_from(party.client.as_ref())
        });
        let is_useless = match call.setup {
            Some(_) => now >= call.started + PATIENCE,
            None => call.floor_kind == CallKind::Broadcast,
        };
        if is_own && is_useless {
            self.release(now, id, None);
        }
    }

    /// `caller` may call in because its participating function has restarted. Then that has lost
    /// its oldest dialog of the call too, so one probe for each function is enough to tell.
    pub(super) fn probe_call(
        &mut self,
        now: Instant,
        id: ConferenceId,
        caller: SessionId,
        leaving: &[SessionId],
    ) {
        let Some(call) = self.calls.all.get(&id) else {
            return;
        };
        let routes = &self.context.routes;
        let oldest = routes.all_participating().filter_map(|server| {
            let mut older = call.joined.range(..caller).copied();
            older.find(|session| {
                let party = self.calls.parties.get(session);
                !leaving.contains(session)
                    && party.is_some_and(|party| routes.serves(server, &party.user))
            })
        });
        for session in Vec::from_iter(oldest) {
            self.probe(now, session, Some(caller));
        }
    }

    fn probe(&mut self, now: Instant, session: SessionId, stands_for: Option<SessionId>) {
        let Some((call, party)) = self
            .calls
            .find(session)
            .filter(|(_, party)| party.probe.is_none())
        else {
            return;
        };
        let options = self
            .context
            .address
            .request_in_dialog(call.service, Method::Options);
        if let Some(sent) = self.agent.request_in(now, session, options) {
            party.probe = Some(Probe { sent, stands_for });
            self.calls.probes.insert(sent, session);
        }
    }

    /// After 408 or 481 the user agent ends the session, which leads to [`Self::on_dialog_lost`].
    pub(crate) fn on_probe_response(&mut self, sent: RequestId, response: &Response) {
        if let Some(session) = self.calls.probes.remove(&sent)
            && !matches!(response.status, 408 | 481)
            && let Some(party) = self.calls.parties.get_mut(&session)
        {
            party.probe = None;
        }
    }

    /// A request in a party's dialog got 408 or 481. One that was probed is invited again.
    pub(crate) fn on_dialog_lost(&mut self, now: Instant, session: SessionId) {
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        let is_needed = call.floor_kind == CallKind::Broadcast && call.initiator == session;
        let Some(probe) = party.probe.as_ref().filter(|_| !is_needed) else {
            return self.drop_party(now, session, None);
        };
        let (id, user) = (party.call, party.user.clone());
        let mut lost = vec![session];
        if let Some(caller) = probe.stands_for {
            let routes = &self.context.routes;
            let server = routes.server(&user);
            let others = self.calls.parties_of(id).filter(|(other, party)| {
                *other < caller && *other != session && routes.serves(server, &party.user)
            });
            let others = others.map(|(other, party)| (other, party.theirs.is_some()));
            for (other, has_answered) in Vec::from_iter(others) {
                match has_answered {
                    true => self.probe(now, other, None),
                    // An invitation has no dialog to probe.
                    false => lost.push(other),
                }
            }
        }
        for session in lost {
            let party = self.remove_party(now, session, None);
            if let Some(callee) = party.and_then(|party| self.absent_callee(&party)) {
                self.invite_late(now, id, callee, None);
            }
        }
        let refusal = Refusal::new(
            480,
            "TS 24.379 6.3.8.1",
            "the called users' dialogs are lost",
        );
        self.on_setback(
            now,
            id,
            Response::refusing(&refusal, self.context.address.host()),
        );
    }

    /// Whom to invite in the place of a party, unless it is back already.
    fn absent_callee(&self, party: &Party) -> Option<Callee> {
        let call = self.calls.all.get(&party.call)?;
        let callee = match call.kind {
            SessionType::Adhoc => party.user.clone().into(),
            _ => {
                let group = self.group_of(call)?;
                let callees = self
                    .affiliations
                    .callees_of(call.service, &group, &party.user);
                callees
                    .into_iter()
                    .find(|callee| callee.is_reached_by(party.client.as_ref()))?
            }
        };
        let sessions = self.calls.sessions_of(party.call, &party.user);
        let is_back = sessions
            .iter()
            .any(|(_, client)| callee.is_reached_by(client.as_ref()));
        (!is_back).then_some(callee)
    }
}
