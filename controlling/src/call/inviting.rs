//! Inviting a party, and what it answers (TS 24.379 6.3.3.1.2, 10.1.1.4.1.1, 11.1.1.4.1).

use std::time::{Duration, Instant};

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::plane::{CallPriority, ConferenceId};
use mcx_signalling::{
    Bodies, Informer, info_part, location_part, recv_info, relayed_failure, sdp_part,
};
use mcx_sip::{Method, Response, SessionId, random_token};
use mcx_types::{ClientId, GroupId, Refusal, UserId};

use super::{
    Timer,
    priority::{News, resource_priority},
    request::no_such_call,
};
use crate::Controlling;

/// TS 104 147-1 A.3.1 has no 183 before a prompt automatic answer, and TS 36.579-2 6.2.3 has one. So it waits this long.
const SLOW_ANSWER: Duration = Duration::from_millis(500);

/// Whom to invite.
pub(crate) struct Callee {
    pub(super) user: UserId,
    /// The affiliated client.
    pub(super) client: Option<ClientId>,
    /// The same, if the user has others and so the participating function must be told.
    named: Option<ClientId>,
    /// The group that it is affiliated to, if it is called in a temporary group or a regroup.
    constituent: Option<GroupId>,
    /// Whether it stands for all the user's clients.
    is_whole: bool,
}

impl From<UserId> for Callee {
    fn from(user: UserId) -> Self {
        Self {
            user,
            client: None,
            named: None,
            constituent: None,
            is_whole: false,
        }
    }
}

impl Callee {
    pub(crate) fn at(
        user: &UserId,
        client: &ClientId,
        has_others: bool,
        constituent: Option<&GroupId>,
    ) -> Self {
        Self {
            user: user.clone(),
            client: Some(client.clone()),
            named: has_others.then(|| client.clone()),
            constituent: constituent.cloned(),
            is_whole: false,
        }
    }

    /// A partner's user is invited once, as 10.1.1.4.1.1 has it: its participating function finds the clients.
    pub(crate) fn whole(user: &UserId, constituent: Option<&GroupId>) -> Self {
        Self {
            constituent: constituent.cloned(),
            is_whole: true,
            ..user.clone().into()
        }
    }

    /// Whether the user's session with this client makes an invitation needless.
    pub(super) fn is_reached_by(&self, client: Option<&ClientId>) -> bool {
        self.client.is_none() || self.client.as_ref() == client
    }

    pub(crate) fn is_at(&self, client: &ClientId) -> bool {
        self.is_whole || self.client.as_ref() == Some(client)
    }

    /// Addresses a body to this callee (6.3.4.1.2).
    pub(super) fn address(&self, info: Info) -> Info {
        info.with(Field::RequestUri, &self.user)
            .with_some(Field::ClientId, self.named.as_ref())
            .with_some(Field::AssociatedGroupId, self.constituent.as_ref())
    }
}

impl Controlling {
    /// How many more parties a group call admits.
    pub(super) fn room(&self, id: ConferenceId) -> usize {
        self.calls
            .all
            .get(&id)
            .filter(|call| call.has_late_entry())
            .and_then(|call| Some(call.room(&*self.group_of(call)?)))
            .unwrap_or(0)
    }

    /// Invites somebody into a running call, if it has room.
    pub(super) fn invite_late(
        &mut self,
        now: Instant,
        id: ConferenceId,
        callee: Callee,
        news: Option<&News>,
    ) {
        let user = callee.user.clone();
        if self.room(id) > 0
            && let Err(refusal) = self.invite(now, id, callee, news)
        {
            self.context.tap.refusal(&user, &refusal);
        }
    }

