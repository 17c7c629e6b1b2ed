//! Whom a client was asked to call by a transfer or a forwarding (TS 24.379 11.1.8.3.2, 11.1.9.3.2).

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use mcx_signalling::Errand;
use mcx_types::UserId;

/// A referral lets a call past both users' lists, so it must not last for ever.
const LIFETIME: Duration = Duration::from_mins(5);
const MAX_PER_CLIENT: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct Referrals(VecDeque<(Errand, UserId, Instant)>);

impl Referrals {
    pub(crate) fn insert(&mut self, now: Instant, errand: Errand, callee: UserId) {
        self.0.truncate(MAX_PER_CLIENT - 1);
        self.0.push_front((errand, callee, now + LIFETIME));
    }

    fn position(&self, now: Instant, errand: Errand, callee: &UserId) -> Option<usize> {
        self.0
            .iter()
            .position(|(kind, user, end)| (*kind, user) == (errand, callee) && now < *end)
    }

    pub(crate) fn contains(&self, now: Instant, errand: Errand, callee: &UserId) -> bool {
        self.position(now, errand, callee).is_some()
    }

    /// Each serves one call.
    pub(crate) fn remove(&mut self, now: Instant, errand: Errand, callee: &UserId) {
        self.position(now, errand, callee)
            .and_then(|at| self.0.remove(at));
    }
}
