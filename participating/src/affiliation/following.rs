//! Our subscription to the owner of a group or a functional alias (TS 24.379 9.2.2.2.7, 9A.2.2.2.7).

use std::time::{Instant, SystemTime};

use mcx_documents::presence::{self, Extension};
use mcx_signalling::{Bodies, Neighbour};
use mcx_sip::{Request, SubscriptionId};

use super::{
    kind::Kind,
    list::is_limited,
    owner::{Document, Interest, Subscribed},
    upkeep::{Due, NOTIFY_WAIT},
};
use crate::Participating;

impl Participating {
    /// Subscribes after the PUBLISH `p_id`. A subscription that is there must show that it lives.
    pub(super) fn follow_owner<K: Kind>(
        &mut self,
        now: Instant,
        interest: Interest<K>,
        owner: Neighbour,
        p_id: String,
    ) {
        let (user, key) = &interest;
        let owners = K::owners(&mut self.affiliations);
        if owners.subscriptions.contains_key(&interest) {
            owners.failing.remove(&interest);
            let mut is_asked = false;
            K::for_each_list(&mut self.clients, user, |_, list| {
                is_asked |= list.is_asked(key)
            });
            if is_asked {
                owners
                    .timers
                    .set_after((interest, Due::Refresh), now, NOTIFY_WAIT);
            }
            return;
        }
        if self.is_stopping {
            return;
        }
        let request = self
            .subscription_to_owner(user, key, &K::filter(user.service, user.id.as_str()))
            .1;
        let id = self.agent.subscribe(now, owner.hop(), request);
        let owners = K::owners(&mut self.affiliations);
        owners.subscriptions.insert(interest.clone(), id);
        owners.subscribed.insert(
            id,
            Subscribed {
                interest,
                owner,
                follows: Some(p_id),
                is_revoked: false,
            },
        );
    }

    pub(super) fn take_notify<K: Kind>(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        notify: &Request,
    ) {
        let Some(own) = K::owners(&mut self.affiliations).subscribed.get(&id) else {
            return;
        };
        let (interest, owner) = (own.interest.clone(), own.owner.clone());
        let (user, key) = &interest;
        self.take_state::<K>(now, id, notify);
        let document = match Bodies::new(user.service, notify.parts())
            .read(presence::MIME_TYPE, |bytes, deviations| {
                Document::<K>::parse(user.service, bytes, deviations)
            }) {
            Ok(Some(document)) => document,
            Ok(None) => return,
            Err(refusal) => return self.context.tap.refusal(owner.name(), &refusal),
        };
        // 9A.2.2.2.7 has the user's ID on the tuple, and 9A.3.1.2 that of the alias.
        let own = document
            .tuples
            .iter()
            .filter(|(id, _)| *id == user.id || id.as_str() == key.to_string());
        let own = Vec::from_iter(own.flat_map(|(_, members)| members));
        let owners = K::owners(&mut self.affiliations);
        let follows = owners
            .subscribed
            .get_mut(&id)
            .and_then(|it| it.follows.take());
        // 9.2.2.2.7 step 1. The renewal of an alias is left to its user.
        if K::EXTENSION == Extension::Affiliation
            && let Some(end) = own.iter().filter_map(|entry| entry.expires).min()
            && is_limited(end)
        {
            let half = end.duration_since(SystemTime::now()).unwrap_or_default() / 2;
            owners
                .timers
                .set_after((interest.clone(), Due::Publish), now, half.max(NOTIFY_WAIT));
        }
        let p_id = document.p_id.as_deref();
        self.settle(now, &interest, |member, list| {
            match own.iter().find(|entry| entry.id == *member) {
                Some(entry) => list.listed(key, entry.expires, p_id),
                // What was granted may be lost again before we have subscribed.
                None => list.unlisted(key, p_id.or(follows.as_deref())),
            }
        });
    }
}
