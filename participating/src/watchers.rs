//! Clients' subscriptions to their user's affiliations and service settings
//! (TS 24.379 9.2.2.2.4, 9.2.2.2.5, 7.3.6).

use std::{collections::HashMap, time::Instant};

use mcx_documents::{info::Field, poc_settings, presence};
use mcx_signalling::{Bodies, xml_part};
use mcx_sip::{Part, SubscriptionId};
use mcx_types::{Refusal, UserId};

use crate::{
    Participating,
    clients::{Binding, Client, Served},
    sender::Sender,
};

/// A client that restarts forgets its subscriptions, so beyond this its oldest one ends.
const MAX_PER_CLIENT: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Package {
    Affiliation,
    Settings,
}

#[derive(Debug)]
struct Watcher {
    owner: Binding,
    user: Served,
    package: Package,
    /// The one client that its filter asks for.
    only: Option<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Watchers {
    all: HashMap<SubscriptionId, Watcher>,
    by_user: HashMap<Served, Vec<SubscriptionId>>,
}

impl Watchers {
    /// The subscriptions to `user` that pass `test`, oldest first.
    fn find(&self, user: &Served, test: impl Fn(&Watcher) -> bool) -> Vec<SubscriptionId> {
        let ids = self.by_user.get(user).into_iter().flatten().copied();
        ids.filter(|id| self.all.get(id).is_some_and(&test))
            .collect()
    }

    pub(crate) fn remove(&mut self, id: SubscriptionId) {
        if let Some(watcher) = self.all.remove(&id)
            && let Some(ids) = self.by_user.get_mut(&watcher.user)
        {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_user.remove(&watcher.user);
            }
        }
    }
}

impl Participating {
    pub(crate) fn watch(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        package: Package,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let clause = match package {
            Package::Affiliation => "TS 24.379 9.2.2.2.4 step 4",
            Package::Settings => "TS 24.379 7.3.6.1 step 3",
        };
        let user = self.clients.require(&sender.binding, clause)?.user.clone();
        if bodies
            .info()?
            .required::<UserId>(Field::RequestUri, clause)?
            != user.id
        {
            return Err(Refusal::new(
                403,
                clause,
                "a client may subscribe only to its own user",
            ));
        }
        let only = bodies
            .read(presence::FILTER_MIME_TYPE, presence::parse_filter)?
            .flatten();
        bodies.tolerate(&self.context.tap, &sender.binding.impu)?;

        let own = self
            .watchers
            .find(&user, |watcher| watcher.owner == sender.binding);
        for oldest in own.into_iter().rev().skip(MAX_PER_CLIENT - 1) {
            self.end_watcher(now, oldest, "rejected");
        }
        self.watchers
            .by_user
            .entry(user.clone())
            .or_default()
            .push(id);
        self.watchers.all.insert(
            id,
            Watcher {
                owner: sender.binding.clone(),
                user,
                package,
                only,
            },
        );
        self.rewatch(now, id);
        Ok(())
    }

    /// Accepts a SUBSCRIBE, first or later, and sends the present state.
    pub(crate) fn rewatch(&mut self, now: Instant, id: SubscriptionId) {
        let Some(service) = self
            .watchers
            .all
            .get(&id)
            .map(|watcher| watcher.user.service)
        else {
            return self.agent.refuse_subscription(
                now,
                id,
                Refusal::new(481, "RFC 6665 4.1.2.2", "the subscription has ended"),
            );
        };
        let address = &self.context.address;
        let response = address
            .response(service, 200)
            .with_header("Contact", format_args!("<{}>", address.psi(service)));
        self.agent.accept_subscription(now, id, response);
        self.notify(now, id, None);
    }

    pub(crate) fn notify_affiliations(&mut self, now: Instant, user: &Served, p_id: Option<&str>) {
        for id in self
            .watchers
            .find(user, |watcher| watcher.package == Package::Affiliation)
        {
            self.notify(now, id, p_id);
        }
    }

    pub(crate) fn notify_settings(&mut self, now: Instant, user: &Served) {
        for id in self
            .watchers
            .find(user, |watcher| watcher.package == Package::Settings)
        {
            self.notify(now, id, None);
        }
    }

    /// The next user of that UE must not be told of this one.
    pub(crate) fn end_watchers(&mut self, now: Instant, client: &Client) {
        for id in self
            .watchers
            .find(&client.user, |watcher| watcher.owner == client.binding)
        {
            self.end_watcher(now, id, "noresource");
        }
    }

    fn end_watcher(&mut self, now: Instant, id: SubscriptionId, reason: &str) {
        self.watchers.remove(id);
        self.agent.end_subscription(now, id, reason, []);
    }

    fn notify(&mut self, now: Instant, id: SubscriptionId, p_id: Option<&str>) {
        let state = self
            .watchers
            .all
            .get(&id)
            .map(|watcher| self.state(watcher, p_id));
        self.agent.notify(now, id, state);
    }

    fn state(&self, watcher: &Watcher, p_id: Option<&str>) -> Part {
        let wanted = |client: &&Client| {
            watcher
                .only
                .as_ref()
                .is_none_or(|only| only == client.id.as_str())
        };
        let clients = self.clients.of(&watcher.user).filter(wanted);
        match watcher.package {
            Package::Affiliation => {
                let document = presence::PerUser {
                    entity: watcher.user.id.clone(),
                    tuples: clients
                        .map(|client| (client.id.clone(), client.groups.to_affiliations()))
                        .collect(),
                    p_id: p_id.map(str::to_owned),
                };
                xml_part(
                    presence::MIME_TYPE,
                    &document.to_element(watcher.user.service),
                )
            }
            Package::Settings => {
                let entities = clients.filter_map(|client| {
                    let profile_index = client
                        .profile(&self.context.catalog)
                        .ok()
                        .map(|profile| profile.index.into());
                    Some((
                        &client.id,
                        poc_settings::ServiceSettings {
                            profile_index,
                            ..client.settings?.1
                        },
                    ))
                });
                xml_part(poc_settings::MIME_TYPE, &poc_settings::to_element(entities))
            }
        }
    }
}
