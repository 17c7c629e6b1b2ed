//! Keeps running calls in line with the documents, the affiliations and the functional aliases.

use std::time::Instant;

use mcx_documents::{
    config::Group,
    info::{Field, SessionType},
};
use mcx_media::plane::ConferenceId;
use mcx_sip::SessionId;
use mcx_types::{ClientId, Service, UserId};

use super::{Call, Party, negotiation::Rights, priority::Scope, rules};
use crate::{Controlling, affiliation::Member};

impl Call {
    /// Sets the alias of the initiator that invitations state.
    pub(super) fn set_calling_alias(&mut self, alias: Option<&UserId>) {
        let field = Field::FunctionalAliasUri;
        self.info = self.info.clone().without(&[field]).with_some(field, alias);
    }
}

impl Controlling {
    /// Late entry (10.1.1.4.6) of the clients in `added`, and removal after de-affiliation (10.1.1.4.4.3).
    pub(crate) fn on_affiliation_changed(
        &mut self,
        now: Instant,
        member: &Member,
        added: &[ClientId],
    ) {
        let (service, user) = (member.service, &member.user);
        for group in self.counted_in(member) {
            let is_gone = !self.affiliations.has(service, &group, user, None);
            if let Some((id, _)) = self
                .calls
                .of_scope(&Scope::Group(service, group.id.clone()))
            {
                self.drop_unaffiliated(now, id, service, &group, user);
                if is_gone {
                    self.release_if_too_few(now, id, service, &group);
                }
                let sessions = self.calls.sessions_of(id, user);
                for callee in self.affiliations.callees_of(service, &group, user) {
                    let is_new = added.iter().any(|client| callee.is_at(client));
                    if is_new
                        && group.prearranged
                        && !sessions.iter().any(|(_, own)| *own == callee.client)
                    {
                        self.invite_late(now, id, callee, None);
                    }
                }
            }
            if is_gone {
                self.forget_if_deserted(service, &group);
            }
        }
    }

    fn drop_unaffiliated(
        &mut self,
        now: Instant,
        id: ConferenceId,
        service: Service,
        group: &Group,
        user: &UserId,
    ) {
        for (session, client) in self.calls.sessions_of(id, user) {
            if !self.affiliations.has(service, group, user, client.as_ref()) {
                self.drop_party(now, session, None);
            }
        }
    }

    fn release_if_too_few(
        &mut self,
        now: Instant,
        id: ConferenceId,
        service: Service,
        group: &Group,
    ) {
        if rules::lacks_affiliated(group, || self.affiliations.of(service, group).len()) {
            self.release(now, id, None);
        }
    }

    /// Applies the documents as they are now to every call.
    pub(crate) fn review_calls(&mut self, now: Instant) {
        for id in Vec::from_iter(self.calls.all.keys().copied()) {
            self.review_group_call(now, id);
            if let Some(call) = self.calls.all.get_mut(&id) {
                if let Some(config) = self.context.catalog.service_config(call.service) {
                    call.config = config;
                }
                for session in call.sessions() {
                    self.refresh_party(now, session);
                }
            }
        }
    }

    /// A call that its group could no longer start is released. That holds for the call of a group
    /// that becomes a constituent too: it is not merged into the temporary group's (10.1.1.5.2.3).
    fn review_group_call(&mut self, now: Instant, id: ConferenceId) {
        let Some(
            call @ Call {
                scope: Scope::Group(service, name),
                ..
            },
        ) = self.calls.all.get(&id)
        else {
            return;
        };
        let service = *service;
        let group = self.find_group(service, name).filter(|group| {
            group.supports(service)
                && !group.disabled
                && !group.preconfigured_use_only
                && group.prearranged == (call.kind == SessionType::Prearranged)
                && self.regrouped_into(service, group).is_none()
        });
        let Some(group) = group else {
            return self.release(now, id, None);
        };
        let is_changed = call.group.as_ref() != Some(&group);
        let users = Vec::from_iter(call.by_user.keys().cloned());
        self.calls
            .all
            .entry(id)
            .and_modify(|call| call.group = Some(group.clone()));
        for user in users {
            self.drop_unaffiliated(now, id, service, &group, &user);
        }
        if is_changed {
            self.release_if_too_few(now, id, service, &group);
        }
    }

    /// A user's aliases or their bindings have changed.
    pub(crate) fn refresh_parties_of(&mut self, now: Instant, service: Service, user: &UserId) {
        let calls = self
            .calls
            .all
            .values()
            .filter(|call| call.service == service);
        let sessions = calls.filter_map(|call| call.by_user.get(user)).flatten();
        for session in Vec::from_iter(sessions.copied()) {
            self.refresh_party(now, session);
        }
    }

    /// Gives a party the rights and the alias that it has now, and tells the media plane of a change.
    pub(super) fn refresh_party(&mut self, now: Instant, session: SessionId) {
        let party = self.calls.parties.get(&session);
        let Some((call, party)) =
            party.and_then(|party| Some((self.calls.all.get(&party.call)?, party)))
        else {
            return;
        };
        let (rights, alias) = (
            self.rights_in(call, &party.user),
            self.alias_in(call, party),
        );
        let Some((call, party)) = self
            .calls
            .find(session)
            .filter(|(_, party)| (party.rights, &party.alias) != (rights, &alias))
        else {
            return;
        };
        let (id, is_renamed) = (party.call, party.alias != alias);
        (party.rights, party.alias) = (rights, alias);
        if session == call.initiator {
            call.set_calling_alias(party.alias.as_ref());
        }
        if let Some(membership) = party
            .membership()
            .filter(|_| call.joined.contains(&session))
        {
            self.context.media.join(party.participant.id, membership);
        }
        if is_renamed {
            self.on_roster_changed(now, id);
        }
    }

    pub(super) fn rights_in(&self, call: &Call, user: &UserId) -> Rights {
        let profile = self.context.catalog.user_profile(call.service, user);
        Rights::of(
            user,
            profile.as_deref(),
            self.group_of(call).as_deref(),
            &call.config,
        )
    }

    /// The alias that a party stated, while it is active, or else the one bound to the group (6.3.3.4).
    fn alias_in(&self, call: &Call, party: &Party) -> Option<UserId> {
        let stated = party
            .stated_alias
            .as_ref()
            .filter(|alias| self.aliases.has(call.service, &party.user, alias));
        stated
            .or_else(|| {
                self.aliases
                    .bound(call.service, &party.user, call.group.as_ref()?)
            })
            .cloned()
    }
}
