//! The newest entries that fit in a budget of memory.
//!
//! Entries lie in segments that are only ever appended to, so a reader takes the lock just to copy
//! the list of segments, and a writer just to move one entry in.

mod stored;

use std::{
    collections::VecDeque,
    mem,
    sync::{Arc, OnceLock},
    time::UNIX_EPOCH,
};

use parking_lot::Mutex;
pub use stored::{Key, Stored, body_digest, split_message};

use crate::{Entry, Tap};

/// A segment closes at this share of the budget, which is then how much goes at once.
const SHARE: usize = 64;
const MAX_SLOTS: usize = 256;

type Segment = Arc<[OnceLock<Stored>]>;

#[derive(Debug)]
pub(crate) struct Ring(Mutex<State>);

#[derive(Debug)]
struct State {
    /// Each with the memory that it holds.
    segments: VecDeque<(Segment, usize)>,
    /// How many slots of the newest segment are taken.
    taken: usize,
    weight: usize,
    next_id: u64,
    evicted: u64,
}

/// The trace at one moment. It keeps its entries alive, so it should be dropped soon.
#[derive(Debug)]
pub struct Snapshot {
    segments: Vec<Segment>,
    /// The ID that the next entry gets.
    pub next_id: u64,
    /// The memory that the entries hold.
    pub bytes: usize,
    /// The bound on that.
    pub budget_bytes: usize,
    /// How many entries made room for newer ones since the trace was cleared.
    pub evicted: u64,
}

impl Default for Ring {
    /// IDs count on from the microsecond of the start, so those of an earlier run are all lower.
    fn default() -> Self {
        Self::starting_at(UNIX_EPOCH.elapsed().map_or(1, |now| now.as_micros() as u64))
    }
}

impl Ring {
    fn starting_at(next_id: u64) -> Self {
        Self(Mutex::new(State::starting_at(next_id)))
    }
}

impl State {
    fn starting_at(next_id: u64) -> Self {
        Self {
            segments: VecDeque::new(),
            taken: 0,
            weight: 0,
            next_id,
            evicted: 0,
        }
    }

    /// Gives back the segments that had to go.
    fn push(&mut self, mut stored: Stored, mut weight: usize, budget: usize) -> Vec<Segment> {
        let is_open = |(slots, held): &(Segment, usize)| {
            self.taken < slots.len() && *held + weight <= budget / SHARE
        };
        if !self.segments.back().is_some_and(is_open) {
            let slots = (budget / SHARE / 2048).clamp(1, MAX_SLOTS);
            let segment: Segment = (0..slots).map(|_| OnceLock::new()).collect();
            // Its header, and its place in a list that may be half empty.
            weight += stored::allocation(size_of_val(&*segment) + 16) + 48;
            self.segments.push_back((segment, 0));
            self.taken = 0;
        }
        if let Some((slots, held)) = self.segments.back_mut() {
            stored.id = self.next_id;
            slots[self.taken].get_or_init(|| stored);
            *held += weight;
        }
        self.taken += 1;
        self.next_id += 1;
        self.weight += weight;

        let mut gone = Vec::new();
        while self.weight > budget
            && let Some((segment, held)) = self.segments.pop_front()
        {
            self.weight -= held;
            self.evicted += segment.partition_point(|slot| slot.get().is_some()) as u64;
            gone.push(segment);
        }
        gone
    }
}

impl Snapshot {
    /// The entries, oldest first.
    pub fn entries(&self) -> Vec<&Stored> {
        let mut entries = Vec::with_capacity(self.segments.iter().map(|one| one.len()).sum());
        for segment in &self.segments {
            for slot in &**segment {
                match slot.get() {
                    Some(stored) if stored.id < self.next_id => entries.push(stored),
                    _ => break,
                }
            }
        }
        entries
    }
}

impl Tap {
    /// The trace as it is now.
    pub fn snapshot(&self) -> Snapshot {
        let state = self.0.ring.0.lock();
        Snapshot {
            segments: Vec::from_iter(state.segments.iter().map(|(one, _)| one.clone())),
            next_id: state.next_id,
            bytes: state.weight,
            budget_bytes: self.0.settings.budget_bytes,
            evicted: state.evicted,
        }
    }

