//! Membership, which is in two places: the group's list, and the groups in each member's profile.

use std::collections::BTreeMap;

use mcx_documents::config::{Member, Target, UserProfile};
use mcx_types::{GroupId, UserId};

use super::{Draft, mcptt_id};
use crate::{
    MemberSpec,
    error::{Flaw, quoted},
};

impl Draft {
    /// Makes `specs` the members of the group.
    pub(super) fn put_members(
        &mut self,
        id: &GroupId,
        specs: &[MemberSpec],
    ) -> Result<(), Vec<Flaw>> {
        let (mut wanted, mut flaws) = (BTreeMap::new(), Vec::new());
        for (index, spec) in specs.iter().enumerate() {
            let cause = match self.find_member(id, &spec.user) {
                Err(cause) => cause,
                Ok(user) if spec.implicit == Some(true) && self.profile(&user).is_none() => {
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
            if let Some(is_implicit) = spec.implicit {
                self.set_implicit(&user, id, is_implicit);
            }
        }
        Ok(())
    }

    /// The MCPTT ID of a user here, or of a partner's. An ID of ours that nobody has is a slip,
    /// unless it is in the group already.
    pub(super) fn find_member(&self, group: &GroupId, name: &str) -> Result<UserId, String> {
        if let Some(id) = self.account_of(name).and_then(mcptt_id) {
            return Ok(id.clone());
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

    /// The user's entry, which a new member gets from its profile.
    pub(super) fn join(&mut self, user: &UserId, id: &GroupId) -> Option<&mut Member> {
        let group = &self.groups.get(id)?.view;
        let (is_new, multi_talker_allowed) = (group.member(user).is_none(), group.multi_talker);
        if is_new {
            self.list(user, id);
        }
        let profile = self.profile(user).cloned();
        let priority = profile
            .as_ref()
            .map_or(self.defaults.priority(), |own| own.priority);
        let entry = self.groups.get_mut(id)?.edit().members.entry(user.clone());
        Some(entry.or_insert_with(|| Member {
            display_name: profile.as_ref().and_then(|own| own.alias.clone()),
            participant_type: profile.and_then(|own| own.participant_type.clone()),
            priority,
            multi_talker_allowed,
            ..Member::default()
        }))
    }

    pub(super) fn leave(&mut self, user: &UserId, id: &GroupId) {
        if let Some(group) = self.groups.get_mut(id) {
            group.edit().members.remove(user);
        }
        self.unlist(user, id);
    }

    /// A client learns its groups from its profile alone. The first one is where its emergencies go.
    pub(crate) fn list(&mut self, user: &UserId, id: &GroupId) {
        let name = self
            .groups
            .get(id)
            .and_then(|group| group.view.display_name.clone());
        for profile in self
            .profiles_mut(user)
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

    pub(crate) fn unlist(&mut self, user: &UserId, id: &GroupId) {
        for profile in self
            .profiles_mut(user)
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
        for user in self.members_of(id) {
            let profiles = self.profiles_mut(&user);
            for profile in profiles.filter(|one| one.view.groups.contains(id)) {
                profile
                    .edit()
                    .display_names
                    .insert(id.to_string(), name.to_owned());
            }
        }
    }

    fn set_implicit(&mut self, user: &UserId, id: &GroupId, is_implicit: bool) {
        let differs =
            |profile: &UserProfile| profile.implicit_affiliations.contains(id) != is_implicit;
        for profile in self.profiles_mut(user).filter(|one| differs(&one.view)) {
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
