//! Subscriptions as records. They may last for ever, so a client would never notice their loss.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant, UNIX_EPOCH},
};

use mcx_protection::{Mode, StoredAssociation};
use mcx_security::{AccessToken, Scopes, unix_time};
use mcx_sip::{StoredSubscription, SubscriptionId, random_token};
use mcx_store::{Record, Records};
use mcx_types::{Deviations, Service, UserId};
use serde::{Deserialize, Serialize};

use super::{Notifier, Subscription};
use crate::watch::{Told, Watch};

/// Each waits twice as long as the one before, which makes 17 minutes in all.
const MAX_RETRIES: u8 = 10;

#[derive(Serialize, Deserialize)]
struct Stored {
    dialog: StoredSubscription,
    expires_unix_s: u64,
    user: UserId,
    /// These three are the claims of the token that opened it.
    ids: BTreeMap<Service, UserId>,
    scopes: String,
    client_id: String,
    #[serde(default)]
    service: Option<Service>,
    csk: Option<StoredAssociation>,
    uris: Vec<String>,
    told: Told,
}

impl Record for Stored {
    const KIND: &'static str = "xcap/subscription";
}

impl Notifier {
    /// Keeps its subscriptions in `records`, and goes on with those that are there. Their
    /// subscribers are told what has changed since their last NOTIFY.
    #[must_use]
    pub fn with_records(mut self, records: Records, now: Instant) -> Self {
        self.records = records;
        let prefix = self.key_prefix();
        for (key, stored) in self.records.all() {
            if key.starts_with(&prefix)
                && let Some(id) = self.resume(now, key, stored)
            {
                self.reviews.set(id, now);
            }
        }
        self
    }

    /// The keys sort by age, so that a user's oldest subscription is still that after a restart.
    pub(super) fn new_key(&self) -> String {
        format!("{}{} {}", self.key_prefix(), unix_time(), random_token())
    }

    /// Writes the record of an active subscription.
    pub(super) fn save(&self, now: Instant, id: SubscriptionId) {
        let own = self.subscriptions.get(&id);
        let Some((own, (dialog, end))) = own.zip(self.agent.stored_subscription(id)) else {
            return;
        };
        let token = &own.watch.token;
        let csk = own.device.as_ref().zip(self.agent.association_of(id));
        let stored = Stored {
            dialog,
            expires_unix_s: unix_time() + end.saturating_duration_since(now).as_secs(),
            user: own.user.clone(),
            ids: token.ids.clone(),
            scopes: token.scopes.to_string(),
            client_id: token.client_id.clone(),
            service: own.watch.service,
            csk: csk.map(|(device, csk)| self.protection.to_stored(device, csk)),
            uris: own.watch.uris(),
            told: own.watch.told(),
        };
        let end = UNIX_EPOCH + Duration::from_secs(stored.expires_unix_s);
        self.records.put_until(&own.key, &stored, end);
    }

    /// A subscription is over, unless it `is_unreachable`: then the SIP core may only be restarting,
    /// and nothing would tell the subscriber of the end.
    pub(super) fn ended(&mut self, now: Instant, id: SubscriptionId, is_unreachable: bool) {
        let Some(Subscription { key, retries, .. }) = self.remove(id) else {
            return;
        };
        let stored = self.records.get::<Stored>(&key);
        let Some(mut stored) = stored.filter(|_| is_unreachable && retries < MAX_RETRIES) else {
            return self.records.delete::<Stored>(&key);
        };
        stored.told.in_doubt = true;
        if let Some(id) = self.resume(now, key, stored)
            && let Some(own) = self.subscriptions.get_mut(&id)
        {
            own.retries = retries + 1;
            self.reviews
                .set(id, now + Duration::from_secs(1 << retries));
        }
    }

    /// Leaves the stored subscriptions to the next process.
    pub(super) fn suspend(&mut self) {
        let mut ids = Vec::from_iter(self.subscriptions.keys().copied());
        ids.retain(|id| self.agent.stored_subscription(*id).is_some());
        for id in ids {
            self.agent.suspend_subscription(id);
            self.remove(id);
        }
    }

    /// One that cannot go on as it was is ended so that its client subscribes anew (RFC 6665 4.1.3).
    fn resume(&mut self, now: Instant, key: String, stored: Stored) -> Option<SubscriptionId> {
        let token = AccessToken {
            ids: stored.ids,
            scopes: Scopes::parse(&stored.scopes),
            client_id: stored.client_id,
            expires_at: 0,
        };
        let (entries, deviations) = (stored.uris.len(), &mut Deviations::default());
        let (mut watch, _) = Watch::new(
            &self.server,
            &self.xcap_root,
            (token, stored.service),
            stored.uris,
            deviations,
        );
        watch.recall(stored.told);
        let csk = stored.csk.as_ref();
        let association = csk.and_then(|csk| self.protection.restore(csk));
        let lacks_key =
            association.is_none() && (csk.is_some() || self.protection.mode == Mode::Required);
        let left = Duration::from_secs(stored.expires_unix_s.saturating_sub(unix_time()));
        let id = now.checked_add(left).and_then(|end| {
            self.agent
                .resume_subscription(&stored.dialog, end, association)
        });
        // An absolute URI is lost when the XCAP root moves.
        let Some(id) = id.filter(|_| !lacks_key && watch.uris().len() == entries) else {
            if let Some(id) = id {
                self.agent.end_subscription(now, id, "deactivated", []);
            }
            self.records.delete::<Stored>(&key);
            return None;
        };
        let subscription = Subscription {
            user: stored.user,
            device: csk.map(StoredAssociation::device),
            watch,
            quiet_until: now,
            key,
            retries: 0,
        };
        self.insert(id, subscription);
        self.save(now, id);
        Some(id)
    }

    fn key_prefix(&self) -> String {
        format!("{} ", self.server.0.role.path.trim_start_matches('/'))
    }
}
