use std::{
    collections::{BTreeMap, HashMap},
    hash::Hash,
    time::{Duration, Instant},
};

/// Far enough for `Expires: 4294967295`, and near enough for every clock.
const LONGEST: Duration = Duration::from_secs(u32::MAX as u64);

/// Deadlines by key, in order. Every operation takes logarithmic time; equal deadlines fire in the
/// order in which they were set.
#[derive(Debug)]
pub struct Timers<K> {
    by_time: BTreeMap<(Instant, u64), K>,
    by_key: HashMap<K, (Instant, u64)>,
    sequence: u64,
}

impl<K> Default for Timers<K> {
    fn default() -> Self {
        Self {
            by_time: BTreeMap::new(),
            by_key: HashMap::new(),
            sequence: 0,
        }
    }
}

impl<K: Clone + Eq + Hash> Timers<K> {
    /// Starts or restarts a timer.
    pub fn set(&mut self, key: K, deadline: Instant) {
        self.sequence += 1;
        let slot = (deadline, self.sequence);
        if let Some(old) = self.by_key.insert(key.clone(), slot) {
            self.by_time.remove(&old);
        }
        self.by_time.insert(slot, key);
    }

    /// Starts or restarts a timer that fires after `delay`, however long that is.
    pub fn set_after(&mut self, key: K, now: Instant, delay: Duration) {
        self.set(key, now + delay.min(LONGEST));
    }

    /// Stops a timer, if it runs.
    pub fn cancel(&mut self, key: &K) {
        if let Some(slot) = self.by_key.remove(key) {
            self.by_time.remove(&slot);
        }
    }

    /// When a timer fires, if it runs.
    pub fn deadline(&self, key: &K) -> Option<Instant> {
        self.by_key.get(key).map(|(deadline, _)| *deadline)
    }

    /// The whole seconds, rounded up, until a timer fires; 0 if it does not run.
    pub fn seconds_left(&self, key: &K, now: Instant) -> u32 {
        let left = self
            .deadline(key)
            .map(|at| at.saturating_duration_since(now))
            .unwrap_or_default();
        u32::try_from(left.as_secs() + u64::from(left.subsec_nanos() > 0)).unwrap_or(u32::MAX)
    }

    /// Takes the earliest timer that is due.
    pub fn pop_expired(&mut self, now: Instant) -> Option<K> {
        let key = self
            .by_time
            .first_entry()
            .filter(|entry| entry.key().0 <= now)?
            .remove();
        self.by_key.remove(&key);
        Some(key)
    }

    /// The earliest deadline.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.by_time.keys().next().map(|(deadline, _)| *deadline)
    }
}

/// The earliest of several deadlines.
pub fn earliest(deadlines: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    deadlines.into_iter().flatten().min()
}

pub(crate) fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timers_fire_in_order_and_only_as_last_set() {
        let (now, mut timers) = (Instant::now(), Timers::default());
        for (key, delay) in [('a', 1), ('b', 2), ('c', 2), ('d', 1), ('a', 3)] {
            timers.set_after(key, now, seconds(delay));
        }
        timers.set_after('z', now, Duration::MAX);
        timers.cancel(&'d');
        assert_eq!(timers.next_deadline(), Some(now + seconds(2)));
        let fired: String = std::iter::from_fn(|| timers.pop_expired(now + seconds(3))).collect();
        assert_eq!(fired, "bca");
        assert_eq!(
            timers.seconds_left(&'z', now + Duration::from_millis(1)),
            u32::MAX
        );
    }
}
