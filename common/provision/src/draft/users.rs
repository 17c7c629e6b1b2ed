//! Creating, changing and deleting users.

use std::{collections::BTreeSet, sync::Arc};

use mcx_documents::config::UserProfile;
use mcx_store::Account;
use mcx_types::{GroupId, UserId};

use super::{Draft, Edited, check_text, credentials, mcptt_id};
use crate::{
    UserSpec,
    error::{Flaw, quoted},
    spec::NONE,
};

impl Draft {
    /// The whole of a user.
    pub(crate) fn put_user(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        self.put_account(spec)?;
        self.put_profile(spec)?;
        self.put_memberships(spec)
    }

    /// What signs the user on. A new user gets a profile with it.
    pub(crate) fn put_account(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        let old = self.accounts.get(&spec.username);
        let account = credentials::account(spec, old, &self.defaults)?;
        self.check_free(&account)?;
        let ids = (old.and_then(mcptt_id).cloned(), mcptt_id(&account).cloned());
        self.insert_account(account);
        let (old, Some(new)) = ids else {
            return Ok(());
        };
        if let Some(old) = old.filter(|old| *old != new) {
            self.move_user(&old, &new);
        }
        if self.profile(&new).is_none() {
            let profile = self.defaults.profile(&new, &spec.username);
            self.profiles
                .insert((new.clone(), profile.index), Edited::new(profile));
            for group in self.groups_of(&new) {
                self.list(&new, &group);
            }
        }
        Ok(())
    }

    /// What is in the user's profile.
    pub(crate) fn put_profile(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        let user = self.accounts.get(&spec.username).and_then(mcptt_id);
        let Some(old) = user.and_then(|user| self.profile(user)).cloned() else {
            return Ok(());
        };
        let mut new = UserProfile::clone(&old);
        if let Some(name) = spec
            .name
            .as_ref()
            .filter(|name| old.alias.as_ref() != Some(name))
        {
            check_text("name", name)?;
            new.alias = Some(name.clone());
            new.display_names.insert(old.user.to_string(), name.clone());
        }
        if let Some(kind) = &spec.participant_type {
            check_text("participant_type", kind)?;
            new.participant_type = Some(kind.clone());
        }
        new.enabled = spec.enabled.unwrap_or(old.enabled);
        new.priority = spec.priority.unwrap_or(old.priority);
        let read = |field, names| {
            self.defaults
                .permissions(names)
                .map_err(|cause| Flaw::new(field, cause))
        };
        if let Some(names) = &spec.permissions {
            new.permissions = read("permissions", names)?;
        }
        if let Some(names) = &spec.denied {
            new.permissions = &new.permissions - &read("denied", names)?;
        }
        if new.alias != old.alias || new.participant_type != old.participant_type {
            self.rename_member(&old, &new);
        }
        if new != *old
            && let Some(profile) = self.profiles.get_mut(&(old.user.clone(), old.index))
        {
            profile.view = Arc::new(new);
        }
        Ok(())
    }

    /// The groups that the user is in.
    pub(crate) fn put_memberships(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        let user = self
            .accounts
            .get(&spec.username)
            .and_then(mcptt_id)
            .cloned();
        let (Some(user), Some(names)) = (user, &spec.groups) else {
            return Ok(());
        };
        let mut wanted = Vec::new();
        for name in names.iter().filter(|name| !name.eq_ignore_ascii_case(NONE)) {
            let group = self
                .find_group(name)
                .map_err(|cause| Flaw::new("groups", cause))?;
            let group = group.filter(|group| !group.is_temporary()).ok_or_else(|| {
                Flaw::new(
                    "groups",
                    format!("there is no group {}; create it first", quoted(name)),
                )
            })?;
            wanted.push(group.id.clone());
        }
        for group in self
            .groups_of(&user)
            .iter()
            .filter(|id| !wanted.contains(id))
        {
            self.leave(&user, group);
        }
        for group in &wanted {
            self.join(&user, group);
            self.list(&user, group);
        }
        Ok(())
    }

    /// With its profiles and memberships, so that its groups get new keys. Those that it owned
    /// have no owner, or whoever is given its ID next would have them.
    pub(crate) fn delete_user(&mut self, username: &str) {
        let account = self.remove_account(username);
        let Some(user) = account.as_ref().and_then(mcptt_id) else {
            return;
        };
        self.take_profiles(user);
        for group in self.groups_of(user) {
            self.leave(user, &group);
        }
        self.homes.retain(|_, home| home.owner != *user);
        self.deleted.insert(user.clone());
    }

    pub(crate) fn groups_of(&self, user: &UserId) -> BTreeSet<GroupId> {
        let groups = self.groups.iter();
        let groups = groups.filter(|(_, group)| group.view.member(user).is_some());
        groups.map(|(id, _)| id.clone()).collect()
    }

    /// Every identity must lead to one user, or a trace could not tell whose a message is.
    fn check_free(&self, account: &Account) -> Result<(), Flaw> {
        let user = &account.user;
        let mut identities = vec![("username", user.username.as_str())];
        identities.extend(
            user.ids
                .iter()
                .map(|(service, id)| (service.id_claim(), id.as_str())),
        );
        if let Some(subscriber) = &account.subscriber {
            identities.push(("impi", &subscriber.impi));
            identities.extend(subscriber.impus.iter().map(|impu| ("impu", impu.as_str())));
        }
        for (field, identity) in identities {
            let holder = match self.owners.get(identity) {
                Some(owner) if *owner == user.username => continue,
                Some(owner) => Some(owner.as_str()),
                None => self.other_holder(identity),
            };
            if let Some(holder) = holder {
                return Err(Flaw::new(
                    field,
                    format!("{identity} belongs to {holder}; give another"),
                ));
            }
        }
        Ok(())
    }

    fn take_profiles(&mut self, user: &UserId) -> Vec<Edited<UserProfile>> {
        let range = (user.clone(), 0)..=(user.clone(), u8::MAX);
        let taken = self.profiles.extract_if(range, |_, _| true);
        taken.map(|(_, profile)| profile).collect()
    }

    /// The profiles, memberships and groups of a user, and what others say of it, follow its MCPTT ID.
    fn move_user(&mut self, old: &UserId, new: &UserId) {
        self.move_contact(old, new);
        for mut profile in self.take_profiles(old) {
            let view = profile.edit();
            view.user = new.clone();
            view.display_names
                .extend(view.alias.clone().map(|name| (new.to_string(), name)));
            self.profiles
                .insert((new.clone(), profile.view.index), profile);
        }
        let groups = self.groups.values_mut();
        for group in groups.filter(|group| group.view.member(old).is_some()) {
            let members = &mut group.edit().members;
            let entry = members.remove(old);
            members.extend(entry.map(|entry| (new.clone(), entry)));
        }
        for home in self.homes.values_mut() {
            for id in [&mut home.owner, &mut home.xui]
                .into_iter()
                .filter(|id| *id == old)
            {
                id.clone_from(new);
            }
        }
    }

    /// An entry that said what the profile said goes on doing so.
    fn rename_member(&mut self, old: &UserProfile, new: &UserProfile) {
        let groups = self.groups.values_mut();
        for group in groups.filter(|group| group.view.member(&old.user).is_some()) {
            let Some(member) = group.edit().members.get_mut(&old.user) else {
                continue;
            };
            if member.display_name == old.alias {
                member.display_name.clone_from(&new.alias);
            }
            if member.participant_type == old.participant_type {
                member.participant_type.clone_from(&new.participant_type);
            }
        }
    }
}
