//! The SRTCP keys that floor servers have borrowed. Their indices are counted here alone.

use std::collections::{HashMap, HashSet};

use mcx_media::srtp::{Keys, Loan, Seen, WeakKeys};

use super::state::{LinkId, Links};
use crate::link::protocol::Request;

#[derive(Default)]
pub(super) struct Lent {
    by_serial: HashMap<u64, WeakKeys>,
    /// Who asked for indices when there were none.
    owed: HashSet<(LinkId, u64)>,
}

impl Lent {
    pub(super) fn lend(&mut self, keys: &Keys) -> Loan {
        self.by_serial.insert(keys.serial(), keys.downgrade());
        keys.lend()
    }

    pub(super) fn lend_all<'a>(&mut self, keys: impl IntoIterator<Item = &'a Keys>) -> Vec<Loan> {
        keys.into_iter().map(|keys| self.lend(keys)).collect()
    }

    pub(super) fn renew(&mut self, link: LinkId, serial: u64, links: &Links) {
        match self.find(serial).map(|keys| keys.lend()) {
            Some(loan) if loan.is_short() => _ = self.owed.insert((link, serial)),
            Some(loan) => links.send(link, &Request::Renew(loan)),
            None => {}
        }
    }

    /// Lends what a link is owed, and forgets the keys that nobody holds.
    pub(super) fn retry(&mut self, link: LinkId, links: &Links) {
        self.by_serial.retain(|_, keys| keys.upgrade().is_some());
        for (_, serial) in Vec::from_iter(self.owed.extract_if(|(to, _)| *to == link)) {
            self.renew(link, serial, links);
        }
    }

    pub(super) fn learn(&self, serial: u64, seen: Seen) {
        if let Some(keys) = self.find(serial) {
            keys.learn(seen);
        }
    }

    pub(super) fn forget(&mut self, link: LinkId) {
        self.owed.retain(|(to, _)| *to != link);
    }

    fn find(&self, serial: u64) -> Option<Keys> {
        self.by_serial.get(&serial)?.upgrade()
    }
}
