//! Prearranged group calls (TS 24.379 10.1.1.4).

use std::{sync::Arc, time::Instant};

use mcx_documents::{
    config::Group,
    info::{Field, SessionType},
};
use mcx_media::plane::ConferenceId;
use mcx_signalling::Commencement;
use mcx_types::{GroupId, Refusal, Warning};

use super::{
    Plan,
    request::{Invite, no_such_call},
    rules,
};
use crate::{Controlling, affiliation::Member};

impl Controlling {
    /// 10.1.1.4.2 from step 5.
    pub(super) fn call_group(&mut self, now: Instant, invite: Invite) -> Result<(), Refusal> {
        let id: GroupId = invite
            .info
            .required(Field::RequestUri, "TS 24.379 10.1.1.2.1.1")?;
        let group = self.admit(&invite, &id)?;
        if let Some(call) = self.calls.by_group.get(&(invite.service, id)).copied() {
            return self.join_group_call(now, call, &group, &invite, Some(Warning::SESSION_EXISTS));
        }
        rules::may_initiate(&group, invite.service, &invite.caller)?;
        let affiliated = self.affiliations.of(invite.service, &group);
        rules::has_quorum(&group, &affiliated)?;
        let (callees, limited) = rules::to_invite(&group, affiliated, &invite.caller);
        if callees.len() < group.min_to_start.max(1) {
            let hint = format!(
                "{} has {} other affiliated members, too few for a call",
                group.id,
                callees.len()
            );
            return Err(Refusal::new(480, "TS 24.379 6.3.8.1", hint));
        }
        let plan = Plan {
            max_duration: group.max_duration,
            group: Some(group),
            callees,
            commencement: Commencement::default(),
            limited,
        };
        self.start(now, invite, plan)
    }

    /// 10.1.1.4.5.1
    pub(super) fn rejoin(
        &mut self,
        now: Instant,
        invite: Invite,
        name: &str,
    ) -> Result<(), Refusal> {
        let id = *self.calls.by_name.get(name).ok_or_else(no_such_call)?;
        let call = self
            .calls
            .all
            .get(&id)
            .filter(|call| call.service == invite.service);
        let group = call
            .and_then(|call| call.group.as_ref())
            .ok_or_else(no_such_call)?;
        rules::may_join(group, invite.service, &invite.caller)?;
        let group = self.admit(&invite, &group.id)?;
        self.join_group_call(now, id, &group, &invite, None)
    }

    /// The group, if the caller is an affiliated member and asks for what the group is.
    fn admit(&self, invite: &Invite, id: &GroupId) -> Result<Arc<Group>, Refusal> {
        let group = self.context.catalog.group(id).ok_or_else(|| {
            Refusal::new(
                404,
                "TS 24.379 6.3.5.2 step 2",
                format!("there is no group {id}"),
            )
            .with_warning(Warning::NO_GROUP_DOCUMENT)
        })?;
        rules::admit(&group, invite.service, &invite.caller, invite.kind)?;
        if invite.kind == SessionType::Chat || invite.info.is_true(Field::BroadcastInd) {
            return Err(Refusal::new(
                501,
                "TS 24.379 10.1",
                "this server has no chat or broadcast group calls",
            ));
        }
        let member = Member {
            service: invite.service,
            group: id.clone(),
            user: invite.caller.clone(),
        };
        self.affiliations.require(
            &member,
            invite.client.as_ref(),
            "TS 24.379 10.1.1.4.2 step 14a",
        )?;
        Ok(group)
    }

    /// 10.1.1.4.2 step 15.
    fn join_group_call(
        &mut self,
        now: Instant,
        id: ConferenceId,
        group: &Group,
        invite: &Invite,
        warning: Option<Warning>,
    ) -> Result<(), Refusal> {
        rules::may_join(group, invite.service, &invite.caller)?;
        // An invitation that crossed this INVITE, or a session that the client has forgotten.
        let mut stale = self.calls.sessions_of(id, &invite.caller);
        stale.retain(|(_, client)| client.is_none() || *client == invite.client);
        let call = self.calls.all.get(&id).ok_or_else(no_such_call)?;
        if call.setup.is_some() && stale.iter().any(|(session, _)| *session == call.initiator) {
            return Err(Refusal::new(
                486,
                "RFC 3261 21.4.24",
                "this client's earlier INVITE for the group has no answer yet",
            ));
        }
        if let Some(limit) = group
            .max_participants
            .filter(|limit| call.sessions().len() - stale.len() >= *limit)
        {
            let hint = format!(
                "the call has {limit} participants, which is its <on-network-max-participant-count>"
            );
            return Err(Refusal::new(486, "TS 24.379 10.1.1.4.2 step 15d", hint)
                .with_warning(Warning::TOO_MANY_PARTICIPANTS));
        }
        self.join(now, id, invite, warning)?;
        for (session, _) in stale {
            self.remove_party(now, session, None);
        }
        self.advance(now, id);
        Ok(())
    }

    /// Late entry (10.1.1.4.6), and removal after de-affiliation (10.1.1.4.4.3).
    pub(crate) fn on_affiliation_changed(
        &mut self,
        now: Instant,
        member: &Member,
        has_new_client: bool,
    ) {
        let Some(id) = self
            .calls
            .by_group
            .get(&(member.service, member.group.clone()))
            .copied()
        else {
            return;
        };
        let Some(group) = self.context.catalog.group(&member.group) else {
            return;
        };
        let clients = self.affiliations.clients(member);
        let (staying, leaving): (Vec<_>, Vec<_>) = self
            .calls
            .sessions_of(id, &member.user)
            .into_iter()
            .partition(|(_, client)| {
                client
                    .as_ref()
                    .map_or(!clients.is_empty(), |client| clients.contains(client))
            });
        let withdrawn = clients.is_empty();
        for (session, _) in leaving {
            self.drop_party(now, session, None);
        }
        if withdrawn
            && rules::lacks_affiliated(&group, || {
                self.affiliations.of(member.service, &group).len()
            })
        {
            return self.release(now, id, None);
        }
        let has_room = self.calls.all.get(&id).is_some_and(|call| {
            group
                .max_participants
                .is_none_or(|limit| call.sessions().len() < limit)
        });
        if has_new_client
            && staying.is_empty()
            && has_room
            && let Err(refusal) = self.invite(now, id, member.user.clone())
        {
            self.context.tap.refusal(&member.user, &refusal);
        }
    }
}
