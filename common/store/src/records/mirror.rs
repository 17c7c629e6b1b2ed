//! Every record in memory, and which of them the database has yet to get.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::Arc,
};

use crate::{Follower, follower::Followers};

/// A kind and a key.
pub(super) type Name = (String, String);

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Value {
    pub(super) version: i64,
    pub(super) json: Arc<str>,
    pub(super) expires_ms: Option<i64>,
}

impl Value {
    pub(super) fn has_expired(&self, now_ms: i64) -> bool {
        self.expires_ms.is_some_and(|expires| expires <= now_ms)
    }
}

/// What the database is to get.
pub(super) struct Write {
    place: u64,
    pub(super) name: Name,
    pub(super) value: Option<Value>,
}

/// A name is queued once, and only while its record is in memory or may be in the database. So
/// however long an outage lasts, the queue is bounded by the records, and loses none.
#[derive(Default)]
pub(super) struct Mirror {
    kinds: HashMap<String, Kind>,
    nodes: u32,
    has_database: bool,
    queue: BTreeMap<u64, Name>,
    queued: HashMap<Name, Queued>,
    writes: u64,
}

#[derive(Default)]
struct Kind {
    values: BTreeMap<String, Value>,
    followers: HashMap<u32, Followers<String>>,
}

struct Queued {
    place: u64,
    may_be_stored: bool,
}

impl Mirror {
    pub(super) fn stored() -> Self {
        Self {
            has_database: true,
            ..Self::default()
        }
    }

    pub(super) fn disown(&mut self) {
        self.has_database = false;
        self.queue.clear();
        self.queued.clear();
    }

    pub(super) fn next_node(&mut self) -> u32 {
        self.nodes += 1;
        self.nodes
    }

    pub(super) fn get(&self, kind: &str, key: &str) -> Option<Value> {
        self.kinds.get(kind)?.values.get(key).cloned()
    }

    pub(super) fn with_prefix(&self, kind: &str, prefix: &str) -> Vec<(String, Value)> {
        let kind = self.kinds.get(kind).into_iter();
        kind.flat_map(|kind| kind.values.range(prefix.to_owned()..))
            .take_while(|(key, _)| key.starts_with(prefix))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }

    pub(super) fn is_queued(&self, name: &Name) -> bool {
        self.queued.contains_key(name)
    }

    pub(super) fn follow(&mut self, kind: &str, node: u32) -> Follower<String> {
        let kind = self.kinds.entry(kind.to_owned()).or_default();
        kind.followers.entry(node).or_default().add()
    }

    pub(super) fn pending(&self) -> usize {
        self.queue.len()
    }

    /// A write through a handle of this process.
    pub(super) fn write(&mut self, writer: u32, name: Name, value: Option<Value>) {
        let old = self.get(&name.0, &name.1);
        if old == value {
            return;
        }
        let exists = value.is_some();
        self.set(Some(writer), &name, value);
        let earlier = self.queued.remove(&name);
        if let Some(earlier) = &earlier {
            self.queue.remove(&earlier.place);
        }
        let may_be_stored = earlier.map_or(old.is_some(), |earlier| earlier.may_be_stored);
        if self.has_database && (exists || may_be_stored) {
            self.writes += 1;
            let place = self.writes;
            self.queue.insert(place, name.clone());
            let queued = Queued {
                place,
                may_be_stored,
            };
            self.queued.insert(name, queued);
        }
    }

    /// The oldest writes. They stay queued until [`Self::note_stored`].
    pub(super) fn batch(&mut self, limit: usize) -> Vec<Write> {
        let mut batch = Vec::new();
        for (&place, name) in self.queue.iter().take(limit) {
            if let Some(queued) = self.queued.get_mut(name) {
                queued.may_be_stored = true;
            }
            batch.push(Write {
                place,
                name: name.clone(),
                value: self.get(&name.0, &name.1),
            });
        }
        batch
    }

    /// A record that was written again meanwhile has a later place, and stays queued.
    pub(super) fn note_stored(&mut self, batch: &[Write]) {
        for write in batch {
            if self.queue.remove(&write.place).is_some() {
                self.queued.remove(&write.name);
            }
        }
    }

    /// Takes rows from the database, except where ours will replace them.
    /// If they are `complete`, any other record was deleted.
    pub(super) fn load(&mut self, mut rows: Vec<(Name, Option<Value>)>, complete: bool) {
        if complete {
            let present: HashSet<_> = rows.iter().map(|(name, _)| name).collect();
            let mut gone = self.names_where(|_| true);
            gone.retain(|name| !present.contains(name));
            rows.extend(gone.into_iter().map(|name| (name, None)));
        }
        for (name, value) in rows {
            match self.queued.get_mut(&name) {
                Some(queued) => queued.may_be_stored |= value.is_some(),
                None => self.set(None, &name, value),
            }
        }
    }

    /// Forgets what has expired. Its rows are swept apart, lest one that was just renewed be deleted.
    pub(super) fn sweep(&mut self, now_ms: i64) {
        for name in self.names_where(|value| value.has_expired(now_ms)) {
            match self.queued.contains_key(&name) {
                true => self.write(u32::MAX, name, None),
                false => self.set(None, &name, None),
            }
        }
    }

    fn names_where(&self, wanted: impl Fn(&Value) -> bool) -> Vec<Name> {
        let mut names = Vec::new();
        for (kind, Kind { values, .. }) in &self.kinds {
            let found = values.iter().filter(|(_, value)| wanted(value));
            names.extend(found.map(|(key, _)| (kind.clone(), key.clone())));
        }
        names
    }

    fn set(&mut self, writer: Option<u32>, (kind, key): &Name, value: Option<Value>) {
        let kind = self.kinds.entry(kind.clone()).or_default();
        if kind.values.get(key) == value.as_ref() {
            return;
        }
        match value {
            Some(value) => kind.values.insert(key.clone(), value),
            None => kind.values.remove(key),
        };
        for (&node, followers) in &kind.followers {
            if Some(node) != writer {
                followers.tell(std::slice::from_ref(key));
            }
        }
    }
}
