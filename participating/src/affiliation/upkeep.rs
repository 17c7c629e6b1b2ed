//! Staying in step with an owner that restarts, or is away for a while (RFC 6665 4.1.2.2, 4.1.3).
//!
//! The cure is always to publish the present state again, and then to subscribe. What the owner
//! refuses then is removed.

use std::time::{Duration, Instant};

use mcx_documents::presence::{self, Alias};
use mcx_sip::{Method, Request, SubscriptionEnd, SubscriptionId};
use mcx_types::GroupId;

use super::{
    kind::Kind,
    owner::{Interest, Owners},
};
use crate::Participating;

/// How long a withdrawal is repeated to a partner that does not answer. Our own function is sure to
/// come back, and with its records.
pub(super) const PERSISTENCE: Duration = Duration::from_hours(1);
/// How long the NOTIFY may take that follows an accepted PUBLISH.
pub(super) const NOTIFY_WAIT: Duration = Duration::from_secs(1);
/// Nothing tells us when a partner has restarted, but a refresh then gets 481.
const PARTNER_REFRESH: Duration = Duration::from_mins(2);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// After a restart, this many are published in each [`PACE`], which leaves room for calls.
const BATCH: usize = 20;
const PACE: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Due {
    Publish,
    Refresh,
}

impl<K: Kind> Owners<K> {
    pub(super) fn publish_all(&mut self, start: Instant, interests: Vec<Interest<K>>) {
        for (batch, turn) in interests.chunks(BATCH).zip(0..) {
            for interest in batch {
                self.timers
                    .set((interest.clone(), Due::Publish), start + PACE * turn);
            }
        }
    }
}

impl Participating {
    pub(crate) fn run_owner_timers(&mut self, now: Instant) {
        self.run_timers::<GroupId>(now);
        self.run_timers::<Alias>(now);
    }

    /// The controlling function `name` has started anew, and what it owns may have changed.
    pub(crate) fn republish_to(&mut self, now: Instant, name: &str) {
        self.republish::<GroupId>(now, name);
        self.republish::<Alias>(now, name);
    }

    /// Whether a status says that the request did not reach the owner. A shard of ours answers 404
    /// while the number of shards changes.
    pub(super) fn is_unreached<K: Kind>(&self, (user, key): &Interest<K>, status: u16) -> bool {
        let is_ours = || self.context.routes.owner(&key.to_string()).is_ours();
        matches!(status, 408 | 503 | 504)
            || (status == 404 && is_ours() && key.exists(self, user.service))
    }

    /// Plans the next PUBLISH after one more failure.
    pub(super) fn publish_later<K: Kind>(&mut self, now: Instant, interest: Interest<K>) {
        let persists = self.is_of_interest(&interest) || self.owner(&interest.1).is_ours();
        let owners = K::owners(&mut self.affiliations);
        let since = *owners.failing.entry(interest.clone()).or_insert(now);
        let failing_for = now.saturating_duration_since(since);
        if !persists && failing_for > PERSISTENCE {
            owners.failing.remove(&interest);
            return;
        }
        let delay = failing_for.clamp(FIRST_RETRY, LONGEST_RETRY);
        owners
            .timers
            .set_after((interest, Due::Publish), now, delay);
    }

    /// Takes in the Subscription-State of a NOTIFY.
    pub(super) fn take_state<K: Kind>(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        notify: &Request,
    ) {
        let Some(own) = K::owners(&mut self.affiliations).subscribed.get(&id) else {
            return;
        };
        let (interest, is_ours) = (own.interest.clone(), own.owner.is_ours());
        let state = notify
            .headers
            .word("Subscription-State")
            .unwrap_or_default();
        if state.eq_ignore_ascii_case("terminated") {
            let is_revoked = match notify.headers.params("Subscription-State").get("reason") {
                Some("rejected" | "invariant") => true,
                // A function that stops says this too.
                Some("noresource") => is_ours && !interest.1.exists(self, interest.0.service),
                _ => false,
            };
            let own = K::owners(&mut self.affiliations).subscribed.entry(id);
            own.and_modify(|own| own.is_revoked = is_revoked);
            return;
        }
        let owners = K::owners(&mut self.affiliations);
        owners.failing.remove(&interest);
        match is_ours {
            true => owners.timers.cancel(&(interest, Due::Refresh)),
            false => owners
                .timers
                .set_after((interest, Due::Refresh), now, PARTNER_REFRESH),
        }
    }

    /// If the owner will not tell us of the affiliation or the activation, it no longer holds.
    pub(super) fn take_end<K: Kind>(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        why: SubscriptionEnd,
    ) {
        let owners = K::owners(&mut self.affiliations);
        let Some(own) = owners.subscribed.remove(&id) else {
            return;
        };
        owners.subscriptions.remove(&own.interest);
        let is_over = match why {
            SubscriptionEnd::Terminated => own.is_revoked,
            SubscriptionEnd::Expired => false,
            SubscriptionEnd::Failed(status) => {
                status != 481 && !self.is_unreached(&own.interest, status)
            }
        };
        match is_over {
            _ if self.is_stopping => {}
            true => {
                K::owners(&mut self.affiliations)
                    .failing
                    .remove(&own.interest);
                self.settle(now, &own.interest, |_, list| list.remove(&own.interest.1));
            }
            false => self.publish_later(now, own.interest),
        }
    }

    fn run_timers<K: Kind>(&mut self, now: Instant) {
        while let Some((interest, due)) = K::owners(&mut self.affiliations).timers.pop_expired(now)
        {
            match due {
                _ if self.is_stopping => {}
                Due::Publish => {
                    let (user, key) = &interest;
                    K::for_each_list(&mut self.clients, user, |_, list| list.unsend(key));
                    self.tell_owner(now, interest);
                }
                Due::Refresh => self.refresh(now, &interest),
            }
        }
    }

    /// 9.2.2.2.7. Its NOTIFY plans the next, if one comes.
    fn refresh<K: Kind>(&mut self, now: Instant, interest: &Interest<K>) {
        let owners = K::owners(&mut self.affiliations);
        let Some(&id) = owners.subscriptions.get(interest) else {
            return;
        };
        owners
            .timers
            .set_after((interest.clone(), Due::Refresh), now, PARTNER_REFRESH);
        let request = self
            .context
            .address
            .request_in_dialog(interest.0.service, Method::Subscribe);
        self.agent
            .resubscribe(now, id, request.with_header("Accept", presence::MIME_TYPE));
    }

    fn republish<K: Kind>(&mut self, now: Instant, name: &str) {
        let (owners, routes) = (K::owners(&mut self.affiliations), &self.context.routes);
        let stale = owners.subscribed.extract_if(|_, own| {
            own.owner.name() == name || own.owner != *routes.owner(&own.interest.1.to_string())
        });
        let mut interests = Vec::new();
        for (id, own) in stale {
            self.agent.unsubscribe(now, id);
            owners.subscriptions.remove(&own.interest);
            interests.push(own.interest);
        }
        interests.extend(owners.failing.keys().cloned());
        owners.publish_all(now, interests);
    }
}
