//! Creating, changing and deleting users.

use mcx_documents::config::{SERVICES, UserProfile};
use mcx_store::Account;
use mcx_types::{Service, UserId};

use super::{Draft, Edited, credentials, indexes};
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

    /// What signs the user on. A new user gets its profiles with it.
    pub(crate) fn put_account(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        let old = self.accounts.get(&spec.username);
        let account = credentials::account(spec, old, &self.defaults)?;
        self.check_free(&account)?;
        let (before, after) = (old.map(|old| old.user.clone()), account.user.clone());
        self.insert_account(account);
        for (&service, old) in before.iter().flat_map(|user| &user.ids) {
            match after.ids.get(&service) {
                Some(new) if new == old => {}
                Some(new) => self.move_user(service, old, new),
                None => self.remove_id(service, old),
            }
        }
        if before.is_some_and(|before| before.ids != after.ids) {
            for (&service, user) in &after.ids {
                for group in self.groups_listing(service, user) {
                    self.name_in_other_services(user, &group);
                }
            }
        }
        self.add_profiles(&after);
        Ok(())
    }

    /// The groups that the user is in.
    pub(crate) fn put_memberships(&mut self, spec: &UserSpec) -> Result<(), Flaw> {
        SERVICES
            .into_iter()
            .try_for_each(|service| self.put_memberships_in(service, spec))
    }

    fn put_memberships_in(&mut self, service: Service, spec: &UserSpec) -> Result<(), Flaw> {
        let (field, Some(names)) = spec.groups_in(service) else {
            return Ok(());
        };
        let flaw = |cause| Flaw::new(field, cause);
        let mut wanted = Vec::new();
        for name in names.iter().filter(|name| !name.eq_ignore_ascii_case(NONE)) {
            let group = self.find_group(Some(service), name).map_err(flaw)?;
            let group = group.or(self.find_group(None, name).unwrap_or(None));
            let group = group.filter(|group| !group.is_temporary());
            let group = group.ok_or_else(|| {
                flaw(format!(
                    "there is no group {}; create it first",
                    quoted(name)
                ))
            })?;
            if group.service != service {
                let (other, _) = spec.groups_in(group.service);
                return Err(flaw(format!(
                    "{} is an {} group; put it under {other}",
                    quoted(name),
                    group.service
                )));
            }
            wanted.push(group.id.clone());
        }
        let Some(user) = self.id_of(&spec.username, service).cloned() else {
            return match wanted.is_empty() {
                true => Ok(()),
                false => Err(flaw(format!("the user has no {service} ID; give it one"))),
            };
        };
        for group in self
            .groups_listing(service, &user)
            .iter()
            .filter(|id| !wanted.contains(id))
        {
            self.leave(&user, group);
        }
        for group in &wanted {
            self.join(&user, group);
            self.list_member(&user, group);
        }
        Ok(())
    }

    pub(crate) fn delete_user(&mut self, username: &str) {
        let account = self.remove_account(username);
        for (&service, user) in account.iter().flat_map(|account| &account.user.ids) {
            self.remove_id(service, user);
        }
    }

    /// With its profiles and memberships, so that its groups get new keys. Those that it owned
    /// have no owner, or whoever is given the ID next would have them.
    pub(super) fn remove_id(&mut self, service: Service, user: &UserId) {
        self.take_profiles(service, user);
        for group in self.groups_listing(service, user) {
            self.leave(user, &group);
        }
        if self.account_of(user.as_str()).is_none() {
            self.homes.retain(|_, home| home.owner != *user);
        }
        self.deleted.insert(user.clone());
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

    fn take_profiles(&mut self, service: Service, user: &UserId) -> Vec<Edited<UserProfile>> {
        let taken = self
            .profiles
            .extract_if(indexes(service, user), |_, _| true);
        taken.map(|(_, profile)| profile).collect()
    }

    /// The profiles, memberships and groups of a user, and what others say of it, follow its ID.
    fn move_user(&mut self, service: Service, old: &UserId, new: &UserId) {
        self.move_contact(service, old, new);
        for mut profile in self.take_profiles(service, old) {
            let view = profile.edit();
            view.user = new.clone();
            view.display_names
                .extend(view.alias.clone().map(|name| (new.to_string(), name)));
            self.profiles
                .insert((service, new.clone(), profile.view.index), profile);
        }
        let groups = self
            .groups
            .values_mut()
            .filter(|group| group.view.service == service);
        for group in groups.filter(|group| group.view.member(old).is_some()) {
            let members = &mut group.edit().members;
            let entry = members.remove(old);
            members.extend(entry.map(|entry| (new.clone(), entry)));
        }
        // The user may keep `old` in another service, and with it that service's groups.
        let is_kept = self.account_of(old.as_str()).is_some();
        let is_led = |id| {
            self.groups
                .get(id)
                .is_some_and(|group| group.view.service == service)
        };
        for (_, home) in self
            .homes
            .iter_mut()
            .filter(|(id, _)| !is_kept || is_led(*id))
        {
            for id in [&mut home.owner, &mut home.xui]
                .into_iter()
                .filter(|id| *id == old)
            {
                id.clone_from(new);
            }
        }
    }
}
