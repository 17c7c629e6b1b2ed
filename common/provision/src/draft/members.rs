//! Membership, which is in two places: the group's list, and the groups in each member's profile.

use std::collections::{BTreeMap, BTreeSet};

use mcx_documents::config::{Member, Target, UserProfile};
use mcx_types::{GroupId, Service, UserId};

use super::Draft;
use crate::{
    MemberSpec,
    error::{Flaw, quoted},
};

impl Draft {
    /// Makes `specs` the members of the group, whose leading service is `service`.
    pub(super) fn put_members(
        &mut self,
        service: Service,
        id: &GroupId,
        specs: &[MemberSpec],
    ) -> Result<(), Vec<Flaw>> {
        let (mut wanted, mut flaws) = (BTreeMap::new(), Vec::new());
        for (index, spec) in specs.iter().enumerate() {
            let cause = match self.find_member(service, id, &spec.user) {
                Err(cause) => cause,
                Ok(user)
                    if spec.implicit == Some(true) && self.profile(service, &user).is_none() =>
                {
                    format!("{user} has no profile here, so it cannot be affiliated implicitly")
                }
                Ok(user) => match wanted.insert(user, spec) {
                    Some(_) => format!("{} is in the group twice", quoted(&spec.user)),
                    None => continue,
                },
            };
            flaws.push(Flaw {
                member: Some(index),
                ..Flaw::new("members", cause)
            });
        }
        if !flaws.is_empty() {
            return Err(flaws);
        }
        for user in self
            .members_of(id)
            .iter()
            .filter(|user| !wanted.contains_key(user))
        {
            self.leave(user, id);
        }
        for (user, spec) in wanted {
            if let Some(member) = self.join(&user, id) {
                member.priority = spec.priority.unwrap_or(member.priority);
                member.required = spec.required.unwrap_or(member.required);
                member.receive_only = spec.receive_only.unwrap_or(member.receive_only);
                member.multi_talker_allowed =
                    spec.multi_talker.unwrap_or(member.multi_talker_allowed);
            }
            // What is shown is the leading service's, so the others follow only a change of that.
            let profile = self.profile(service, &user);
            let was_implicit = profile.is_some_and(|own| own.implicit_affiliations.contains(id));
            if let Some(is_implicit) = spec.implicit {
                for (own, user) in self.seats_of(&user, id) {
                    if own == service
                        || is_implicit != was_implicit
                        || self.has_new_profile(own, &user)
                    {
                        self.set_implicit(own, &user, id, is_implicit);
                    }
                }
            }
        }
        Ok(())
    }

    /// The ID in `service` of a user here, or of a partner's. An ID of ours that nobody has is a slip,
    /// unless it is in the group already.
    fn find_member(&self, service: Service, group: &GroupId, name: &str) -> Result<UserId, String> {
        if let Some(account) = self.account_of(name) {
            let id = account.user.ids.get(&service).cloned();
            return id.ok_or_else(|| format!("{} has no {service} ID; give it one", quoted(name)));
        }
        let is_known = |id: &UserId| {
            self.groups
                .get(group)
                .is_some_and(|group| group.view.member(id).is_some())
        };
        let id = UserId::parse(name).ok();
        id.filter(|id| is_known(id) || !self.defaults.is_local(id.as_str()))
            .ok_or_else(|| format!("there is no user {}; create it first", quoted(name)))
    }

    pub(super) fn members_of(&self, id: &GroupId) -> Vec<UserId> {
        let group = self.groups.get(id).into_iter();
        group
            .flat_map(|group| group.view.members.keys().cloned())
            .collect()
    }

    /// The groups whose leading service is `service`, and that have an entry for `user`.
    pub(super) fn groups_listing(&self, service: Service, user: &UserId) -> BTreeSet<GroupId> {
        let groups = self.groups.values().map(|group| &group.view);
        let own = groups.filter(|group| group.service == service && group.member(user).is_some());
        own.map(|group| group.id.clone()).collect()
    }

    /// The groups that `user` is a member of in `service`, whichever service leads them.
    pub(crate) fn groups_of(&self, service: Service, user: &UserId) -> BTreeSet<GroupId> {
        let mut groups = self.groups_listing(service, user);
        let ids = self
            .holder(service, user)
            .into_iter()
            .flat_map(|own| &own.user.ids);
        for (&leading, entry) in ids.filter(|(leading, _)| **leading != service) {
            let has_seat =
                |id: &GroupId| self.seats_of(entry, id).contains(&(service, user.clone()));
            groups.extend(
                self.groups_listing(leading, entry)
                    .into_iter()
                    .filter(has_seat),
            );
        }
        groups
    }