    /// A copy of the trace, oldest first.
    pub fn entries(&self) -> Vec<Entry> {
        Vec::from_iter(
            self.snapshot()
                .entries()
                .iter()
                .map(|one| one.entry.clone()),
        )
    }

    /// Forgets the trace. IDs count on.
    pub fn clear_trace(&self) {
        let mut state = self.0.ring.0.lock();
        let empty = State::starting_at(state.next_id);
        let _gone = mem::replace(&mut *state, empty);
        drop(state);
    }

    /// Copying and hashing come before the lock, and freeing after it.
    pub(crate) fn push(&self, entry: Entry) {
        let budget = self.0.settings.budget_bytes;
        if budget == 0 {
            return;
        }
        let (stored, weight) = Stored::new(entry);
        if weight > budget / 2 {
            return self.count_drop("trace-too-large");
        }
        let _gone = self.0.ring.0.lock().push(stored, weight, budget);
    }
}

#[cfg(test)]
mod tests {
    use std::{
        sync::atomic::{AtomicBool, Ordering::Relaxed},
        thread,
        time::Duration,
    };

    use bytes::Bytes;

    use super::*;
    use crate::{Direction, Message, Protocol, Settings, Transport};

    fn tap(budget_bytes: usize) -> Tap {
        Tap::new(Settings {
            budget_bytes,
            ..Settings::default()
        })
    }

    fn send(tap: &Tap, bytes: impl Into<Bytes>) {
        tap.message(Message::new(
            Direction::In,
            Protocol::Rtcp,
            Transport::Udp,
            bytes,
        ));
    }

    fn ids(tap: &Tap) -> Vec<u64> {
        Vec::from_iter(tap.snapshot().entries().iter().map(|one| one.id))
    }

    #[test]
    fn every_entry_is_kept_or_counted_as_evicted_and_the_bound_is_used_but_never_passed() {
        let budget = 1 << 20;
        let tap = tap(budget);
        for n in 0..5000 {
            send(&tap, vec![0; [20, 900, 30, 40_000, 60][n % 5]]);
            assert!(tap.0.ring.0.lock().weight <= budget);
        }
        let (snapshot, ids) = (tap.snapshot(), ids(&tap));
        assert!(snapshot.bytes > budget * 9 / 10);
        assert_eq!(snapshot.evicted + ids.len() as u64, 5000);
        assert!(
            ids.into_iter()
                .eq(snapshot.next_id - 5000 + snapshot.evicted..snapshot.next_id)
        );
    }

    #[test]
    fn a_slice_does_not_keep_its_buffer() {
        let (tap, buffer) = (tap(1 << 20), Bytes::from(vec![7; 1 << 16]));
        send(&tap, buffer.slice(..10));
        assert!(buffer.is_unique());
        assert!(matches!(&tap.entries()[..], [Entry::Message(one)] if one.bytes == [7; 10][..]));
    }

    #[test]
    fn an_entry_that_would_flush_the_trace_is_counted_instead() {
        let tap = tap(10_000);
        send(&tap, "small");
        send(&tap, vec![0; 9000]);
        assert_eq!((ids(&tap).len(), tap.drops()["trace-too-large"]), (1, 1));
    }

    #[test]
    fn ids_are_not_used_again_after_a_clear_or_a_restart() {
        let first = tap(1 << 20);
        send(&first, "a");
        let before = ids(&first);
        first.clear_trace();
        send(&first, "b");
        assert_eq!(ids(&first), [before[0] + 1]);
        thread::sleep(Duration::from_millis(1));
        let second = tap(1 << 20);
        send(&second, "c");
        assert!(ids(&second) > ids(&first));
    }

    #[test]
    fn writers_and_a_reader_at_once_lose_nothing() {
        let (tap, is_done) = (tap(64 << 20), AtomicBool::new(false));
        let held = tap.snapshot();
        thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    ids(&tap);
                }
            });
            let write = || (0..5000).for_each(|_| send(&tap, "x"));
            [(); 3]
                .map(|()| scope.spawn(write))
                .into_iter()
                .for_each(|one| one.join().unwrap());
            is_done.store(true, Relaxed);
        });
        assert!(
            ids(&tap)
                .into_iter()
                .eq(held.next_id..held.next_id + 15_000)
        );
        assert!(held.entries().is_empty() && tap.drops().is_empty());
    }
}
