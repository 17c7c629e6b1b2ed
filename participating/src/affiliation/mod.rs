//! Affiliation at the server that serves the user (TS 24.379 9.2.2.2).

mod implicit;
mod list;
mod owner;

use std::{
    collections::{BTreeSet, HashMap},
    time::Instant,
};

pub(crate) use implicit::Implicit;
pub(crate) use list::GroupList;
use mcx_documents::{
    info::Field,
    presence::{self, PerUser},
};
use mcx_signalling::{Bodies, FOR_EVER, for_ever, require_for_ever};
use mcx_sip::{Operation, Publications, Rejection, Request, RequestId, SubscriptionId};
use mcx_types::{GroupId, Refusal, UserId, Warning};

use crate::{
    Participating,
    clients::{Binding, Client, Served},
    sender::Sender,
};

/// N2 for a user profile that sets none.
const DEFAULT_N2: usize = 256;

/// A user and one of its groups.
type Interest = (Served, GroupId);

pub(crate) struct Affiliations {
    /// The clients' entity tags.
    publications: Publications<()>,
    /// Our PUBLISH requests that have no response yet, with their `p-id`.
    pending: HashMap<RequestId, (Interest, String)>,
    /// How many we have sent.
    published: u64,
    subscriptions: HashMap<Interest, SubscriptionId>,
    subscribed: HashMap<SubscriptionId, Interest>,
}

impl Default for Affiliations {
    fn default() -> Self {
        Self {
            publications: Publications::new(FOR_EVER..=FOR_EVER),
            pending: HashMap::new(),
            published: 0,
            subscriptions: HashMap::new(),
            subscribed: HashMap::new(),
        }
    }
}

