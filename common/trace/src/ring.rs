use std::collections::VecDeque;

use crate::Entry;

/// The newest entries that fit in a budget of memory.
#[derive(Debug, Default)]
pub(crate) struct Ring {
    entries: VecDeque<Entry>,
    weight: usize,
}

impl Ring {
    pub(crate) fn push(&mut self, entry: Entry, budget: usize) {
        self.weight += entry.weight();
        self.entries.push_back(entry);
        while self.weight > budget
            && let Some(oldest) = self.entries.pop_front()
        {
            self.weight -= oldest.weight();
        }
    }

    pub(crate) fn to_vec(&self) -> Vec<Entry> {
        self.entries.iter().cloned().collect()
    }
}
