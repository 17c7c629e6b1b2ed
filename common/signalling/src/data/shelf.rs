//! A table of what users have sent or are to get, which their traffic cannot grow without bound.

use std::{
    cmp::Reverse,
    collections::{HashMap, VecDeque},
    hash::Hash,
    time::Instant,
};

use mcx_sip::Timers;
use mcx_types::UserId;

/// How much a [`Shelf`] holds.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// The entries of one user. Its oldest gives way.
    pub per_user: usize,
    /// The weight of one user's entries, in bytes. Its newest stays whatever it weighs.
    pub bytes_per_user: usize,
    /// The weight of all. What would expire first gives way.
    pub bytes: usize,
}

impl Bounds {
    /// Whether one user can have entries of these weights.
    pub fn hold(&self, weights: impl Iterator<Item = usize>) -> bool {
        let add = |(count, sum), bytes| (count + 1, sum + bytes + OVERHEAD);
        let (count, weight) = weights.fold((0, 0), add);
        count <= self.per_user && weight <= self.bytes_per_user
    }
}

/// What an entry weighs without its value.
const OVERHEAD: usize = 256;

/// Values by user and key, each with a weight and an end.
#[derive(Debug)]
pub struct Shelf<K, V> {
    bounds: Bounds,
    entries: HashMap<(UserId, K), (V, usize)>,
    /// Each user's keys, the oldest first, and their weight.
    by_user: HashMap<UserId, (VecDeque<K>, usize)>,
    ends: Timers<(UserId, K)>,
    bytes: usize,
    sender_of: Option<fn(&K) -> &UserId>,
}

impl<K: Clone + Eq + Hash, V> Shelf<K, V> {
    /// An empty one.
    pub fn new(bounds: Bounds) -> Self {
        Self {
            bounds,
            entries: HashMap::new(),
            by_user: HashMap::new(),
            ends: Timers::default(),
            bytes: 0,
            sender_of: None,
        }
    }

    /// For what users are to get. At a user's bounds, the oldest entry of the sender that holds
    /// the most gives way, so that one sender's flood spares what the others have sent.
    pub fn shared_by(self, sender_of: fn(&K) -> &UserId) -> Self {
        let sender_of = Some(sender_of);
        Self { sender_of, ..self }
    }

    /// Which entry of its user gives way to `new`, which weighs `bytes`.
    fn victim(&self, (user, new): &(UserId, K), bytes: usize) -> Option<(UserId, K)> {
        let (own, _) = self.by_user.get(user)?;
        let whole = |key: &K| (user.clone(), key.clone());
        let Some(sender_of) = self.sender_of else {
            return own.front().map(whole);
        };
        let is_by_count = own.len() >= self.bounds.per_user;
        let measure = |bytes| if is_by_count { 1 } else { bytes };
        let mut held = HashMap::from([(sender_of(new), measure(bytes))]);
        for key in own {
            let bytes = self.entries.get(&whole(key)).map_or(0, |(_, bytes)| *bytes);
            *held.entry(sender_of(key)).or_default() += measure(bytes);
        }
        let oldest = own
            .iter()
            .min_by_key(|key| Reverse(held.get(sender_of(key))));
        oldest.map(whole)
    }

    /// Adds or replaces an entry. Gives those that have expired or had to give way.
    pub fn insert(
        &mut self,
        now: Instant,
        key: (UserId, K),
        value: V,
        bytes: usize,
        end: Instant,
    ) -> Vec<((UserId, K), V)> {
        self.remove(&key);
        let (bounds, bytes) = (self.bounds, bytes + OVERHEAD);
        let mut gone = Vec::from_iter(std::iter::from_fn(|| self.pop_expired(now)));
        while let Some((own, weight)) = self.by_user.get(&key.0)
            && (own.len() >= bounds.per_user || weight + bytes > bounds.bytes_per_user)
            && let Some(oldest) = self.victim(&key, bytes)
        {
            gone.extend(self.remove(&oldest).map(|value| (oldest, value)));
        }
        while self.bytes + bytes > bounds.bytes
            && let Some(first) = self.next_deadline()
        {
            gone.extend(self.pop_expired(first));
        }
        let (own, weight) = self.by_user.entry(key.0.clone()).or_default();
        own.push_back(key.1.clone());
        *weight += bytes;
        self.bytes += bytes;
        self.ends.set(key.clone(), end);
        self.entries.insert(key, (value, bytes));
        gone
    }

    /// An entry that has not expired.
    pub fn get(&self, now: Instant, key: &(UserId, K)) -> Option<&V> {
        self.end(key).filter(|end| *end > now)?;
        self.entries.get(key).map(|(value, _)| value)
    }

    /// The same, for a change that keeps its weight.
    pub fn get_mut(&mut self, now: Instant, key: &(UserId, K)) -> Option<&mut V> {
        self.end(key).filter(|end| *end > now)?;
        self.entries.get_mut(key).map(|(value, _)| value)
    }

    /// When an entry expires.
    pub fn end(&self, key: &(UserId, K)) -> Option<Instant> {
        self.ends.deadline(key)
    }

    /// A user's entries that have not expired, the oldest first.
    pub fn of<'a>(
        &'a self,
        now: Instant,
        user: &'a UserId,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> {
        let keys = self.by_user.get(user).into_iter().flat_map(|(own, _)| own);
        keys.filter_map(move |key| Some((key, self.get(now, &(user.clone(), key.clone()))?)))
    }

    /// Takes an entry out.
    pub fn remove(&mut self, key: &(UserId, K)) -> Option<V> {
        let (value, bytes) = self.entries.remove(key)?;
        self.ends.cancel(key);
        self.bytes -= bytes;
        if let Some((own, weight)) = self.by_user.get_mut(&key.0) {
            own.retain(|other| *other != key.1);
            *weight -= bytes;
            if own.is_empty() {
                self.by_user.remove(&key.0);
            }
        }
        Some(value)
    }

    /// Takes out the entry that expired first, if any has.
    pub fn pop_expired(&mut self, now: Instant) -> Option<((UserId, K), V)> {
        let key = self.ends.pop_expired(now)?;
        self.remove(&key).map(|value| (key, value))
    }

    /// When the next entry expires.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.ends.next_deadline()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const KIB: usize = 1024;

    #[test]
    fn each_bound_makes_the_right_entry_give_way() {
        let now = Instant::now();
        let mut shelf = Shelf::new(Bounds {
            per_user: 3,
            bytes_per_user: 10 * KIB,
            bytes: 16 * KIB,
        });
        let mut put = |at: u64, user: &str, key: u8, bytes: usize, end: u64| {
            let [at, end] = [at, end].map(|seconds| now + Duration::from_secs(seconds));
            let user = format!("sip:{user}@mcx.test").parse().unwrap();
            let gone = shelf.insert(at, (user, key), (), bytes, end).into_iter();
            Vec::from_iter(gone.map(|((_, key), ())| key))
        };
        assert_eq!(put(0, "b", 9, 4 * KIB, 50), [0_u8; 0]);
        for key in [1, 2, 3, 3] {
            assert_eq!(put(0, "a", key, KIB, 100), [0_u8; 0]);
        }
        assert_eq!(put(0, "a", 4, KIB, 100), [1], "the count of a user");
        assert_eq!(put(0, "a", 5, 8 * KIB, 100), [2, 3], "its weight");
        assert_eq!(put(0, "c", 6, 4 * KIB, 200), [9], "the weight of all");
        assert_eq!(put(100, "c", 7, 0, 200), [4, 5], "the time");
    }
}
