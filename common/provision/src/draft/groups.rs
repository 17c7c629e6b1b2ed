//! Creating, changing and deleting groups.

use std::{sync::Arc, time::Duration};

use mcx_documents::config::Group;
use mcx_store::Home;
use mcx_types::{GroupId, Service, UserId};

use super::{Draft, Edited, check_text, mcptt_id, uri, views};
use crate::{
    GroupSpec,
    defaults::{stem, user_part},
    error::{Flaw, quoted},
    spec::NONE,
};

const ID: &str = "mcptt_id";
/// A week.
const MAX_TIME_MS: u64 = 7 * 86_400_000;

impl Draft {
    /// The group with this ID, or else with this name or user part.
    pub(crate) fn find_group(&self, name: &str) -> Result<Option<&Arc<Group>>, String> {
        if let Some(group) = name
            .parse()
            .ok()
            .and_then(|id: GroupId| self.groups.get(&id))
        {
            return Ok(Some(&group.view));
        }
        let is = |other: &str| other.eq_ignore_ascii_case(name);
        let mut found = self
            .groups
            .values()
            .map(|group| &group.view)
            .filter(|group| {
                group.display_name.as_deref().is_some_and(is) || is(user_part(group.id.as_str()))
            });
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
        let mcptt = Service::Mcptt;
        if let Some(name) = spec.ids.keys().find(|name| *name != mcptt.name()) {
            return Err(Flaw::new(
                "ids",
                format!("a group has its ID under mcptt, not {}", quoted(name)),
            ));
        }
        if let Some(id) = spec.ids.get(mcptt.name()) {
            let known = id.parse().ok().filter(|id| self.groups.contains_key(id));
            return known.map_or_else(|| uri(ID, id), Ok);
        }
        let name = spec
            .name
            .as_ref()
            .ok_or_else(|| Flaw::new("name", "a group needs it, or an ID"))?;
        check_text("name", name)?;
        match self
            .find_group(name)
            .map_err(|cause| Flaw::new("name", cause))?
        {
            Some(group) => Ok(group.id.clone()),
            None => uri(
                ID,
                &format!("sip:{}@{}", stem(name), self.defaults.id_domain(mcptt)),
            ),
        }
    }

    /// Creates the group `id`, or changes it.
    pub(crate) fn put_group(&mut self, id: &GroupId, spec: &GroupSpec) -> Result<(), Vec<Flaw>> {
        let old = self.groups.get(id).map(|group| group.view.clone());
        if old.as_ref().is_some_and(|old| old.is_temporary()) {
            return Err(Flaw::new(
                ID,
                format!("{id} is a temporary group, which can only be deleted"),
            )
            .into());
        }
        if old.is_none() {
            self.check_free_for_group(id)?;
        }
        let mut group = old
            .as_deref()
            .cloned()
            .unwrap_or_else(|| self.defaults.group(id));
        apply_settings(&mut group, spec)?;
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
        if let Some(name) = new_name {
            self.rename_listed(id, &name);
        }
        if let Some(members) = &spec.members {
            self.put_members(id, members)?;
            if let Some(group) = self.groups.get_mut(id) {
                self.defaults.complete(group.edit());
            }
        }
        match &spec.owner {
            Some(owner) => Ok(self.put_owner(id, owner)?),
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
        for user in Vec::from_iter(naming.map(|((user, _), _)| user.clone())) {
            self.unlist(&user, id);
        }
        Ok(())
    }

    pub(super) fn check_free_for_group(&self, id: &GroupId) -> Result<(), Flaw> {
        let user = self.owners.get(id.as_str()).map(String::as_str);
        match user.or_else(|| self.other_holder(id.as_str())) {
            Some(holder) => Err(Flaw::new(
                ID,
                format!("{id} belongs to {holder}; give another"),
            )),
            None => Ok(()),
        }
    }

    /// The group gets a place in the owner's folder (TS 24.481 7.2.11.2).
    fn put_owner(&mut self, id: &GroupId, name: &str) -> Result<(), Flaw> {
        if name.eq_ignore_ascii_case(NONE) {
            self.homes.remove(id);
            return Ok(());
        }
        let is_owner = |user: &UserId| self.homes.get(id).is_some_and(|home| home.owner == *user);
        let owner = self.account_of(name).and_then(mcptt_id).cloned();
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

/// Changes only what differs from the group as it is shown, since a field may stand for several elements.
fn apply_settings(group: &mut Group, spec: &GroupSpec) -> Result<(), Flaw> {
    fn changed<T: Clone + PartialEq>(asked: &Option<T>, shown: &Option<T>) -> Option<T> {
        asked.clone().filter(|_| asked != shown)
    }
    let shown = views::settings(group);
    let was_endless = group.prearranged && group.max_duration.is_none();
    if let Some(name) = changed(&spec.name, &shown.name) {
        check_text("name", &name)?;
        group.display_name = Some(name);
    }
    let kind = spec
        .kind
        .as_ref()
        .map(|kind| kind.to_lowercase().replace(['-', ' '], ""));
    if let Some(kind) = changed(&kind, &shown.kind) {
        (group.prearranged, group.group_broadcast_level) = match kind.as_str() {
            "prearranged" => (true, None),
            "chat" => (false, None),
            "broadcast" => (true, Some(1)),
            _ => {
                return Err(Flaw::new(
                    "type",
                    format!("{} is not prearranged, chat or broadcast", quoted(&kind)),
                ));
            }
        };
    }
    let time = |field, ms| match ms {
        ..=MAX_TIME_MS => Ok(Duration::from_millis(ms)),
        _ => Err(Flaw::new(field, "it is longer than a week")),
    };
    if let Some(ms) = changed(&spec.max_duration_ms, &shown.max_duration_ms) {
        group.max_duration = Some(time("max_duration_ms", ms)?).filter(|_| ms > 0);
    }
    if let Some(ms) = changed(&spec.hang_time_ms, &shown.hang_time_ms) {
        group.hang_time = time("hang_time_ms", ms)?;
    }
    if let Some(count) = changed(&spec.max_participants, &shown.max_participants) {
        group.max_participants = Some(count).filter(|_| count > 0);
    }
    if let Some(count) = changed(&spec.max_talkers, &shown.max_talkers) {
        if count == 0 {
            return Err(Flaw::new("max_talkers", "it is at least 1"));
        }
        // The media plane forwards each talker's speech as it comes.
        (group.max_talkers, group.multi_talker, group.mixed_in_ue) = (count, count > 1, count > 1);
    }
    group.disabled = spec.enabled.map_or(group.disabled, |enabled| !enabled);
    group.priority = spec.priority.unwrap_or(group.priority);
    group.min_to_start = spec.min_to_start.unwrap_or(group.min_to_start);
    for (setting, asked) in [
        (&mut group.audio_cut_in, spec.audio_cut_in),
        (&mut group.dual_floor, spec.dual_floor),
        (&mut group.preconfigured_use_only, spec.preconfigured),
        (&mut group.protect_media, spec.protect_media),
        (&mut group.protect_floor_control, spec.protect_floor_control),
    ] {
        *setting = asked.unwrap_or(*setting);
    }
    if group.prearranged && group.max_duration.is_none() && !was_endless {
        return Err(Flaw::new(
            "max_duration_ms",
            "a prearranged group needs it (TS 24.481 7.2.7)",
        ));
    }
    Ok(())
}
