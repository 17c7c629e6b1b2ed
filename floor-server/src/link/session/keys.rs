//! The SRTCP keys that a link has lent. All users of one key share its indices, as in the lender's process.

use std::collections::HashMap;

use mcx_media::srtp::{Keys, Loan, WeakKeys};

use crate::link::{channel::Outbox, protocol::Report};

pub(super) struct Borrowed {
    by_serial: HashMap<u64, WeakKeys>,
    outbox: Outbox,
}

impl Borrowed {
    pub(super) fn new(outbox: Outbox) -> Self {
        Self {
            by_serial: HashMap::new(),
            outbox,
        }
    }

    pub(super) fn take(&mut self, loan: Loan) -> Keys {
        let serial = loan.serial();
        if let Some(keys) = self.find(serial) {
            keys.renew(loan);
            return keys;
        }
        let outbox = self.outbox.clone();
        let keys = Keys::borrow(loan, move || {
            outbox.send(&Report::RunningLow(serial));
        });
        self.by_serial.insert(serial, keys.downgrade());
        keys
    }

    /// Each with the lender's serial number.
    pub(super) fn take_all(&mut self, loans: Vec<Loan>) -> Vec<(u64, Keys)> {
        loans
            .into_iter()
            .map(|loan| (loan.serial(), self.take(loan)))
            .collect()
    }

    pub(super) fn renew(&self, loan: Loan) {
        if let Some(keys) = self.find(loan.serial()) {
            keys.renew(loan);
        }
    }

    /// Gives the lender the replay windows, for the next call on any floor server.
    pub(super) fn tell<'a>(&self, keys: impl Iterator<Item = &'a (u64, Keys)>) {
        for (serial, keys) in keys {
            self.outbox.send(&Report::Seen(*serial, keys.seen()));
        }
    }

    pub(super) fn sweep(&mut self) {
        self.by_serial.retain(|_, keys| keys.upgrade().is_some());
    }

    fn find(&self, serial: u64) -> Option<Keys> {
        self.by_serial.get(&serial)?.upgrade()
    }
}

pub(super) fn bare(keys: &[(u64, Keys)]) -> Vec<Keys> {
    keys.iter().map(|(_, keys)| keys.clone()).collect()
}
