//! The nonces that were given out.

use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    time::{Duration, Instant},
};

const LIFETIME: Duration = Duration::from_secs(300);
const MAX_NONCES: usize = 100_000;

/// Each has a `T`, and counts only at the address that got it. When there are too many, the
/// oldest goes stale.
pub(crate) struct Nonces<T> {
    issued: HashMap<String, (IpAddr, T)>,
    by_age: VecDeque<(Instant, String)>,
}

impl<T> Default for Nonces<T> {
    fn default() -> Self {
        Self {
            issued: HashMap::new(),
            by_age: VecDeque::new(),
        }
    }
}

impl<T> Nonces<T> {
    pub(crate) fn insert(&mut self, now: Instant, nonce: String, peer: IpAddr, value: T) {
        self.prune(now);
        self.issued.insert(nonce.clone(), (peer, value));
        self.by_age.push_back((now, nonce));
    }

    pub(crate) fn get_mut(&mut self, now: Instant, nonce: &str, peer: IpAddr) -> Option<&mut T> {
        self.prune(now);
        let (owner, value) = self.issued.get_mut(nonce)?;
        (*owner == peer).then_some(value)
    }

    pub(crate) fn take(&mut self, now: Instant, nonce: &str, peer: IpAddr) -> Option<T> {
        self.get_mut(now, nonce, peer)?;
        self.issued.remove(nonce).map(|(_, value)| value)
    }

    /// Also finds one that has grown old since the last change.
    pub(crate) fn peek(&self, nonce: &str, peer: IpAddr) -> Option<&T> {
        let (owner, value) = self.issued.get(nonce)?;
        (*owner == peer).then_some(value)
    }

    fn prune(&mut self, now: Instant) {
        let mut excess = self.by_age.len() >= MAX_NONCES;
        while let Some((_, nonce)) = self
            .by_age
            .pop_front_if(|(issued, _)| std::mem::take(&mut excess) || now - *issued > LIFETIME)
        {
            self.issued.remove(&nonce);
        }
    }
}
