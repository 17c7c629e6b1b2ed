//! Groups as they are now: those of a document, temporary groups and regroups (TS 24.379 6.3.5).
//!
//! This server owns the constituent groups too. So it plays their non-controlling functions itself,
//! by treating a temporary group or a regroup as one group with the members of them all.

mod dynamic;
mod regroup;
mod review;

use std::{cell::RefCell, collections::HashMap, sync::Arc};

use mcx_documents::{config::Group, presence::GroupStatus};
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use crate::{Controlling, affiliation::Member};

pub(crate) type Key = (Service, GroupId);

#[derive(Default)]
pub(crate) struct Groups {
    regroups: regroup::Regroups,
    /// The temporary groups and regroups that were put together since their last change.
    merged: RefCell<HashMap<Key, Arc<Group>>>,
}

/// A group's ID, and then those of its constituents.
pub(crate) fn with_constituents(group: &Group) -> impl Iterator<Item = &GroupId> {
    [&group.id]
        .into_iter()
        .chain(group.constituents.iter().flatten())
}

impl Controlling {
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

    /// A regroup hides a document that is created with its ID, or anybody could end it that way.
    pub(crate) fn find_group(&self, service: Service, id: &GroupId) -> Option<Arc<Group>> {
        let regroups = &self.groups.regroups;
        let document = self
            .context
            .catalog
            .group_in(service, id)
            .filter(|_| !regroups.has(service, id));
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
        let mut parts = self.context.catalog.active_constituents(service, &group);
        parts.retain(|part| {
            !self.is_in_emergency(service, &part.id)
                && !regroups.has(service, &part.id)
                && regroups
                    .with_constituent(service, &part.id)
                    .is_none_or(|other| other == id)
        });
        if let Some(ids) = &mut group.constituents {
            *ids = parts.iter().map(|part| part.id.clone()).collect();
        }
        if !parts.is_empty() {
            group.services.insert(service);
        }
        // What an entry means on the floor is read from the user's own constituent, not from here.
        for (user, member) in parts.iter().flat_map(|part| &part.members) {
            let entry = group
                .members
                .entry(user.clone())
                .or_insert_with(|| member.clone());
            entry.required |= member.required;
            entry.affiliation_required |= member.affiliation_required;
        }
        Some(merged.entry(key).or_insert(Arc::new(group)).clone())
    }

    /// Whether a group is a temporary one, or a regroup of groups or of users.
    pub(crate) fn is_temporary(&self, service: Service, group: &Group) -> bool {
        group.is_temporary() || self.groups.regroups.has(service, &group.id)
    }

    /// The temporary group or the regroup that a group is part of. A group in an emergency stays
    /// apart until that ends: its call would be released, and nobody could cancel the emergency.
    pub(crate) fn regrouped_into(&self, service: Service, group: &Group) -> Option<GroupId> {
        let regroup = self.groups.regroups.with_constituent(service, &group.id);
        let merged = regroup.or(group.regrouped_into.as_ref());
        merged
            .filter(|_| !self.is_in_emergency(service, &group.id))
            .cloned()
    }

    pub(crate) fn is_in_emergency(&self, service: Service, id: &GroupId) -> bool {
        matches!(
            self.group_status(service, id),
            Some((GroupStatus::Emergency, _))
        )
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
    /// (10.1.1.5.5 step 7): one that it is affiliated to, if there is any, and of those the one `named`.
    pub(crate) fn constituent_of(
        &self,
        service: Service,
        group: &Group,
        user: &UserId,
        named: Option<&GroupId>,
    ) -> Option<Arc<Group>> {
        let parts = self.context.catalog.constituents(group).into_iter();
        parts
            .filter(|part| part.member(user).is_some())
            .min_by_key(|part| {
                (
                    !self.affiliations.has(service, part, user, None),
                    named != Some(&part.id),
                )
            })
    }

    /// Whether the rules that hold for a user grant it the action of this name.
    pub(crate) fn allows(
        &self,
        service: Service,
        group: &Group,
        user: &UserId,
        action: &str,
    ) -> bool {
        let constituent = self.constituent_of(service, group, user, None);
        constituent
            .as_deref()
            .unwrap_or(group)
            .allows_named(user, action)
    }

    /// The constituents whose rules would withhold `action` from `user` even as a member. It is not
    /// shown who takes part through them.
    pub(crate) fn hidden_from(&self, group: &Group, user: &UserId, action: &str) -> Vec<GroupId> {
        let parts = self.context.catalog.constituents(group).into_iter();
        parts
            .filter(|part| {
                let mut as_member = Group {
                    rules: part.rules.clone(),
                    ..Group::of(part.service, part.id.clone())
                };
                as_member.members.entry(user.clone()).or_default();
                !as_member.allows_named(user, action)
            })
            .map(|part| part.id.clone())
            .collect()
    }
}
