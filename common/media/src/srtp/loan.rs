//! Letting another process use a key, without an initialisation vector being used twice.

use std::sync::{Arc, Weak};

use serde::{Deserialize, Serialize};

use super::{
    Keys, Master, Shared,
    indices::{Block, Indices},
    rtcp::Sources,
};

/// A key, and SRTCP indices that nobody else gets. It is as secret as the key.
#[derive(Serialize, Deserialize)]
pub struct Loan {
    serial: u64,
    master: Master,
    mki: Vec<u8>,
    block: Block,
    seen: Seen,
}

/// The latest SSRCs under a key, with their replay windows.
#[derive(Serialize, Deserialize)]
pub struct Seen(Sources);

/// Finds [`Keys`] for as long as somebody holds them.
pub struct WeakKeys(Weak<Shared>);

impl Loan {
    /// The lender's [`Keys::serial`].
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// Whether the lender had no indices to give. One with a [`Life`](super::Life) will have some soon.
    pub fn is_short(&self) -> bool {
        self.block.is_short()
    }
}

impl Keys {
    /// Tells these keys, with their clones, from all others of this process.
    pub fn serial(&self) -> u64 {
        self.0.serial
    }

    /// Gives away indices above all that were used or lent before.
    pub fn lend(&self) -> Loan {
        Loan {
            serial: self.0.serial,
            master: self.0.master,
            mki: self.0.mki.clone(),
            block: self.0.indices.lend(),
            seen: self.seen(),
        }
    }

    /// Keys with only the indices of `loan`. `running_low` must get another loan to
    /// [`renew`](Self::renew) them with; it must neither block nor use the keys.
    pub fn borrow(loan: Loan, running_low: impl Fn() + Send + Sync + 'static) -> Self {
        let indices = Indices::borrowed(Box::new(running_low));
        let keys = Self::derive(loan.master, &loan.mki, indices);
        keys.renew(loan);
        keys
    }

    /// Takes a later loan of the same keys.
    pub fn renew(&self, loan: Loan) {
        self.0.indices.add(&loan.block);
        self.learn(loan.seen);
    }

    /// What the next to use the keys must know, to refuse replayed and reflected packets.
    pub fn seen(&self) -> Seen {
        Seen(self.0.sources.lock().latest())
    }

    /// Adds what was seen elsewhere.
    pub fn learn(&self, seen: Seen) {
        self.0.sources.lock().merge(seen.0);
    }

    /// A handle that does not keep the keys.
    pub fn downgrade(&self) -> WeakKeys {
        WeakKeys(Arc::downgrade(&self.0))
    }
}

impl WeakKeys {
    /// The keys, unless all have dropped them.
    pub fn upgrade(&self) -> Option<Keys> {
        self.0.upgrade().map(Keys)
    }
}