impl Participating {
    /// 9.2.2.2.3
    pub(crate) fn publish_affiliation(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Rejection> {
        const CLAUSE: &str = "TS 24.379 9.2.2.2.3 step 4";
        let binding = &sender.binding;
        let client = self.clients.require(binding, CLAUSE)?;
        if bodies
            .info()?
            .identity::<UserId>(Field::RequestUri)?
            .is_some_and(|user| user != client.user.id)
        {
            return Err(Refusal::new(
                403,
                CLAUSE,
                "a client may change only its own user's affiliations",
            )
            .into());
        }
        require_for_ever(request, "TS 24.379 9.2.2.2.3 step 5")?;
        let document = bodies.read(presence::MIME_TYPE, |bytes, deviations| {
            PerUser::parse(binding.service, bytes, deviations)
        })?;
        let publish = self
            .affiliations
            .publications
            .check(&binding.resource(), request)?;
        let p_id = document.as_ref().and_then(|document| document.p_id.clone());
        let change = match (publish.operation, document) {
            (Operation::Refresh, _) => None,
            (Operation::Remove, None) => Some((binding.clone(), Vec::new())),
            (operation, Some(document)) => {
                self.asked_change(client, document, operation, &mut bodies)
            }
            (_, None) => {
                let hint = format!("the PUBLISH has no {} body", presence::MIME_TYPE);
                return Err(Refusal::new(400, "TS 24.379 9.2.1.2 step 6", hint).into());
            }
        };
        bodies.tolerate(&self.context.tap, &binding.impu)?;

        let old = self
            .clients
            .get_mut(binding)
            .and_then(|client| client.affiliation.replace(publish.id));
        old.and_then(|old| self.affiliations.publications.remove(old));
        let response = self
            .affiliations
            .publications
            .commit(now, publish, Some(()));
        self.agent.respond(now, id, response);
        if let Some((target, groups)) = change {
            self.change_affiliations(now, &target, groups, p_id.as_deref());
        }
        Ok(())
    }

    /// The client that a document is about, and the groups that it wants (steps 9 and 10).
    fn asked_change(
        &self,
        sender: &Client,
        document: PerUser,
        operation: Operation,
        bodies: &mut Bodies,
    ) -> Option<(Binding, Vec<GroupId>)> {
        if document.entity != sender.user.id {
            let detail = format!(
                "the presence entity is {}, not the user: the PUBLISH changes nothing",
                document.entity
            );
            bodies.deviations.note(
                "presence-entity-differs",
                "TS 24.379 9.2.2.2.3 step 9",
                detail,
            );
            return None;
        }
        let (stated, affiliations) = document.tuples.into_iter().next().unzip();
        let target = self
            .clients
            .of(&sender.user)
            .find(|client| Some(&client.id) == stated.as_ref())
            .unwrap_or(sender);
        target.check_id(stated.as_ref(), &mut bodies.deviations);
        let wanted = affiliations
            .filter(|_| operation != Operation::Remove)
            .into_iter()
            .flatten();
        Some((
            target.binding.clone(),
            wanted.map(|affiliation| affiliation.id).collect(),
        ))
    }

    /// 9.2.2.2.15
    pub(crate) fn affiliate_implicitly(&mut self, now: Instant, binding: &Binding) {
        let Some(client) = self.clients.get(binding) else {
            return;
        };
        let Ok(profile) = client.profile(&self.context.catalog) else {
            return;
        };
        if !profile
            .implicit_affiliations
            .iter()
            .all(|group| client.groups.is_affiliated(group))
        {
            let groups = client
                .groups
                .wanted()
                .chain(&profile.implicit_affiliations)
                .cloned()
                .collect();
            self.change_affiliations(now, binding, groups, None);
        }
    }

    /// Makes `groups` the ones that a client wants (9.2.2.2.3 steps 14 to 19).
    pub(crate) fn change_affiliations(
        &mut self,
        now: Instant,
        binding: &Binding,
        groups: Vec<GroupId>,
        p_id: Option<&str>,
    ) {
        let Some(groups) = self
            .clients
            .get(binding)
            .map(|client| self.within_n2(client, groups))
        else {
            return;
        };
        let Some(client) = self.clients.get_mut(binding) else {
            return;
        };
        let user = client.user.clone();
        let mut changed = BTreeSet::from_iter(client.groups.want(&groups, for_ever(), p_id));
        // What a call has begun is now asked for, and must not end if that call fails.
        changed.extend(client.groups.unpublished().cloned());
        for group in changed {
            self.tell_owner(now, (user.clone(), group));
        }
        self.notify_affiliations(now, &user, p_id);
    }

    /// Step 14c. Our policy keeps present affiliations, then takes new ones in the order asked.
    fn within_n2(&self, client: &Client, mut groups: Vec<GroupId>) -> BTreeSet<GroupId> {
        let n2 = client
            .profile(&self.context.catalog)
            .ok()
            .and_then(|profile| profile.max_affiliations)
            .unwrap_or(DEFAULT_N2);
        let others = self
            .clients
            .of(&client.user)
            .filter(|other| other.binding != client.binding);
        let mut counted: BTreeSet<GroupId> = others
            .flat_map(|other| other.groups.wanted().cloned())
            .collect();
        groups.sort_by_key(|group| !client.groups.is_affiliated(group));
        let asked = groups.len();
        groups.retain(|group| {
            counted.contains(group) || (counted.len() < n2 && counted.insert(group.clone()))
        });
        if groups.len() < asked {
            let hint = format!(
                "{} groups are left out: <MaxAffiliationsN2> is {n2}",
                asked - groups.len()
            );
            let refusal = Refusal::new(486, "TS 24.379 9.2.2.2.3 step 14c", hint)
                .with_warning(Warning::TOO_MANY_AFFILIATIONS);
            self.context.tap.refusal(&client.binding.impu, &refusal);
        }
        groups.into_iter().collect()
    }

    /// Withdraws the affiliations of a client that is no longer bound.
    pub(crate) fn forget_affiliations(&mut self, now: Instant, client: &Client) {
        client
            .affiliation
            .and_then(|publication| self.affiliations.publications.remove(publication));
        for group in client.groups.wanted() {
            self.tell_owner(now, (client.user.clone(), group.clone()));
        }
        self.notify_affiliations(now, &client.user, None);
    }
}
