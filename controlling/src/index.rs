//! Finding what belongs to a user or a group without a scan.

use std::{
    collections::{BTreeSet, HashMap},
    hash::Hash,
};

/// A set of values for each key. A key goes with its last value.
pub(crate) struct Index<K, V>(HashMap<K, BTreeSet<V>>);

impl<K, V> Default for Index<K, V> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<K: Eq + Hash, V: Clone + Ord> Index<K, V> {
    pub(crate) fn insert(&mut self, key: K, value: V) {
        self.0.entry(key).or_default().insert(value);
    }

    pub(crate) fn remove(&mut self, key: &K, value: &V) {
        if let Some(values) = self.0.get_mut(key)
            && values.remove(value)
            && values.is_empty()
        {
            self.0.remove(key);
        }
    }

    pub(crate) fn least(&self, key: &K) -> Option<&V> {
        self.0.get(key)?.first()
    }

    /// A copy, so that the caller can change the index as it goes.
    pub(crate) fn get(&self, key: &K) -> Vec<V> {
        self.0.get(key).into_iter().flatten().cloned().collect()
    }
}
