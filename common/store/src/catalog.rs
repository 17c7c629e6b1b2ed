//! The cache that serves documents without waiting, parsing or scanning.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use mcx_documents::config::{Group, ServiceConfig, UserProfile};
use mcx_types::{GroupId, Service, UserId};
use parking_lot::RwLock;
use tokio::sync::broadcast;

use crate::{Document, DocumentKey, Follower, GroupKey, documents::View, follower::Followers};

/// How far a reader of [`Catalog::changes`] may fall behind before it is told that it has.
const CHANGE_BACKLOG: usize = 1024;

/// The documents in the store, as of its last write. Clones share one cache.
#[derive(Clone)]
pub struct Catalog(Arc<Shared>);

struct Shared {
    tables: RwLock<Tables>,
    changes: broadcast::Sender<DocumentKey>,
    followers: Followers,
}

#[derive(Default)]
struct Tables {
    documents: HashMap<DocumentKey, Arc<Document>>,
    group_keys: HashMap<GroupId, GroupKey>,
    profiles: HashMap<(Service, UserId), BTreeMap<u8, Arc<UserProfile>>>,
}

impl Default for Catalog {
    fn default() -> Self {
        Self(Arc::new(Shared {
            tables: RwLock::default(),
            changes: broadcast::Sender::new(CHANGE_BACKLOG),
            followers: Followers::default(),
        }))
    }
}

impl Catalog {
    /// A cache with no database behind it, for logic that runs in virtual time.
    pub fn fixed(documents: impl IntoIterator<Item = Document>) -> Self {
        let catalog = Self::default();
        for document in documents {
            catalog.insert(document);
        }
        catalog
    }

    /// The user's pre-selected profile (TS 24.379 7.3.3 step 12), or else that of the lowest index.
    pub fn user_profile(&self, service: Service, user: &UserId) -> Option<Arc<UserProfile>> {
        let tables = self.0.tables.read();
        let profiles = tables.profiles.get(&(service, user.clone()))?.values();
        profiles
            .min_by_key(|profile| !profile.pre_selected)
            .cloned()
    }

    /// The user's profile with this index.
    pub fn user_profile_at(
        &self,
        service: Service,
        user: &UserId,
        index: u8,
    ) -> Option<Arc<UserProfile>> {
        let tables = self.0.tables.read();
        tables
            .profiles
            .get(&(service, user.clone()))?
            .get(&index)
            .cloned()
    }

    /// The indexes of the user's profiles, in order.
    pub fn user_profile_indexes(&self, service: Service, user: &UserId) -> Vec<u8> {
        let tables = self.0.tables.read();
        let profiles = tables.profiles.get(&(service, user.clone()));
        profiles
            .into_iter()
            .flat_map(BTreeMap::keys)
            .copied()
            .collect()
    }

    /// A group, of whichever services.
    pub fn group(&self, id: &GroupId) -> Option<Arc<Group>> {
        self.document(&DocumentKey::Group(id.clone()))?
            .group()
            .cloned()
    }

    /// The constituent groups of a temporary group, in its order. Any other group has none.
    pub fn constituents(&self, group: &Group) -> Vec<Arc<Group>> {
        let ids = group.constituents.iter().flatten();
        ids.filter_map(|id| self.group(id)).collect()
    }

    /// Whether `user` is a member of `group` or, if that is temporary, of one of its constituents.
    pub fn is_member(&self, group: &Group, user: &UserId) -> bool {
        let has_user = |group: &Group| group.member(user).is_some();
        has_user(group) || self.constituents(group).iter().any(|group| has_user(group))
    }

    /// The groups that `user` is a member of, in order. This one scans every group.
    pub fn groups_of(&self, user: &UserId) -> Vec<GroupId> {
        let tables = self.0.tables.read();
        let groups = tables
            .documents
            .values()
            .filter_map(|document| document.group());
        let mut ids: Vec<_> = groups
            .filter(|group| group.member(user).is_some())
            .map(|group| group.id.clone())
            .collect();
        ids.sort();
        ids
    }

    /// The group documents that `wanted` picks, in the order of their IDs. It scans them all.
    pub fn group_documents(&self, wanted: impl Fn(&Document) -> bool) -> Vec<Arc<Document>> {
        let tables = self.0.tables.read();
        let documents = tables.documents.values();
        let mut found: Vec<_> = documents
            .filter(|document| document.group().is_some() && wanted(document))
            .cloned()
            .collect();
        found.sort_by_key(|document| document.group().map(|group| group.id.clone()));
        found
    }

    /// The configuration of a service.
    pub fn service_config(&self, service: Service) -> Option<Arc<ServiceConfig>> {
        match &self.document(&DocumentKey::ServiceConfig(service))?.view {
            View::ServiceConfig(config) => Some(config.clone()),
            _ => None,
        }
    }

    /// A document as it is stored.
    pub fn document(&self, key: &DocumentKey) -> Option<Arc<Document>> {
        self.0.tables.read().documents.get(key).cloned()
    }

    /// Starts to collect the documents that change.
    pub fn follow(&self) -> Follower {
        self.0.followers.add()
    }

    /// Names each document that is created, changed or deleted from now on, once the cache shows it.
    pub fn changes(&self) -> broadcast::Receiver<DocumentKey> {
        self.0.changes.subscribe()
    }

    /// Changes the cache alone. Behind a store, use [`crate::Store::put_document`].
    pub fn insert(&self, document: Document) {
        let group_key = self.key_due_for(&document);
        self.insert_with(document, group_key);
    }

    /// The GMK of a group.
    pub fn group_key(&self, id: &GroupId) -> Option<GroupKey> {
        self.0.tables.read().group_keys.get(id).cloned()
    }

    pub(crate) fn insert_group_key(&self, (id, key): (GroupId, GroupKey)) {
        self.0.tables.write().group_keys.insert(id, key);
    }

    pub(crate) fn insert_with(&self, document: Document, group_key: Option<(GroupId, GroupKey)>) {
        let (key, document) = (document.key().clone(), Arc::new(document));
        let mut tables = self.0.tables.write();
        tables.group_keys.extend(group_key);
        if let (DocumentKey::UserProfile(service, user, index), View::UserProfile(profile)) =
            (&key, &document.view)
        {
            let profiles = tables.profiles.entry((*service, user.clone())).or_default();
            profiles.insert(*index, profile.clone());
        }
        let old = tables.documents.insert(key.clone(), document.clone());
        drop(tables);
        if old.is_none_or(|old| old.etag() != document.etag()) {
            self.0.followers.tell(std::slice::from_ref(&key));
            // It fails only when nobody listens.
            let _ = self.0.changes.send(key);
        }
    }

    /// Deletes from the cache alone. Behind a store, use [`crate::Store::editor`].
    pub fn remove(&self, key: &DocumentKey) {
        let mut tables = self.0.tables.write();
        if let DocumentKey::UserProfile(service, user, index) = key
            && let Some(profiles) = tables.profiles.get_mut(&(*service, user.clone()))
        {
            profiles.remove(index);
        }
        if let DocumentKey::Group(id) = key {
            tables.group_keys.remove(id);
        }
        let old = tables.documents.remove(key);
        drop(tables);
        if old.is_some() {
            self.0.followers.tell(std::slice::from_ref(key));
            let _ = self.0.changes.send(key.clone());
        }
    }
}
