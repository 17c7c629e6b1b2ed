//! Towards the server that owns a group or a functional alias
//! (TS 24.379 9.2.2.2.6, 9A.2.2.2.6).

use std::{collections::HashMap, time::Instant};

use mcx_documents::{
    info::{Field, Info},
    presence::{self, Affiliation, Alias, Extension, Presence, Status},
    xml::Element,
};
use mcx_signalling::{FOR_EVER, Neighbour, info_part, xml_part};
use mcx_sip::{
    Method, Part, Request, RequestId, Response, SubscriptionEnd, SubscriptionId, Timers,
    random_token,
};
use mcx_trace::steps::Step;
use mcx_types::{GroupId, UserId};

use super::{List, kind::Kind, list::Settled, upkeep::Due};
use crate::{Participating, clients::Served};

/// A user and one of its groups or aliases.
pub(super) type Interest<K> = (Served, K);
/// What we and the owner tell each other.
pub(super) type Document<K> = Presence<K, UserId, <K as Kind>::Member>;

pub(super) struct Owners<K> {
    /// Our PUBLISH requests that have no response yet, with their `p-id` and what they ask for.
    pending: HashMap<RequestId, (Interest<K>, String, Status)>,
    pub(super) subscriptions: HashMap<Interest<K>, SubscriptionId>,
    pub(super) subscribed: HashMap<SubscriptionId, Subscribed<K>>,
    pub(super) timers: Timers<(Interest<K>, Due)>,
    /// Since when each has been out of step with its owner.
    pub(super) failing: HashMap<Interest<K>, Instant>,
}

pub(super) struct Subscribed<K> {
    pub(super) interest: Interest<K>,
    pub(super) owner: Neighbour,
    /// The `p-id` of the PUBLISH that it followed, until its first NOTIFY.
    pub(super) follows: Option<String>,
    /// Whether its last NOTIFY has said that there is no use in trying again.
    pub(super) is_revoked: bool,
}

impl<K: Kind> Default for Owners<K> {
    fn default() -> Self {
        Self {
            pending: HashMap::new(),
            subscriptions: HashMap::new(),
            subscribed: HashMap::new(),
            timers: Timers::default(),
            failing: HashMap::new(),
        }
    }
}

impl<K> Owners<K> {
    pub(super) fn len(&self) -> usize {
        self.subscriptions.len()
    }
}

impl Participating {
    /// The response to our PUBLISH, if that is what `id` names.
    pub(crate) fn on_owner_response(&mut self, now: Instant, id: RequestId, response: &Response) {
        self.take_response::<GroupId>(now, id, response);
        self.take_response::<Alias>(now, id, response);
    }

    pub(crate) fn on_owner_notify(&mut self, now: Instant, id: SubscriptionId, notify: &Request) {
        self.take_notify::<GroupId>(now, id, notify);
        self.take_notify::<Alias>(now, id, notify);
    }

    pub(crate) fn on_owner_subscription_ended(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        why: SubscriptionEnd,
    ) {
        self.take_end::<GroupId>(now, id, why);
        self.take_end::<Alias>(now, id, why);
    }

    /// Publishes whether the user wants the alias, or which of its clients want the group.
    pub(super) fn tell_owner<K: Kind>(&mut self, now: Instant, interest: Interest<K>) {
        self.ask_owner(now, interest, false);
    }

    pub(super) fn ask_owner<K: Kind>(
        &mut self,
        now: Instant,
        interest: Interest<K>,
        takes_over: bool,
    ) {
        let (user, key) = &interest;
        self.affiliations.published += 1;
        let p_id = format!("{:012x}-{}", self.affiliations.published, random_token());
        let status = takes_over.then_some(Status::TakeOver);
        let mut members = Vec::new();
        K::for_each_list(&mut self.clients, user, |member, list| {
            list.sent(key, &p_id);
            if list.is_affiliated(key) {
                members.push(Affiliation {
                    id: member.clone(),
                    status,
                    expires: None,
                });
            }
        });
        let (expires, asked) = match members.is_empty() {
            true => (0, Status::Deaffiliating),
            false => (FOR_EVER, status.unwrap_or(Status::Affiliating)),
        };
        let document = Document::<K> {
            entity: key.clone(),
            tuples: vec![(user.id.clone(), members)],
            p_id: Some(p_id.clone()),
        };
        let body = xml_part(presence::MIME_TYPE, &document.to_element(user.service));
        let request = self.request_to_owner(Method::Publish, user, key, expires, body);
        let id = self.agent.request(now, self.owner(key).hop(), request);
        self.save_withdrawal(&interest, asked == Status::Deaffiliating);
        K::owners(&mut self.affiliations)
            .pending
            .insert(id, (interest, p_id, asked));
    }

