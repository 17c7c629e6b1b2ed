//! A table that outside input may fill.

use std::collections::VecDeque;

const CAPACITY: usize = 4096;

/// Entries that last a fixed time, of which the oldest give way when there are too many.
/// Searching is linear, which costs nothing beside the password hash that each login needs.
pub(crate) struct Expiring<T> {
    lifetime_s: u64,
    entries: VecDeque<(u64, T)>,
}

impl<T> Expiring<T> {
    pub(crate) fn new(lifetime_s: u32) -> Self {
        Self {
            lifetime_s: lifetime_s.into(),
            entries: VecDeque::new(),
        }
    }

    pub(crate) fn insert(&mut self, entry: T, now: u64) {
        while let Some((expiry, _)) = self.entries.front()
            && (*expiry <= now || self.entries.len() >= CAPACITY)
        {
            self.entries.pop_front();
        }
        self.entries.push_back((now + self.lifetime_s, entry));
    }

    /// The newest live entry that matches.
    pub(crate) fn find(&mut self, now: u64, matches: impl Fn(&T) -> bool) -> Option<&mut T> {
        let index = self.position(now, matches)?;
        Some(&mut self.entries[index].1)
    }

    /// Removes the newest live entry that matches.
    pub(crate) fn take(&mut self, now: u64, matches: impl Fn(&T) -> bool) -> Option<T> {
        let index = self.position(now, matches)?;
        Some(self.entries.remove(index)?.1)
    }

    fn position(&self, now: u64, matches: impl Fn(&T) -> bool) -> Option<usize> {
        let mut entries = self.entries.iter();
        entries.rposition(|(expiry, entry)| now < *expiry && matches(entry))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_entry_gives_way() {
        let mut table = Expiring::new(10);
        for n in 0..=CAPACITY {
            table.insert(n, 0);
        }
        assert_eq!(table.entries.len(), CAPACITY);
        assert_eq!(table.take(9, |n| *n == 0), None);
        assert_eq!(table.take(9, |n| *n == 1), Some(1));
        assert_eq!(table.take(10, |n| *n == 2), None);
    }
}
