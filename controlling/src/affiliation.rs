//! Affiliation at the server that owns the group (TS 24.379 9.2.2.3).

use std::{
    collections::HashMap,
    time::{Instant, SystemTime},
};

use mcx_documents::{
    config::Group,
    info::Field,
    presence::{self, Affiliation, PerGroup},
};
use mcx_signalling::{Bodies, FOR_EVER, for_ever, require_for_ever, xml_part};
use mcx_sip::{
    Operation, PublicationId, Publications, Rejection, Request, RequestId, SubscriptionId,
};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId, Warning};

use crate::{Controlling, call::Callee};

/// A user in a group.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Member {
    pub(crate) service: Service,
    pub(crate) group: GroupId,
    pub(crate) user: UserId,
}

/// A user information entry (9.2.2.3.2).
struct Entry {
    clients: Vec<ClientId>,
    expires: SystemTime,
    /// None, if the affiliation is implicit.
    publication: Option<PublicationId>,
}

pub(crate) struct Affiliations {
    entries: HashMap<Member, Entry>,
    publications: Publications<()>,
    /// The participating function's subscription for each member. A new one replaces the old.
    watchers: HashMap<Member, SubscriptionId>,
    watched: HashMap<SubscriptionId, Member>,
}

impl Default for Affiliations {
    fn default() -> Self {
        Self {
            entries: HashMap::new(),
            publications: Publications::new(FOR_EVER..=FOR_EVER),
            watchers: HashMap::new(),
            watched: HashMap::new(),
        }
    }
}

impl Affiliations {
    /// The clients at which a user is affiliated.
    pub(crate) fn clients(&self, member: &Member) -> &[ClientId] {
        self.entries.get(member).map_or(&[], |entry| &entry.clients)
    }

    /// 6.3.6
    pub(crate) fn require(
        &self,
        member: &Member,
        client: Option<&ClientId>,
        clause: &'static str,
    ) -> Result<(), Refusal> {
        if client.is_some_and(|client| self.clients(member).contains(client)) {
            return Ok(());
        }
        let hint = format!("affiliate this client to {} first", member.group);
        Err(Refusal::new(403, clause, hint).with_warning(Warning::NOT_AFFILIATED))
    }

    /// The affiliated members of a group.
    pub(crate) fn of(&self, service: Service, group: &Group) -> Vec<UserId> {
        let members = group.members.keys().map(|user| Member {
            service,
            group: group.id.clone(),
            user: user.clone(),
        });
        members
            .filter(|member| self.entries.contains_key(member))
            .map(|member| member.user)
            .collect()
    }

    /// `client`, if the member is affiliated at others too.
    pub(crate) fn one_of_several<'a>(
        &self,
        member: &Member,
        client: &'a ClientId,
    ) -> Option<&'a ClientId> {
        (self.clients(member).len() > 1).then_some(client)
    }

    /// The affiliated clients of `users`. Every user's first comes before anybody's second.
    pub(crate) fn callees(
        &self,
        service: Service,
        group: &Group,
        users: Vec<UserId>,
    ) -> Vec<Callee> {
        let mut callees = Vec::new();
        for user in users {
            let member = Member {
                service,
                group: group.id.clone(),
                user,
            };
            callees.extend(
                self.clients(&member)
                    .iter()
                    .map(|client| Callee::at(&member, client, self))
                    .enumerate(),
            );
        }
        callees.sort_by_key(|(rank, _)| *rank);
        callees.into_iter().map(|(_, callee)| callee).collect()
    }

    pub(crate) fn unwatch(&mut self, id: SubscriptionId) {
        if let Some(member) = self.watched.remove(&id) {
            self.watchers.remove(&member);
        }
    }
}

impl Controlling {
    /// 9.2.2.3.3
    pub(crate) fn publish_affiliation(
        &mut self,
        now: Instant,
        id: RequestId,
        service: Service,
        request: &Request,
    ) -> Result<(), Rejection> {
        let mut bodies = Bodies::new(service, request.parts());
        let member = self.member(service, request, &mut bodies, "TS 24.379 9.2.2.3.3")?;
        let document = bodies.read(presence::MIME_TYPE, |bytes, deviations| {
            PerGroup::parse(service, bytes, deviations)
        })?;
        let document = document.ok_or_else(|| {
            Refusal::new(
                400,
                "TS 24.379 9.2.2.2.6 step 10",
                "the PUBLISH has no presence document",
            )
        })?;
        let affiliations = &mut self.affiliations;
        let publish = affiliations.publications.check(
            &format!("{service} {} {}", member.group, member.user),
            request,
        )?;
        let (publication, removal) = (publish.id, publish.operation == Operation::Remove);
        // Steps 7 and 8: a document about anybody else is accepted, and changes nothing.
        let tuple = document
            .tuples
            .into_iter()
            .find(|(user, _)| *user == member.user)
            .filter(|_| document.entity == member.group);
        let Some((_, clients)) = tuple else {
            self.agent.respond(
                now,
                id,
                affiliations.publications.commit(now, publish, None),
            );
            return Ok(());
        };

        let clients: Vec<ClientId> = clients
            .into_iter()
            .filter(|_| !removal)
            .map(|client| client.id)
            .collect();
        let old = affiliations.entries.remove(&member);
        old.as_ref()
            .and_then(|old| affiliations.publications.remove(old.publication?));
        let mut added = clients.clone();
        added.retain(|client| old.as_ref().is_none_or(|old| !old.clients.contains(client)));
        let response =
            affiliations
                .publications
                .commit(now, publish, (!clients.is_empty()).then_some(()));
        if !clients.is_empty() {
            affiliations.entries.insert(
                member.clone(),
                Entry {
                    clients,
                    expires: for_ever(),
                    publication: Some(publication),
                },
            );
        }
        self.agent.respond(now, id, response);
        self.notify(now, &member, document.p_id);
        self.on_affiliation_changed(now, &member, &added);
        for client in &added {
            self.repeat_alerts(now, &member, client);
        }
        Ok(())
    }

