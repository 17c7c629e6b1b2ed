//! Affiliation towards the server that owns the group (TS 24.379 9.2.2.2.6, 9.2.2.2.7).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info},
    presence::{self, Affiliation, PerGroup},
};
use mcx_signalling::{Bodies, FOR_EVER, info_part, xml_part};
use mcx_sip::{Method, Part, Request, RequestId, Response, SubscriptionId, random_token};

use super::{Interest, list::Settled};
use crate::{Participating, clients::Client};

impl Participating {
    /// Publishes which of the user's clients want the group.
    pub(super) fn tell_owner(&mut self, now: Instant, interest: Interest) {
        let (user, group) = &interest;
        self.affiliations.published += 1;
        let p_id = format!("{:012x}-{}", self.affiliations.published, random_token());
        let mut clients = Vec::new();
        self.clients.for_each_of(user, |client| {
            client.groups.sent(group, &p_id);
            if client.groups.is_affiliated(group) {
                clients.push(Affiliation {
                    id: client.id.clone(),
                    status: None,
                    expires: None,
                });
            }
        });
        let expires = if clients.is_empty() { 0 } else { FOR_EVER };
        let document = PerGroup {
            entity: group.clone(),
            tuples: vec![(user.id.clone(), clients)],
            p_id: Some(p_id.clone()),
        };
        let body = xml_part(presence::MIME_TYPE, &document.to_element(user.service));
        let request = self.request_to_owner(Method::Publish, &interest, expires, body);
        let id = self
            .agent
            .request(now, self.context.controlling.hop(), request);
        self.affiliations.pending.insert(id, (interest, p_id));
    }

    fn request_to_owner(
        &self,
        method: Method,
        (user, group): &Interest,
        expires: u32,
        body: Part,
    ) -> Request {
        let info = Info::new(user.service)
            .with(Field::RequestUri, group)
            .with(Field::CallingUserId, &user.id);
        self.context
            .address
            .request(
                user.service,
                method,
                self.context.controlling.psi(user.service),
            )
            .with_header("Event", "presence")
            .with_header("Expires", expires)
            .with_parts([info_part(&info), body])
    }

    /// The response to our PUBLISH, if that is what `id` names.
    pub(crate) fn on_group_response(&mut self, now: Instant, id: RequestId, response: &Response) {
        let Some((interest, p_id)) = self.affiliations.pending.remove(&id) else {
            return;
        };
        let group = &interest.1;
        if response.is_success() {
            self.settle(now, &interest, |client| {
                client.groups.accepted(group, &p_id)
            });
        } else {
            self.settle(now, &interest, |client| client.groups.remove(group));
        }
        if self.is_of_interest(&interest)
            && !self.affiliations.subscriptions.contains_key(&interest)
        {
            let user = &interest.0;
            let filter = xml_part(
                presence::FILTER_MIME_TYPE,
                &presence::filter(user.service, user.id.as_str()),
            );
            let request = self
                .request_to_owner(Method::Subscribe, &interest, FOR_EVER, filter)
                .with_header("Accept", presence::MIME_TYPE);
            let subscription = self
                .agent
                .subscribe(now, self.context.controlling.hop(), request);
            self.affiliations
                .subscriptions
                .insert(interest.clone(), subscription);
            self.affiliations.subscribed.insert(subscription, interest);
        }
    }

    pub(crate) fn on_group_notify(
        &mut self,
        now: Instant,
        subscription: SubscriptionId,
        notify: &Request,
    ) {
        let Some(interest) = self.affiliations.subscribed.get(&subscription).cloned() else {
            return;
        };
        let (user, group) = &interest;
        let mut bodies = Bodies::new(user.service, notify.parts());
        let document = match bodies.read(presence::MIME_TYPE, |bytes, deviations| {
            PerGroup::parse(user.service, bytes, deviations)
        }) {
            Ok(Some(document)) => document,
            Ok(None) => return,
            Err(refusal) => {
                return self
                    .context
                    .tap
                    .refusal(self.context.controlling.host(), &refusal);
            }
        };
        let own = || {
            document
                .tuples
                .iter()
                .filter(|(id, _)| *id == user.id)
                .flat_map(|(_, clients)| clients)
        };
        self.settle(now, &interest, |client| {
            let listed = own().any(|affiliation| affiliation.id == client.id);
            client
                .groups
                .notified(group, listed, document.p_id.as_deref())
        });
    }

    /// The owner no longer tells us of the affiliation, so it no longer holds.
    pub(crate) fn on_group_subscription_ended(
        &mut self,
        now: Instant,
        subscription: SubscriptionId,
    ) {
        if let Some(interest) = self.affiliations.subscribed.remove(&subscription) {
            self.affiliations.subscriptions.remove(&interest);
            self.settle(now, &interest, |client| client.groups.remove(&interest.1));
        }
    }

    /// Applies the owner's word to each of the user's clients, and tells them what changed.
    fn settle(
        &mut self,
        now: Instant,
        interest: &Interest,
        mut apply: impl FnMut(&mut Client) -> Option<Settled>,
    ) {
        let mut settled = Vec::new();
        self.clients
            .for_each_of(&interest.0, |client| settled.extend(apply(client)));
        for Settled(p_id) in settled {
            self.notify_affiliations(now, &interest.0, p_id.as_deref());
        }
        if !self.is_of_interest(interest)
            && let Some(subscription) = self.affiliations.subscriptions.remove(interest)
        {
            self.affiliations.subscribed.remove(&subscription);
            self.agent.unsubscribe(now, subscription);
        }
    }

    fn is_of_interest(&self, (user, group): &Interest) -> bool {
        self.clients
            .of(user)
            .any(|client| client.groups.contains(group))
    }
}
