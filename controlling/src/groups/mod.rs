//! Groups as they are now: those of a document, temporary groups and regroups (TS 24.379 6.3.5).
//!
//! This server owns the constituent groups too. So it plays their non-controlling functions itself,
//! by treating a temporary group or a regroup as one group with the members of them all.

mod dynamic;
mod regroup;

use std::{cell::RefCell, collections::HashMap, sync::Arc, time::Instant};

use mcx_documents::config::Group;
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use crate::{Controlling, affiliation::Member};

#[derive(Default)]
pub(crate) struct Groups {
    regroups: regroup::Regroups,
    /// The temporary groups and regroups that were put together since the last change.
    merged: RefCell<HashMap<(Service, GroupId), Arc<Group>>>,
}

/// A group's ID, and then those of its constituents.
pub(crate) fn with_constituents(group: &Group) -> impl Iterator<Item = &GroupId> {
    [&group.id]
        .into_iter()
        .chain(group.constituents.iter().flatten())
}

impl Controlling {
    /// Brings affiliations, aliases, regroups, calls and subscriptions in line with the catalog.
    /// Call it whenever documents have changed.
    pub fn documents_changed(&mut self, now: Instant) {
        self.review_regroups(now);
        self.review_aliases(now);
        self.review_groups(now);
        self.dispatch(now);
    }

    fn review_groups(&mut self, now: Instant) {
        self.groups.merged.get_mut().clear();
        self.review_affiliations(now);
        self.review_calls(now);
        self.review_priorities();
        self.watchers.touch_all(now);
    }

    /// 6.3.5.2 step 2, and 10.1.1.4.2 step 6.
    pub(crate) fn group(&self, service: Service, id: &GroupId) -> Result<Arc<Group>, Refusal> {
        self.find_group(service, id).ok_or_else(|| {
            match self.groups.regroups.was_removed(service, id) {
                true => Refusal::new(
                    404,
                    "TS 24.379 10.1.1.4.2 step 6",
                    format!("the regroup {id} was removed"),
                )
                .with_warning(Warning::NO_SUCH_REGROUP),
                false => Refusal::new(
                    404,
                    "TS 24.379 6.3.5.2 step 2",
                    format!("there is no group {id}"),
                )
                .with_warning(Warning::NO_GROUP_DOCUMENT),
            }
        })
    }

    pub(crate) fn find_group(&self, service: Service, id: &GroupId) -> Option<Arc<Group>> {
        let document = self.context.catalog.group(id);
        if document.as_ref().is_some_and(|group| !group.is_temporary()) {
            return document;
        }
        let (key, mut merged) = ((service, id.clone()), self.groups.merged.borrow_mut());
        if let Some(group) = merged.get(&key) {
            return Some(group.clone());
        }
        let mut group = document
            .map(Arc::unwrap_or_clone)
            .or_else(|| self.configured_regroup(service, id))?;
        let mut parts = self.context.catalog.constituents(&group);
        parts.retain(|part| part.supports(service) && !part.disabled);
        if let Some(ids) = &mut group.constituents {
            *ids = parts.iter().map(|part| part.id.clone()).collect();
        }
        if !parts.is_empty() {
            group.services.insert(service);
        }
        for (user, member) in parts.iter().flat_map(|part| &part.members) {
            group
                .members
                .entry(user.clone())
                .or_insert_with(|| member.clone());
        }
        Some(merged.entry(key).or_insert(Arc::new(group)).clone())
    }

    /// Whether a group is a temporary one, or a regroup of groups or of users.
    pub(crate) fn is_temporary(&self, service: Service, group: &Group) -> bool {
        group.is_temporary() || self.groups.regroups.has(service, &group.id)
    }

    /// The temporary group or the regroup that a group is part of.
    pub(crate) fn regrouped_into(&self, service: Service, group: &Group) -> Option<GroupId> {
        let regroup = || {
            self.groups
                .regroups
                .with_constituent(service, &group.id)
                .cloned()
        };
        group.regrouped_into.clone().or_else(regroup)
    }

    /// The groups in which an affiliation counts: its own, and any that this is part of.
    pub(crate) fn counted_in(&self, member: &Member) -> Vec<Arc<Group>> {
        let own = self.find_group(member.service, &member.group);
        let merged = own.as_ref().and_then(|own| {
            self.find_group(member.service, &self.regrouped_into(member.service, own)?)
        });
        own.into_iter().chain(merged).collect()
    }

    /// The constituent through which a user takes part in `group`, and whose rules hold for it
    /// (10.1.1.5.5 step 7): one that it is affiliated to, if there is any.
    pub(crate) fn constituent_of(
        &self,
        service: Service,
        group: &Group,
        user: &UserId,
    ) -> Option<Arc<Group>> {
        let parts = self.context.catalog.constituents(group).into_iter();
        parts
            .filter(|part| part.member(user).is_some())
            .min_by_key(|part| !self.affiliations.has(service, part, user, None))
    }

    /// Whether the rules that hold for a user grant it the action of this name.
    pub(crate) fn allows(
        &self,
        service: Service,
        group: &Group,
        user: &UserId,
        action: &str,
    ) -> bool {
        let constituent = self.constituent_of(service, group, user);
        constituent
            .as_deref()
            .unwrap_or(group)
            .allows_named(user, action)
    }
}
