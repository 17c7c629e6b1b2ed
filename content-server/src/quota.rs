//! What each user, and all together, hold and transfer. Uploads that are under way count too.

use std::{collections::HashMap, sync::Arc};

use mcx_types::{Refusal, UserId};
use parking_lot::Mutex;

use crate::{Counts, Settings};

#[derive(Clone)]
pub(crate) struct Quota(Arc<Shared>);

struct Shared {
    settings: Settings,
    used: Mutex<Used>,
}

#[derive(Default)]
struct Used {
    total: Counts,
    users: HashMap<UserId, Counts>,
}

/// Room that a user has taken. Dropping it gives the room back.
pub(crate) struct Share {
    quota: Quota,
    user: UserId,
    taken: Counts,
}

impl Quota {
    pub(crate) fn new(settings: Settings) -> Self {
        let used = Mutex::default();
        Self(Arc::new(Shared { settings, used }))
    }

    pub(crate) fn total(&self) -> Counts {
        self.0.used.lock().total
    }

    /// Room for one more upload or download.
    pub(crate) fn transfer(&self, user: &UserId) -> Result<Share, Refusal> {
        let mut share = self.share(user);
        let one = Counts {
            transfers: 1,
            ..Counts::default()
        };
        share.take(one, true).map(|()| share)
    }

    /// Room for one more file, which is empty so far.
    pub(crate) fn file(&self, user: &UserId) -> Result<Share, Refusal> {
        let mut share = self.share(user);
        share.take(one_file(0), true).map(|()| share)
    }

    /// The room of a file that is there already, even if the quota has shrunk since.
    pub(crate) fn stored_file(&self, user: &UserId, size: u64) -> Share {
        let mut share = self.share(user);
        let _ = share.take(one_file(size), false);
        share
    }

    /// No room at all.
    pub(crate) fn share(&self, user: &UserId) -> Share {
        Share {
            quota: self.clone(),
            user: user.clone(),
            taken: Counts::default(),
        }
    }
}

fn one_file(bytes: u64) -> Counts {
    Counts {
        files: 1,
        bytes,
        transfers: 0,
    }
}

impl Share {
    /// Makes sure of room for `size` bytes in all.
    pub(crate) fn grow_to(&mut self, size: u64) -> Result<(), Refusal> {
        let more = Counts {
            bytes: size.saturating_sub(self.taken.bytes),
            ..Counts::default()
        };
        self.take(more, true)
    }

    /// Whether there would be room for `size` more bytes now. It takes none.
    pub(crate) fn could_add(&self, size: u64) -> Result<(), Refusal> {
        self.quota.share(&self.user).grow_to(size)
    }

    fn take(&mut self, more: Counts, is_checked: bool) -> Result<(), Refusal> {
        let mut used = self.quota.0.used.lock();
        let own = used.users.get(&self.user).copied().unwrap_or_default();
        let (own, total) = (plus(own, more), plus(used.total, more));
        if is_checked {
            check(&self.quota.0.settings, more, own, total)?;
        }
        used.total = total;
        used.users.insert(self.user.clone(), own);
        self.taken = plus(self.taken, more);
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut used = self.quota.0.used.lock();
        used.total = minus(used.total, self.taken);
        let own = used.users.remove(&self.user).unwrap_or_default();
        let left = minus(own, self.taken);
        if left != Counts::default() {
            used.users.insert(self.user.clone(), left);
        }
    }
}

/// Only what grows is checked, so that a user whose quota is full can still download.
fn check(settings: &Settings, more: Counts, own: Counts, total: Counts) -> Result<(), Refusal> {
    let limit = settings.max_transfers_per_user;
    if more.transfers > 0 && own.transfers > limit as usize {
        let hint = format!("this user has {limit} transfers under way: wait for one to end");
        return Err(Refusal::new(429, "RFC 6585 4", hint));
    }
    let has_more_files = |all: Counts, limit: u32| more.files > 0 && all.files > limit as usize;
    let has_more_bytes = |all: Counts, mib: u32| more.bytes > 0 && all.bytes > u64::from(mib) << 20;
    let (whose, key) = if has_more_bytes(own, settings.user_quota_mib) {
        ("this user's", "user_quota_mib")
    } else if has_more_files(own, settings.max_files_per_user) {
        ("this user's", "max_files_per_user")
    } else if has_more_bytes(total, settings.quota_mib) {
        ("the server's", "quota_mib")
    } else if has_more_files(total, settings.max_files) {
        ("the server's", "max_files")
    } else {
        return Ok(());
    };
    let hint = format!(
        "the file does not fit {whose} quota: release earlier files or let them expire, \
         or raise {key} in the [content] table"
    );
    Err(Refusal::new(507, "RFC 4918 11.5", hint))
}

fn plus(a: Counts, b: Counts) -> Counts {
    Counts {
        files: a.files + b.files,
        bytes: a.bytes.saturating_add(b.bytes),
        transfers: a.transfers + b.transfers,
    }
}

fn minus(a: Counts, b: Counts) -> Counts {
    Counts {
        files: a.files.saturating_sub(b.files),
        bytes: a.bytes.saturating_sub(b.bytes),
        transfers: a.transfers.saturating_sub(b.transfers),
    }
}
