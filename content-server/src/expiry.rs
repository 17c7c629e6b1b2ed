//! Deleting the files that have expired or were released.

use std::time::Duration;

use mcx_security::unix_time;
use mcx_store::files::{File, Grant, Upload};
use tokio::time::sleep;

use crate::{Shared, folder};

/// The wall clock may be set, so no sleep is longer.
const LONGEST_SLEEP_S: u64 = 60;

impl Shared {
    pub(crate) async fn keep_deleting(&self) {
        let grants = self.records.follow::<Grant>();
        loop {
            self.delete_due().await;
            let next = self.held.lock().values().map(|held| held.due).min();
            let left = next.map_or(u64::MAX, |due| due.saturating_sub(unix_time()));
            tokio::select! {
                () = sleep(Duration::from_secs(left.min(LONGEST_SLEEP_S))) => {}
                () = self.stored.notified() => {}
                keys = grants.next() => {
                    keys.iter().for_each(|key| self.look_again(Grant::file_of(key), 0));
                }
            }
        }
    }

    async fn delete_due(&self) {
        let now = unix_time();
        let due: Vec<_> = {
            let held = self.held.lock();
            let due = held.iter().filter(|(_, held)| held.due <= now);
            due.map(|(name, _)| name.clone()).collect()
        };
        let until = |name: &str| File::find(&self.records, name).map_or(0, |file| file.until());
        if due.iter().any(|name| until(name) <= now) {
            // Another shard may just have accepted a request for the same file.
            self.catch_up().await;
        }
        for name in due {
            match until(&name) {
                until if until > now => self.look_again(&name, until),
                _ => self.delete(&name).await,
            }
        }
    }

    pub(crate) fn look_again(&self, name: &str, due: u64) {
        if let Some(held) = self.held.lock().get_mut(name) {
            held.due = due;
        }
    }

    pub(crate) fn forget(&self, name: &str) {
        self.records.delete::<Upload>(name);
        for (key, _) in self.records.with_prefix::<Grant>(&Grant::key(name, "")) {
            self.records.delete::<Grant>(&key);
        }
    }

    async fn delete(&self, name: &str) {
        self.held.lock().remove(name);
        self.forget(name);
        let path = self.folder.path(name);
        let _ = tokio::task::spawn_blocking(move || folder::remove(&path)).await;
    }
}