    /// The user's entry, which a new member gets from its profile.
    pub(super) fn join(&mut self, user: &UserId, id: &GroupId) -> Option<&mut Member> {
        let group = &self.groups.get(id)?.view;
        if group.member(user).is_none() {
            let profile = self.profile(group.service, user);
            let member = Member {
                display_name: profile.and_then(|own| own.alias.clone()),
                participant_type: profile.and_then(|own| own.participant_type.clone()),
                priority: profile.map_or(self.defaults.priority(), |own| own.priority),
                multi_talker_allowed: group.multi_talker,
                ..Member::default()
            };
            self.groups
                .get_mut(id)?
                .edit()
                .members
                .insert(user.clone(), member);
            self.name_in_other_services(user, id);
            self.list_member(user, id);
        }
        self.groups.get_mut(id)?.edit().members.get_mut(user)
    }

    pub(super) fn leave(&mut self, user: &UserId, id: &GroupId) {
        for (service, user) in self.seats_of(user, id) {
            self.unlist(service, &user, id);
        }
        if let Some(group) = self.groups.get_mut(id) {
            group.edit().members.remove(user);
        }
    }

    /// Lists the group in the member's profile for each of its services.
    pub(super) fn list_member(&mut self, user: &UserId, id: &GroupId) {
        for (service, user) in self.seats_of(user, id) {
            self.list(service, &user, id);
        }
    }

    /// A client learns its groups from its profile alone. The first one is where its emergencies go.
    pub(crate) fn list(&mut self, service: Service, user: &UserId, id: &GroupId) {
        let name = self
            .groups
            .get(id)
            .and_then(|group| group.view.display_name.clone());
        for profile in self
            .profiles_mut(service, user)
            .filter(|one| !one.view.groups.contains(id))
        {
            let profile = profile.edit();
            if profile.groups.is_empty() {
                for target in group_targets(profile)
                    .into_iter()
                    .filter(|target| matches!(target, None | Some(Target::Any(None))))
                {
                    *target = Some(Target::Any(Some(id.clone())));
                }
            }
            profile.groups.push(id.clone());
            profile
                .display_names
                .extend(name.clone().map(|name| (id.to_string(), name)));
        }
    }

    pub(crate) fn unlist(&mut self, service: Service, user: &UserId, id: &GroupId) {
        for profile in self
            .profiles_mut(service, user)
            .filter(|one| one.view.names_group(id))
        {
            let profile = profile.edit();
            profile.groups.retain(|other| other != id);
            profile.implicit_affiliations.retain(|other| other != id);
            let first = profile.groups.first().cloned();
            for target in group_targets(profile) {
                if *target == Some(Target::Any(Some(id.clone()))) {
                    *target = Some(Target::Any(first.clone()));
                }
            }
        }
    }

    /// Gives the group's name to the profiles of its members.
    pub(super) fn rename_listed(&mut self, id: &GroupId, name: &str) {
        for (service, user) in self.seats(id) {
            let profiles = self.profiles_mut(service, &user);
            for profile in profiles.filter(|one| one.view.groups.contains(id)) {
                profile
                    .edit()
                    .display_names
                    .insert(id.to_string(), name.to_owned());
            }
        }
    }

    fn set_implicit(&mut self, service: Service, user: &UserId, id: &GroupId, is_implicit: bool) {
        let differs =
            |profile: &UserProfile| profile.implicit_affiliations.contains(id) != is_implicit;
        for profile in self
            .profiles_mut(service, user)
            .filter(|one| differs(&one.view))
        {
            let list = &mut profile.edit().implicit_affiliations;
            list.retain(|other| other != id);
            list.extend(is_implicit.then(|| id.clone()));
        }
    }
}

fn group_targets(profile: &mut UserProfile) -> [&mut Option<Target<GroupId>>; 3] {
    let targets = &mut profile.emergency;
    [
        &mut targets.group_call,
        &mut targets.imminent_peril,
        &mut targets.group_alert,
    ]
}
