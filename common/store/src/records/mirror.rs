//! Every record in memory, and which of them the database has yet to get.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use crate::{Follower, follower::Followers};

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

#[derive(Default)]
pub(super) struct Mirror {
    kinds: HashMap<String, Kind>,
    nodes: u32,
}

#[derive(Default)]
struct Kind {
    values: BTreeMap<String, Value>,
    followers: HashMap<u32, Followers<String>>,
}

impl Mirror {
    pub(super) fn next_node(&mut self) -> u32 {
        self.nodes += 1;
        self.nodes
    }

    pub(super) fn get(&self, kind: &str, key: &str) -> Option<Value> {
        self.kinds.get(kind)?.values.get(key).cloned()
    }

    pub(super) fn all(&self, kind: &str) -> BTreeMap<String, Value> {
        let kind = self.kinds.get(kind);
        kind.map(|kind| kind.values.clone()).unwrap_or_default()
    }

    pub(super) fn follow(&mut self, kind: &str, node: u32) -> Follower<String> {
        let kind = self.kinds.entry(kind.to_owned()).or_default();
        kind.followers.entry(node).or_default().add()
    }

    pub(super) fn pending(&self) -> usize {
        0
    }

    pub(super) fn write(&mut self, writer: u32, kind: &str, key: &str, value: Option<Value>) {
        let kind = self.kinds.entry(kind.to_owned()).or_default();
        if kind.values.get(key) == value.as_ref() {
            return;
        }
        match value {
            Some(value) => kind.values.insert(key.to_owned(), value),
            None => kind.values.remove(key),
        };
        for (_, followers) in kind.followers.iter().filter(|(node, _)| **node != writer) {
            followers.tell(&[key.to_owned()]);
        }
    }
}
