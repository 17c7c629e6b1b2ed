//! The regroups that exist, and those that did.

use std::collections::{HashMap, HashSet, VecDeque};

use mcx_documents::{info::Info, regroup::Regroup};
use mcx_sip::RequestId;
use mcx_types::{GroupId, Service, UserId};

use crate::{groups::Key, index::Index};

/// How many regroups there can be, and how many removed ones are remembered.
pub(super) const MAX_REGROUPS: usize = 1024;

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) creator: UserId,
    /// The bodies of the request that created it, with the lists sorted.
    pub(super) info: Info,
    pub(super) regroup: Regroup,
    /// The notifications on which a user regroup depends. A later regroup may have the same ID.
    pub(super) notifications: Vec<RequestId>,
}

#[derive(Default)]
pub(in crate::groups) struct Regroups {
    all: HashMap<Key, Entry>,
    /// Two shards may regroup a group at the same moment. The least ID then counts, and the other is removed.
    by_constituent: Index<Key, GroupId>,
    /// Those whose records are out of date.
    pub(super) changed: HashSet<Key>,
    removed: VecDeque<Key>,
    /// The notifications of user regroups, each with the request that waits for its response.
    pub(super) pending: HashMap<RequestId, (Key, RequestId)>,
}

impl Regroups {
    pub(in crate::groups) fn with_constituent(
        &self,
        service: Service,
        group: &GroupId,
    ) -> Option<&GroupId> {
        self.by_constituent.least(&(service, group.clone()))
    }

    pub(in crate::groups) fn has(&self, service: Service, id: &GroupId) -> bool {
        self.get(service, id).is_some()
    }

    pub(in crate::groups) fn was_removed(&self, service: Service, id: &GroupId) -> bool {
        self.removed.contains(&(service, id.clone()))
    }

    pub(in crate::groups) fn of(&self, service: Service) -> impl Iterator<Item = &Regroup> {
        let own = self
            .entries()
            .filter(move |entry| entry.info.service() == service);
        own.map(|entry| &entry.regroup)
    }

    pub(super) fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.all.values()
    }

    pub(super) fn get(&self, service: Service, id: &GroupId) -> Option<&Entry> {
        self.all.get(&(service, id.clone()))
    }

    /// Replaces any with its ID.
    pub(super) fn insert(&mut self, entry: Entry) {
        let (service, id) = (entry.info.service(), entry.regroup.id.clone());
        self.take(service, &id);
        for group in &entry.regroup.groups {
            self.by_constituent
                .insert((service, group.clone()), id.clone());
        }
        self.changed.insert((service, id.clone()));
        self.all.insert((service, id), entry);
    }

    pub(super) fn remove(&mut self, service: Service, id: &GroupId) -> Option<Regroup> {
        let entry = self.take(service, id)?;
        self.changed.insert((service, id.clone()));
        self.removed.push_front((service, id.clone()));
        self.removed.truncate(MAX_REGROUPS);
        Some(entry.regroup)
    }

    fn take(&mut self, service: Service, id: &GroupId) -> Option<Entry> {
        let entry = self.all.remove(&(service, id.clone()))?;
        for group in &entry.regroup.groups {
            self.by_constituent.remove(&(service, group.clone()), id);
        }
        Some(entry)
    }
}