    /// Without `news`, the callee is told of the priority that the call has.
    pub(super) fn invite(
        &mut self,
        now: Instant,
        id: ConferenceId,
        callee: Callee,
        news: Option<&News>,
    ) -> Result<(), Refusal> {
        let service = self.calls.all.get(&id).ok_or_else(no_such_call)?.service;
        let mut party =
            self.new_party(id, callee.user.clone(), callee.constituent.clone(), None)?;
        party.client.clone_from(&callee.client);
        let (context, call) = (
            &self.context,
            self.calls.all.get_mut(&id).ok_or_else(no_such_call)?,
        );
        party.stated_alias = call.info.identity(Field::CalledFunctionalAliasUri)?;
        party.entering = call.setup.is_none().then_some(now);
        let is_raised = party.told > CallPriority::Normal;
        let standing = is_raised.then(|| {
            self.calls
                .priorities
                .news_since(&call.scope, CallPriority::Normal, &party.user)
        });
        let news = news.or(standing.as_ref());
        let info = news
            .into_iter()
            .fold(call.info.clone(), |info, news| info.with_all_of(&news.info));
        let info = callee.address(info);
        let offer = call.offer_to(&party)?;
        let signalling = call.data.as_ref().and_then(|data| data.signalling.clone());
        let location = news
            .and_then(|news| news.location.as_ref())
            .map(location_part);
        let server = context.routes.server(&party.user);
        let mut invite = context
            .address
            .tagged_request(call.facility(), Method::Invite, server.psi(service))
            .with_header("Contact", &call.contact)
            .with_parts(
                [sdp_part(&mut party.writer, offer), info_part(&info)]
                    .into_iter()
                    .chain(signalling)
                    .chain(location),
            );
        let packages = recv_info(call.facility(), Informer::Party);
        invite.headers.append(packages);
        if is_raised {
            invite.headers.push(
                "Resource-Priority",
                resource_priority(&call.config, party.told),
            );
        }
        invite.headers.append(call.headers.clone());
        call.commencement.write(&mut invite.headers);
        let call_id = random_token();
        call.trace_dialog(&context.tap, &call_id);
        invite.headers.set("Call-ID", call_id);
        let session = self.agent.invite(now, server.hop(), invite);
        call.invited.insert(session);
        self.calls.add_party(session, party);
        self.calls.timers.set_after(
            Timer::NoAnswer(session),
            now,
            Duration::from_millis(self.settings.no_answer_ms.into()),
        );
        Ok(())
    }

    /// 11.1.1.4.2. Media is not buffered here, so an unconfirmed answer is no answer.
    pub(crate) fn on_progress(&mut self, now: Instant, session: SessionId, progress: &Response) {
        self.on_reached(now, session);
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        party.has_rung |= progress.status == 180;
        let Some(setup) = &mut call.setup else {
            return;
        };
        setup.warnings.append(progress.headers.only(&["Warning"]));
        let status = match (call.kind, progress.status) {
            (kind, _) if progress.headers.has("P-Answer-State", "Unconfirmed") => {
                if kind.is_private() {
                    self.calls
                        .timers
                        .set_after(Timer::SlowAnswer(session), now, SLOW_ANSWER);
                }
                return;
            }
            (_, 180) if setup.alerted => return,
            (kind, status) if kind.is_private() => status,
            (SessionType::FirstToAnswer, 180) => 183,
            _ => return,
        };
        setup.alerted |= progress.status == 180;
        if progress.status == 180 {
            call.measure_ringing(&self.context.tap, now);
        }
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
        self.on_reached(now, session);
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        let mut bodies = Bodies::new(call.service, response.parts());
        let agreed = bodies
            .media()
            .and_then(|answer| call.can_carry(&answer).map(|()| answer));
        let answer = match agreed {
            Ok(agreed) => agreed,
            Err(refusal) => return self.give_up_on(now, session, &refusal),
        };
        party.privacy = response.headers.withholds_identity();
        let info = bodies.readable_info();
        let stated = info
            .as_ref()
            .and_then(|info| info.identity(Field::ClientId).ok()?);
        party.client = stated.or(party.client.take());
        let alias = info
            .as_ref()
            .and_then(|info| info.identity(Field::FunctionalAliasUri).ok()?);
        party.stated_alias = alias.or(party.stated_alias.take());
        party.theirs = Some(answer.clone());
        call.invited.remove(&session);
        if call.group.is_none() {
            call.settle_on(&answer);
        }
        let id = party.call;
        self.refresh_party(now, session);
        let Some((call, party)) = self.calls.find(session) else {
            return;
        };
        match &mut call.setup {
            Some(setup) => {
                setup.answered.push(session);
                setup.warnings.append(response.headers.only(&["Warning"]));

                match call.kind {
                    kind if kind.is_private() => setup.reply = info,
                    SessionType::FirstToAnswer => {
                        setup.reply =
                            Some(Info::new(call.service).with(Field::CalledPartyId, &party.user))
                    }
                    _ => {}
                }
            }
            None => {
                call.joined.insert(session);
                self.enter(now, session);
            }
        }
        self.note_listened_to(id);
        self.on_roster_changed(now, id);
        self.advance(now, id);
    }

    /// Puts a party that has answered in the conference. The priority may have changed since its INVITE.
    pub(super) fn enter(&mut self, now: Instant, session: SessionId) {
        self.join(now, session);
        self.catch_up(now, session, None);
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
        self.on_setback(now, id, response);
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
            self.on_setback(
                now,
                party.call,
                Response::refusing(why, self.context.address.host()),
            );
        }
    }
}
