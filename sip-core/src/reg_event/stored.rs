//! Subscriptions as records. Clients ask for 600,000 s, and so would not notice their loss for days.

use std::time::Instant;

use mcx_sip::{StoredSubscription, SubscriptionId};
use mcx_store::Record;
use serde::{Deserialize, Serialize};

use super::{RegEvent, Watcher};
use crate::{
    location::Location,
    stored::{from_unix_s, to_unix_s, wall_time},
};

#[derive(Serialize, Deserialize)]
struct Stored {
    /// That of the subscribing UE's registration.
    token: String,
    dialog: StoredSubscription,
    /// That of the next document.
    version: u64,
    expires_unix_s: u64,
}

impl Record for Stored {
    const KIND: &'static str = "sip-core/subscription";
}

impl RegEvent {
    /// Writes a subscription's record, or deletes it if the subscription is not active.
    pub(super) fn save(&self, now: Instant, id: SubscriptionId) {
        let Some(watcher) = self.watchers.get(&id) else {
            return;
        };
        let Some((dialog, end)) = self.agent.stored_subscription(id) else {
            return self.records.delete::<Stored>(&watcher.key);
        };
        let stored = Stored {
            token: watcher.token.to_string(),
            dialog,
            version: watcher.version,
            expires_unix_s: to_unix_s(now, end),
        };
        self.records
            .put_until(&watcher.key, &stored, wall_time(stored.expires_unix_s));
    }

    /// Goes on with the subscriptions whose registration has been restored.
    pub(crate) fn restore(&mut self, now: Instant, location: &Location) {
        for (key, stored) in self.records.all::<Stored>() {
            let resumed = location.get(&stored.token).and_then(|registration| {
                let end = from_unix_s(now, stored.expires_unix_s)?;
                let id = self.agent.resume_subscription(&stored.dialog, end)?;
                Some((id, registration.token.clone()))
            });
            let Some((id, token)) = resumed else {
                self.records.delete::<Stored>(&key);
                continue;
            };
            self.by_token.entry(token.clone()).or_default().push(id);
            let version = stored.version;
            self.watchers.insert(
                id,
                Watcher {
                    token,
                    version,
                    key,
                },
            );
            self.save(now, id);
        }
    }
}
