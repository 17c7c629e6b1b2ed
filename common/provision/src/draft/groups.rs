//! Creating, changing and deleting groups.

use std::sync::Arc;

use mcx_documents::config::Group;
use mcx_store::Home;
use mcx_types::{GroupId, Service, UserId};

use super::{Draft, Edited, check_text, group_services, group_settings::apply_settings, uri};
use crate::{
    GroupSpec,
    defaults::{stem, user_part},
    error::{Flaw, quoted},
    spec::NONE,
};

impl Draft {
    /// The group with this ID, or else with this name or user part. Where groups of several services
    /// have the name, it is that of the leading service `service`, or of the first.
    pub(crate) fn find_group(
        &self,
        service: Option<Service>,
        name: &str,
    ) -> Result<Option<&Arc<Group>>, String> {
        if let Some(group) = name
            .parse()
            .ok()
            .and_then(|id: GroupId| self.groups.get(&id))
        {
            return Ok(Some(&group.view));
        }
        let is = |other: &str| other.eq_ignore_ascii_case(name);
        let found = self
            .groups
            .values()
            .map(|group| &group.view)
            .filter(|group| {
                group.display_name.as_deref().is_some_and(is) || is(user_part(group.id.as_str()))
            });
        let service = service.or(found.clone().map(|group| group.service).min());
        let mut found = found.filter(|group| Some(group.service) == service);
        match (found.next(), found.next()) {
            (Some(one), Some(other)) => Err(format!(
                "{} may be {} or {}; write the ID",
                quoted(name),
                one.id,
                other.id
            )),
            (one, _) => Ok(one),
        }
    }

    /// The ID of the group that `spec` is about, which need not exist.
    pub(crate) fn group_id(&self, spec: &GroupSpec) -> Result<GroupId, Flaw> {
        group_services::of_ids(spec)?;
        let asked = group_services::leading(spec)?;
        let service = asked.unwrap_or(Service::Mcptt);
        let mut ids = spec.ids.values();
        if let Some(id) = ids.next() {
            if ids.any(|other| other != id) {
                let cause =
                    "a group has one ID in all its services; give the same, or make two groups";
                return Err(Flaw::new("ids", cause));
            }
            let known = id.parse().ok().filter(|id| self.groups.contains_key(id));
            return known.map_or_else(|| uri(service.id_claim(), id), Ok);
        }
        let name = spec
            .name
            .as_ref()
            .ok_or_else(|| Flaw::new("name", "a group needs it, or an ID"))?;
        check_text("name", name)?;
        match self
            .find_group(asked, name)
            .map_err(|cause| Flaw::new("name", cause))?
        {
            Some(group) => Ok(group.id.clone()),
            None => uri(
                service.id_claim(),
                &format!("sip:{}@{}", stem(name), self.defaults.id_domain(service)),
            ),
        }
    }

    /// Creates the group `id`, or changes it.
    pub(crate) fn put_group(&mut self, id: &GroupId, spec: &GroupSpec) -> Result<(), Vec<Flaw>> {
        let old = self.groups.get(id).map(|group| group.view.clone());
        let service = match &old {
            Some(old) => old.service,
            None => group_services::leading(spec)?.unwrap_or(Service::Mcptt),
        };
        if old.as_ref().is_some_and(|old| old.is_temporary()) {
            return Err(Flaw::new(
                service.id_claim(),
                format!("{id} is a temporary group, which can only be deleted"),
            )
            .into());
        }
        if old.is_none() {
            self.check_free_for_group(service, id)?;
        }
        let mut group = match &old {
            Some(old) => Group::clone(old),
            None => self.new_group(service, id)?,
        };
        self.apply_services(&mut group, spec)?;
        apply_settings(&mut group, spec)?;
        let has_other_services = old
            .as_ref()
            .is_some_and(|old| old.services != group.services);
        let seats = has_other_services.then(|| self.seats(id));
        let had_name = old.and_then(|old| old.display_name.clone());
        let new_name = group
            .display_name
            .clone()
            .filter(|name| had_name.as_ref() != Some(name));
        let source = self.groups.remove(id).and_then(|old| old.source);
        self.groups.insert(
            id.clone(),
            Edited {
                source,
                view: group.into(),
            },
        );
        if let Some(before) = seats {
            self.relist(id, &before);
        }
        if let Some(name) = new_name {
            self.rename_listed(id, &name);
        }
        if let Some(members) = &spec.members {
            self.put_members(service, id, members)?;
            if let Some(group) = self.groups.get_mut(id) {
                self.defaults.complete(group.edit());
            }
        }
        match &spec.owner {
            Some(owner) => Ok(self.put_owner(service, id, owner)?),
            None => Ok(()),
        }
    }

    /// Takes it out of every profile, and frees the constituents of a temporary group.
    pub(crate) fn delete_group(&mut self, id: &GroupId) -> Result<(), String> {
        let Some(group) = self.groups.get(id).map(|group| group.view.clone()) else {
            return Ok(());
        };
        if let Some(temporary) = group
            .regrouped_into
            .as_ref()
            .filter(|id| self.groups.contains_key(id))
        {
            return Err(format!(
                "{id} is part of the temporary group {temporary}; delete that first"
            ));
        }
        for part in group.constituents.iter().flatten() {
            if let Some(part) = self.groups.get_mut(part).map(Edited::edit) {
                (part.regrouped_into, part.regrouped_by) = (None, None);
                part.regrouped_with.clear();
            }
        }
        self.groups.remove(id);
        self.homes.remove(id);
        let naming = self
            .profiles
            .iter()
            .filter(|(_, one)| one.view.names_group(id));
        for (service, user, _) in Vec::from_iter(naming.map(|(key, _)| key.clone())) {
            self.unlist(service, &user, id);
        }
        Ok(())
    }

    pub(super) fn check_free_for_group(&self, service: Service, id: &GroupId) -> Result<(), Flaw> {
        let user = self.owners.get(id.as_str()).map(String::as_str);
        match user.or_else(|| self.other_holder(id.as_str())) {
            Some(holder) => Err(Flaw::new(
                service.id_claim(),
                format!("{id} belongs to {holder}; give another"),
            )),
            None => Ok(()),
        }
    }

    /// The group gets a place in the owner's folder (TS 24.481 7.2.11.2).
    fn put_owner(&mut self, service: Service, id: &GroupId, name: &str) -> Result<(), Flaw> {
        if name.eq_ignore_ascii_case(NONE) {
            self.homes.remove(id);
            return Ok(());
        }
        let is_owner = |user: &UserId| self.homes.get(id).is_some_and(|home| home.owner == *user);
        let owner = self.id_of(name, service).cloned();
        let owner = owner.or_else(|| UserId::parse(name).ok().filter(is_owner));
        let owner = owner.ok_or_else(|| {
            Flaw::new(
                "owner",
                format!("there is no user {}; name another, or none", quoted(name)),
            )
        })?;
        if is_owner(&owner) {
            return Ok(());
        }
        let name = format!("{}.xml", user_part(id.as_str()));
        if self
            .homes
            .values()
            .any(|home| home.xui == owner && home.name == name)
        {
            return Err(Flaw::new(
                "owner",
                format!("{owner} has another group's document called {name}"),
            ));
        }
        let xui = owner.clone();
        self.homes.insert(id.clone(), Home { xui, name, owner });
        Ok(())
    }
}