    /// 9.2.2.3.7. Gives whether the client was not affiliated before.
    pub(crate) fn affiliate_implicitly(
        &mut self,
        now: Instant,
        member: &Member,
        client: Option<&ClientId>,
    ) -> bool {
        let Some(client) =
            client.filter(|client| !self.affiliations.clients(member).contains(client))
        else {
            return false;
        };
        let entry = self.affiliations.entries.entry(member.clone());
        let entry = entry.or_insert_with(|| Entry {
            clients: Vec::new(),
            expires: for_ever(),
            publication: None,
        });
        entry.clients.push(client.clone());
        self.notify(now, member, None);
        self.repeat_alerts(now, member, client);
        true
    }

    /// 9.2.2.3.4
    pub(crate) fn watch(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        service: Service,
        request: &Request,
    ) -> Result<(), Rejection> {
        let member = self.member(
            service,
            request,
            &mut Bodies::new(service, request.parts()),
            "TS 24.379 9.2.2.3.4",
        )?;
        if let Some(old) = self.affiliations.watchers.insert(member.clone(), id) {
            self.affiliations.watched.remove(&old);
            self.agent.end_subscription(now, old, "rejected", []);
        }
        self.affiliations.watched.insert(id, member);
        self.rewatch(now, id);
        Ok(())
    }

    /// Accepts a SUBSCRIBE, first or later, and sends the present state.
    pub(crate) fn rewatch(&mut self, now: Instant, id: SubscriptionId) {
        let Some(member) = self.affiliations.watched.get(&id).cloned() else {
            return self.agent.refuse_subscription(
                now,
                id,
                Refusal::new(481, "RFC 6665 4.1.2.2", "the subscription has ended"),
            );
        };
        self.agent
            .accept_subscription(now, id, self.context.address.response(member.service, 200));
        self.notify(now, &member, None);
    }

    /// Steps 1 to 5 of both procedures. Whoever is affiliated may withdraw, a member or no longer one.
    fn member(
        &self,
        service: Service,
        request: &Request,
        bodies: &mut Bodies,
        clause: &'static str,
    ) -> Result<Member, Rejection> {
        let info = bodies.info()?;
        let member = Member {
            service,
            group: info.required(Field::RequestUri, clause)?,
            user: info.required(Field::CallingUserId, clause)?,
        };
        require_for_ever(request, clause)?;
        if request.headers.expires() == Some(0) && self.affiliations.entries.contains_key(&member) {
            return Ok(member);
        }
        let hint = match self
            .context
            .catalog
            .group(&member.group)
            .filter(|group| group.supports(service))
        {
            Some(group) if group.member(&member.user).is_some() => return Ok(member),
            Some(_) => format!(
                "{} cannot affiliate to {}: it is not a member",
                member.user, member.group
            ),
            None => format!(
                "{} cannot affiliate to {}: there is no such {service} group",
                member.user, member.group
            ),
        };
        Err(Refusal::new(403, clause, hint).into())
    }

    /// 9.2.2.3.5
    fn notify(&mut self, now: Instant, member: &Member, p_id: Option<String>) {
        let Some(watcher) = self.affiliations.watchers.get(member) else {
            return;
        };
        let clients = self
            .affiliations
            .entries
            .get(member)
            .into_iter()
            .flat_map(|entry| {
                entry.clients.iter().map(|client| Affiliation {
                    id: client.clone(),
                    status: None,
                    expires: Some(entry.expires),
                })
            });
        let document = PerGroup {
            entity: member.group.clone(),
            tuples: vec![(member.user.clone(), clients.collect())],
            p_id,
        };
        self.agent.notify(
            now,
            *watcher,
            [xml_part(
                presence::MIME_TYPE,
                &document.to_element(member.service),
            )],
        );
    }
}
