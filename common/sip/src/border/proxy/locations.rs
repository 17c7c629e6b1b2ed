//! What DNS has said of each next hop, and the requests that wait for it.

use std::{
    collections::{HashMap, VecDeque},
    time::{Duration, Instant},
};

use crate::{
    border::{NextHop, dns::Found, settings::Target},
    switchboard::INBOX,
};

const MAX_NAMES: usize = 1024;
/// How long an empty answer is kept, or an old one while no name server answers.
const RETRY: Duration = Duration::from_secs(5);
/// How long a place that has failed is tried last.
const PENALTY: Duration = Duration::from_secs(60);

pub(super) struct Locations<T> {
    known: HashMap<NextHop, (Vec<Target>, Instant)>,
    waiting: HashMap<NextHop, Vec<T>>,
    lookups: VecDeque<NextHop>,
    failed: HashMap<Target, Instant>,
}

impl<T> Default for Locations<T> {
    fn default() -> Self {
        Self {
            known: HashMap::new(),
            waiting: HashMap::new(),
            lookups: VecDeque::new(),
            failed: HashMap::new(),
        }
    }
}

impl<T> Locations<T> {
    /// The places to try, in order, unless DNS must be asked first.
    pub(super) fn get(&self, now: Instant, hop: &NextHop) -> Option<Vec<Target>> {
        if let Some(target) = hop.literal() {
            return Some(vec![target]);
        }
        let (targets, _) = self.known.get(hop).filter(|(_, until)| now < *until)?;
        let mut targets = targets.clone();
        targets.sort_by_key(|target| self.failed.get(target).is_some_and(|until| now < *until));
        Some(targets)
    }

    /// Whether the last answer for `hop`, however old, has `target`.
    pub(super) fn leads_to(&self, hop: &NextHop, target: Target) -> bool {
        self.known
            .get(hop)
            .is_some_and(|(targets, _)| targets.contains(&target))
    }

    /// Keeps `request` until DNS has answered, or gives it back if there is no room.
    pub(super) fn wait(&mut self, hop: NextHop, request: T) -> Option<T> {
        let has_room = self.waiting.len() < MAX_NAMES;
        match self.waiting.get_mut(&hop) {
            Some(waiting) if waiting.len() < INBOX => waiting.push(request),
            None if has_room => {
                self.lookups.push_back(hop.clone());
                self.waiting.insert(hop, vec![request]);
            }
            _ => return Some(request),
        }
        None
    }

    pub(super) fn poll_lookup(&mut self) -> Option<NextHop> {
        self.lookups.pop_front()
    }

    /// Stores an answer, and gives the requests that waited for it.
    pub(super) fn learn(&mut self, now: Instant, hop: NextHop, found: Found) -> Vec<T> {
        let old = self.known.remove(&hop).map(|(targets, _)| targets);
        let entry = match found {
            Ok((targets, _)) if targets.is_empty() => (targets, now + RETRY),
            Ok((targets, until)) => (targets, until.max(now + Duration::from_secs(1))),
            Err(why) => {
                tracing::warn!("DNS did not answer for {hop}: {why}");
                (old.unwrap_or_default(), now + RETRY)
            }
        };
        if self.known.len() >= MAX_NAMES {
            self.known.clear();
        }
        let waiting = self.waiting.remove(&hop).unwrap_or_default();
        self.known.insert(hop, entry);
        waiting
    }

    pub(super) fn mark_failed(&mut self, now: Instant, target: Target) {
        self.failed.retain(|_, until| now < *until);
        self.failed.insert(target, now + PENALTY);
    }
}
