//! Clients' subscriptions as records. They last for ever, so a client would never notice their loss.

use std::time::Instant;

use mcx_sip::{SubscriptionId, random_token};

use super::{Package, Watcher};
use crate::{
    Participating,
    clients::Served,
    records::{formats, keys},
};

impl Participating {
    pub(crate) fn save_subscription(&mut self, id: SubscriptionId) {
        let own = self.watchers.all.get(&id);
        let owner = own.map(|it| &it.owner).or(self.relayed_for(id));
        let Some((owner, (dialog, end))) = owner.zip(self.agent.stored_subscription(id)) else {
            return;
        };
        let record = formats::Subscription {
            client: keys::of_binding(owner),
            dialog,
            expires_ms: self.keeping.clock.unix_ms(end),
            watch: own.map(|watcher| formats::Watch {
                package: match watcher.package {
                    Package::Affiliation => formats::Package::Affiliation,
                    Package::Aliases => formats::Package::Aliases,
                    Package::Settings => formats::Package::Settings,
                },
                user: watcher.user.id.clone(),
                only: watcher.only.clone(),
            }),
        };
        let key = self
            .keeping
            .subscription_keys
            .entry(id)
            .or_insert_with(random_token);
        self.context.records.put(key, &record);
    }

    pub(crate) fn forget_subscription(&mut self, id: SubscriptionId) {
        if let Some(key) = self.keeping.subscription_keys.remove(&id) {
            self.context.records.delete::<formats::Subscription>(&key);
        }
    }

    /// Leaves the stored subscriptions to the next process.
    pub(crate) fn suspend_subscriptions(&mut self) {
        for (id, _) in self.keeping.subscription_keys.drain() {
            self.agent.suspend_subscription(id);
            self.watchers.remove(id);
        }
    }

    /// Gives those that were relayed, which are to end so that their clients subscribe anew.
    pub(crate) fn restore_subscriptions(&mut self, now: Instant) -> Vec<SubscriptionId> {
        let mut relayed = Vec::new();
        for (key, record) in self.context.records.all::<formats::Subscription>() {
            let end = self.keeping.clock.instant(record.expires_ms);
            let resumed = keys::binding(&record.client)
                .filter(|_| end > now)
                .and_then(|owner| {
                    let association = self.clients.get(&owner)?.association.clone();
                    Some((
                        self.agent
                            .resume_subscription(&record.dialog, end, association)?,
                        owner,
                    ))
                });
            let Some((id, owner)) = resumed else {
                self.context.records.delete::<formats::Subscription>(&key);
                continue;
            };
            self.keeping.subscription_keys.insert(id, key);
            let Some(watch) = record.watch else {
                relayed.push(id);
                continue;
            };
            let watcher = Watcher {
                user: Served {
                    service: owner.service,
                    id: watch.user,
                },
                owner,
                package: match watch.package {
                    formats::Package::Affiliation => Package::Affiliation,
                    formats::Package::Aliases => Package::Aliases,
                    formats::Package::Settings => Package::Settings,
                },
                only: watch.only,
            };
            self.watchers.insert(id, watcher);
        }
        relayed
    }
}