    /// A SUBSCRIBE of `user` to what `filter` keeps of a group or an alias, and where it goes.
    pub(crate) fn subscription_to_owner(
        &self,
        user: &Served,
        target: &impl ToString,
        filter: &Element,
    ) -> (Neighbour, Request) {
        let filter = xml_part(presence::FILTER_MIME_TYPE, filter);
        let request = self.request_to_owner(Method::Subscribe, user, target, FOR_EVER, filter);
        (
            self.owner(target).clone(),
            request.with_header("Accept", presence::MIME_TYPE),
        )
    }

    fn request_to_owner(
        &self,
        method: Method,
        user: &Served,
        target: &impl ToString,
        expires: u32,
        body: Part,
    ) -> Request {
        let info = Info::new(user.service)
            .with(Field::RequestUri, target.to_string())
            .with(Field::CallingUserId, &user.id);
        self.context
            .address
            .request(user.service, method, self.owner(target).psi(user.service))
            .with_header("Event", "presence")
            .with_header("Expires", expires)
            .with_parts([info_part(&info), body])
    }

    pub(super) fn owner(&self, subject: &impl ToString) -> &Neighbour {
        self.context.routes.owner(&subject.to_string())
    }

    fn take_response<K: Kind>(&mut self, now: Instant, id: RequestId, response: &Response) {
        let Some((interest, p_id, asked)) = K::owners(&mut self.affiliations).pending.remove(&id)
        else {
            return;
        };
        let (user, key) = &interest;
        let owner = self.owner(key).clone();
        let is_withdrawal = asked == Status::Deaffiliating;
        if self.is_unreached(&interest, response.status) {
            // 9.2.2.2.6 would remove what is granted too. Our own function is sure to come back.
            self.settle(now, &interest, |_, list| {
                list.unanswered(key, &p_id, !owner.is_ours())
            });
            if is_withdrawal || self.is_of_interest(&interest) {
                self.publish_later(now, interest);
            }
            return;
        }
        if response.is_success() {
            self.settle(now, &interest, |_, list| list.accepted(key, &p_id));
        } else {
            let (step, what) = match (K::EXTENSION, is_withdrawal) {
                (_, true) => (None, "leaving"),
                (Extension::Alias, _) => (None, "activating"),
                (Extension::Affiliation, _) => (Some(Step::Affiliation), "affiliating to"),
            };
            let request = format_args!("{what} {key}");
            self.context.note_relayed(&user.id, step, request, response);
            let left = (response.status == 403)
                .then(|| key.when_forbidden(self, user, asked))
                .flatten();
            self.settle(now, &interest, |_, list| list.refused(key, &p_id, left));
            if left == Some(Status::Affiliated) {
                self.return_to_n2(now, user);
            }
        }
        if is_withdrawal {
            self.save_withdrawal(&interest, false);
        }
        if self.is_of_interest(&interest) {
            self.follow_owner(now, interest, owner, p_id);
        } else {
            K::owners(&mut self.affiliations).failing.remove(&interest);
        }
    }

    /// Applies the owner's word to each of the user's lists, and tells the watchers what changed.
    pub(super) fn settle<K: Kind>(
        &mut self,
        now: Instant,
        interest: &Interest<K>,
        mut apply: impl FnMut(&K::Member, &mut List<K>) -> Option<Settled>,
    ) {
        let mut settled = Vec::new();
        K::for_each_list(&mut self.clients, &interest.0, |member, list| {
            settled.extend(apply(member, list))
        });
        if K::EXTENSION == Extension::Alias && !settled.is_empty() {
            self.withdraw_left_groups(now, &interest.0);
        }
        for Settled(p_id) in settled {
            self.notify_watchers(now, &interest.0, K::EXTENSION.into(), p_id.as_deref());
        }
        if self.is_of_interest(interest) {
            return;
        }
        let owners = K::owners(&mut self.affiliations);
        owners.timers.cancel(&(interest.clone(), Due::Refresh));
        // A withdrawal that has failed is still due.
        if !owners.failing.contains_key(interest) {
            owners.timers.cancel(&(interest.clone(), Due::Publish));
        }
        if let Some(subscription) = owners.subscriptions.remove(interest) {
            owners.subscribed.remove(&subscription);
            self.agent.unsubscribe(now, subscription);
        }
    }

    pub(super) fn is_of_interest<K: Kind>(&mut self, (user, key): &Interest<K>) -> bool {
        let mut found = false;
        K::for_each_list(&mut self.clients, user, |_, list| {
            found |= list.concerns_owner(key)
        });
        found
    }
}
