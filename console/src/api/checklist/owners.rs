//! Whose each mark is. Several clients may share an address, so one that is in doubt is nobody's.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

use mcx_store::Accounts;
use mcx_trace::steps::{Mark, Marks, Step};

use super::verdict::Progress;

/// How long what a client did without a user waits for one.
const PATIENCE_MS: f64 = 3_600_000.0;

/// What is known of a client without a user.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stranger {
    /// Its address, and the users who have tried to log in from there.
    At(IpAddr, BTreeSet<String>),
    /// A public user identity that an IMS vouches for, and that no account has.
    Named(String),
}

#[derive(Default)]
pub(super) struct Owned {
    /// By login name.
    users: BTreeMap<String, Vec<Mark>>,
    pub(super) strangers: BTreeMap<Stranger, Vec<Mark>>,
    now_ms: f64,
}

impl Owned {
    pub(super) fn new(marks: Marks, accounts: &Accounts, now_ms: f64) -> Self {
        let mut owned = Self {
            now_ms,
            ..Self::default()
        };
        // When a step last succeeded at an address, which mends what failed there before.
        let mut passed = BTreeMap::new();
        for mark in marks.by_user {
            if let Some((address, time)) = mark.who.address.zip(mark.passed_ms()) {
                let last = passed.entry((address, mark.step)).or_insert(time);
                *last = time.max(*last);
            }
            let identity = mark.who.user.clone().unwrap_or_default();
            match accounts.owner_of(&identity) {
                Some(user) => owned.give(&user.username, mark),
                None if mark.step == Some(Step::Authorisation) && mark.reason().is_some() => {
                    owned.leave(Stranger::Named(identity), mark);
                }
                None => {}
            }
        }
        let mut logs = BTreeMap::<_, Vec<_>>::new();
        for mark in marks.by_address {
            if let Some(address) = mark.who.address {
                logs.entry(address).or_default().push(mark);
            }
        }
        for (address, mut log) in logs {
            log.retain(|mark| {
                let mended = passed.get(&(address, mark.step));
                let is_past = mark.reason().is_some() && mended > Some(&mark.time_ms);
                mark.who.user.is_some() || (mark.step.is_some() && !is_past)
            });
            log.sort_by(|one, other| one.time_ms.total_cmp(&other.time_ms));
            owned.share_out(address, log);
        }
        owned
    }

    /// What precedes a login goes to the next user who logs in from there. A later step goes to the
    /// address's user only if it has had no other, and that user has yet to pass the step.
    fn share_out(&mut self, address: IpAddr, log: Vec<Mark>) {
        let (mut early, mut late, mut users) = (Vec::<Mark>::new(), Vec::new(), BTreeSet::new());
        for mark in log {
            match mark.who.user {
                Some(user) => {
                    let is_recent = |own: &Mark| mark.time_ms - own.time_ms < PATIENCE_MS;
                    for own in early.drain(..).filter(is_recent) {
                        self.give(&user, own);
                    }
                    users.insert(user);
                }
                None if mark.step <= Some(Step::Login) => early.push(mark),
                None => late.push(mark),
            }
        }
        let only = users.first().filter(|_| users.len() == 1);
        for mark in late {
            match only.filter(|user| mark.step.is_some_and(|step| !self.has_done(user, step))) {
                Some(user) => self.give(user, mark),
                None => early.push(mark),
            }
        }
        for mark in early {
            self.leave(Stranger::At(address, users.clone()), mark);
        }
    }

    pub(super) fn marks_of(&self, username: &str) -> &[Mark] {
        self.users.get(username).map_or(&[], Vec::as_slice)
    }

    fn has_done(&self, user: &str, step: Step) -> bool {
        let (marks, now_ms) = (self.marks_of(user), self.now_ms);
        Progress { marks, now_ms }.done(step).is_some()
    }

    fn give(&mut self, user: &str, mark: Mark) {
        self.users.entry(user.to_owned()).or_default().push(mark);
    }

    fn leave(&mut self, stranger: Stranger, mark: Mark) {
        if self.now_ms - mark.time_ms < PATIENCE_MS {
            self.strangers.entry(stranger).or_default().push(mark);
        }
    }
}
