//! A user's profiles. The fields show the MCPTT profile, and a change of them reaches every service.

use std::sync::Arc;

use mcx_documents::config::UserProfile;
use mcx_store::User;
use mcx_types::{Service, UserId};

use super::{Draft, Edited, check_text, indexes, positive};
use crate::{UserSpec, error::Flaw};

impl Draft {
    /// Gives `user` a profile in each service where it has an ID and none.
    pub(super) fn add_profiles(&mut self, user: &User) {
        for (&service, id) in &user.ids {
            if self.profile(service, id).is_some() {
                continue;
            }
            let Some(mut profile) = self.defaults.profile(service, id, &user.username) else {
                continue;
            };
            let shown = user.ids.get(&Service::Mcptt);
            if let Some(shown) = shown.and_then(|id| self.profile(Service::Mcptt, id)) {
                profile = self.like(shown, profile);
            }
            self.profiles
                .insert((service, id.clone(), profile.index), Edited::new(profile));
            for group in self.groups_of(service, id) {
                self.list(service, id, &group);
            }
        }
    }

    /// Whether this draft has made the user's profile, so that nothing has set it apart from MCPTT's.
    pub(super) fn has_new_profile(&self, service: Service, user: &UserId) -> bool {
        let mut all = self.profiles.range(indexes(service, user));
        all.any(|(_, profile)| profile.source.is_none())
    }

    pub(crate) fn has_every_profile(&self) -> bool {
        let mut ids = self.accounts.values().flat_map(|account| &account.user.ids);
        ids.all(|(&service, id)| {
            self.defaults.templates(service).is_none() || self.profile(service, id).is_some()
        })
    }

    /// Adds the profiles that are missing. Those of the services `fresh` come from the default lab,
    /// so they go if their user has, and otherwise get what it has been given in MCPTT.
    pub(crate) fn complete(&mut self, fresh: &[Service]) {
        let seeded = self.profiles.values().map(|profile| profile.view.clone());
        for own in Vec::from_iter(seeded.filter(|own| fresh.contains(&own.service))) {
            let account = self.holder(own.service, &own.user);
            match account.map(|account| self.profile_of(account, Service::Mcptt)) {
                None => self.remove_id(own.service, &own.user),
                Some(Some(shown)) => {
                    self.replace_profile(&own, self.like(shown, UserProfile::clone(&own)))
                }
                Some(None) => {}
            }
        }
        for user in Vec::from_iter(self.accounts.values().map(|account| account.user.clone())) {
            self.add_profiles(&user);
        }
    }

    /// What is in the user's profiles.
    pub(crate) fn put_profile(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        let profile_in = |draft: &Self, service| {
            let account = draft.accounts.get(&spec.username)?;
            draft.profile_of(account, service).cloned()
        };
        let Some(before) = profile_in(self, Service::Mcptt) else {
            return Ok(());
        };
        let mut after = with_fields(&before, spec)?;
        self.apply_permissions(&mut after, spec)?;
        for service in self
            .defaults
            .services()
            .filter(|&own| own != before.service)
        {
            if let Some(old) = profile_in(self, service) {
                let mut new = match self.has_new_profile(service, &old.user) {
                    true => self.like(&after, UserProfile::clone(&old)),
                    false => self.following(&old, &before, &after),
                };
                self.apply_permissions(&mut new, spec)?;
                if let (Service::Mcvideo, Some(count)) = (service, spec.max_video_streams) {
                    new.max_video_streams = Some(positive("max_video_streams", count)?);
                }
                self.replace_profile(&old, new);
            }
        }
        self.replace_profile(&before, after);
        Ok(())
    }

    fn apply_permissions(&self, profile: &mut UserProfile, spec: &UserSpec) -> Result<(), Flaw> {
        let (defaults, service) = (&self.defaults, profile.service);
        if let (field, Some(names)) = spec.permissions_in(service) {
            let granted = defaults.permissions(service, names);
            profile.permissions = granted.map_err(|cause| Flaw::new(field, cause))?;
        }
        if let Some(names) = &spec.denied {
            let denied = defaults.shared_permissions(service, names);
            let denied = denied.map_err(|cause| Flaw::new("denied", cause))?;
            profile.permissions = &profile.permissions - &denied;
        }
        Ok(())
    }

    /// `own` with all that the fields show of the MCPTT profile `shown`.
    fn like(&self, shown: &UserProfile, mut own: UserProfile) -> UserProfile {
        rename(&mut own, shown.alias.clone());
        UserProfile {
            participant_type: shown.participant_type.clone(),
            enabled: shown.enabled,
            priority: shown.priority,
            permissions: self.defaults.counterpart(own.service, &shown.permissions),
            ..own
        }
    }

    /// `own` with what has changed from `before` to `after` in MCPTT. Its permissions follow only
    /// while they are the counterpart of MCPTT's.
    fn following(
        &self,
        own: &UserProfile,
        before: &UserProfile,
        after: &UserProfile,
    ) -> UserProfile {
        let mut new = own.clone();
        if before.alias != after.alias {
            rename(&mut new, after.alias.clone());
        }
        if before.participant_type != after.participant_type {
            new.participant_type.clone_from(&after.participant_type);
        }
        if before.enabled != after.enabled {
            new.enabled = after.enabled;
        }
        if before.priority != after.priority {
            new.priority = after.priority;
        }
        let counterpart =
            |shown: &UserProfile| self.defaults.counterpart(own.service, &shown.permissions);
        if before.permissions != after.permissions && own.permissions == counterpart(before) {
            new.permissions = counterpart(after);
        }
        new
    }

    fn replace_profile(&mut self, old: &UserProfile, new: UserProfile) {
        if new.alias != old.alias || new.participant_type != old.participant_type {
            self.rename_member(old, &new);
        }
        let key = (old.service, old.user.clone(), old.index);
        if new != *old
            && let Some(profile) = self.profiles.get_mut(&key)
        {
            profile.view = Arc::new(new);
        }
    }

    /// An entry that said what the profile said goes on doing so.
    fn rename_member(&mut self, old: &UserProfile, new: &UserProfile) {
        let groups = self
            .groups
            .values_mut()
            .filter(|group| group.view.service == old.service);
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

/// `old` with the fields of `spec` other than its permissions.
fn with_fields(old: &UserProfile, spec: &UserSpec) -> Result<UserProfile, Flaw> {
    let mut new = old.clone();
    if let Some(name) = spec.name.as_ref().filter(|_| spec.name != old.alias) {
        check_text("name", name)?;
        rename(&mut new, Some(name.clone()));
    }
    if let Some(kind) = &spec.participant_type {
        check_text("participant_type", kind)?;
        new.participant_type = Some(kind.clone());
    }
    new.enabled = spec.enabled.unwrap_or(old.enabled);
    new.priority = spec.priority.unwrap_or(old.priority);
    Ok(new)
}

fn rename(profile: &mut UserProfile, name: Option<String>) {
    if profile.alias != name {
        let own = name.clone().map(|name| (profile.user.to_string(), name));
        profile.display_names.extend(own);
        profile.alias = name;
    }
}
