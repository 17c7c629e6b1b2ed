//! Affiliation at the server that owns the group (TS 24.379 9.2.2.3).

use std::{
    collections::{HashMap, HashSet},
    fmt,
    sync::Arc,
    time::{Instant, SystemTime},
};

use mcx_documents::{
    config::Group,
    info::{Field, Info},
    presence::{Affiliation, PerGroup},
};
use mcx_signalling::{Bodies, for_ever, require_for_ever};
use mcx_sip::{Operation, Rejection, Request, RequestId};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId, Warning};

use crate::{
    Controlling,
    call::Callee,
    groups::with_constituents,
    publishing::{self, Tags},
    watchers::Watched,
};

const CLAUSE: &str = "TS 24.379 9.2.2.3.3";

/// A user in a group.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Member {
    pub(crate) service: Service,
    pub(crate) group: GroupId,
    pub(crate) user: UserId,
}

impl Member {
    pub(crate) fn new(service: Service, group: &GroupId, user: &UserId) -> Self {
        Self {
            service,
            group: group.clone(),
            user: user.clone(),
        }
    }

    /// The sender of a request, in the group that it is for.
    pub(crate) fn named_in(info: &Info, clause: &'static str) -> Result<Self, Refusal> {
        Ok(Self {
            service: info.service(),
            group: info.required(Field::RequestUri, clause)?,
            user: info.required(Field::CallingUserId, clause)?,
        })
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.service, self.group, self.user)
    }
}

/// A user information entry (9.2.2.3.2).
struct Entry {
    clients: Vec<ClientId>,
    expires: SystemTime,
}

/// Where a method takes a whole group, an affiliation to one of its constituents counts.
#[derive(Default)]
pub(crate) struct Affiliations {
    entries: HashMap<Member, Entry>,
    tags: Tags,
    /// The user regroups, whose members are affiliated at all their clients (16.3.2.4 step 3h).
    pub(crate) standing: HashSet<(Service, GroupId)>,
}

impl Affiliations {
    /// The clients at which a user is affiliated to just that group.
    pub(crate) fn clients(&self, member: &Member) -> &[ClientId] {
        self.entries.get(member).map_or(&[], |entry| &entry.clients)
    }

    fn is_standing(&self, service: Service, group: &GroupId) -> bool {
        self.standing.contains(&(service, group.clone()))
    }

    /// 6.3.6, at `client` or else at any.
    pub(crate) fn has(
        &self,
        service: Service,
        group: &Group,
        user: &UserId,
        client: Option<&ClientId>,
    ) -> bool {
        let is_at = |id| {
            let mut clients = self.clients(&Member::new(service, id, user)).iter();
            clients.any(|own| client.is_none_or(|client| client == own))
        };
        group.member(user).is_some()
            && (self.is_standing(service, &group.id) || with_constituents(group).any(is_at))
    }

    /// The affiliated members of a group.
    pub(crate) fn of(&self, service: Service, group: &Group) -> Vec<UserId> {
        let members = group.members.keys();
        members
            .filter(|user| self.has(service, group, user, None))
            .cloned()
            .collect()
    }

    /// The affiliated clients of `users`. Every user's first comes before anybody's second.
    pub(crate) fn callees(
        &self,
        service: Service,
        group: &Group,
        users: Vec<UserId>,
    ) -> Vec<Callee> {
        let own = |user| {
            self.callees_of(service, group, user)
                .into_iter()
                .enumerate()
        };
        let mut callees = Vec::from_iter(users.iter().flat_map(own));
        callees.sort_by_key(|(rank, _)| *rank);
        callees.into_iter().map(|(_, callee)| callee).collect()
    }

    /// The affiliated clients of one user, each once.
    pub(crate) fn callees_of(&self, service: Service, group: &Group, user: &UserId) -> Vec<Callee> {
        if self.is_standing(service, &group.id) {
            return vec![user.clone().into()];
        }
        let mut callees: Vec<Callee> = Vec::new();
        for id in with_constituents(group) {
            let clients = self.clients(&Member::new(service, id, user));
            for client in clients {
                if !callees.iter().any(|callee| callee.is_at(client)) {
                    callees.push(Callee::at(
                        user,
                        client,
                        clients.len() > 1,
                        (*id != group.id).then_some(id),
                    ));
                }
            }
        }
        callees
    }

    /// 9.2.2.3.5
    pub(crate) fn document(&self, member: &Member, p_id: Option<String>) -> PerGroup {
        PerGroup {
            entity: member.group.clone(),
            tuples: vec![(member.user.clone(), self.elements(member).collect())],
            p_id,
        }
    }

    pub(crate) fn elements(
        &self,
        member: &Member,
    ) -> impl Iterator<Item = Affiliation<ClientId>> + use<'_> {
        self.entries.get(member).into_iter().flat_map(|entry| {
            entry.clients.iter().map(|client| Affiliation {
                id: client.clone(),
                status: None,
                expires: Some(entry.expires),
            })
        })
    }
}

impl Controlling {
    /// 9.2.2.3.3. Whoever is affiliated may withdraw, a member or no longer one.
    pub(crate) fn publish_affiliation(
        &mut self,
        now: Instant,
        id: RequestId,
        info: &Info,
        request: &Request,
        bodies: &mut Bodies,
    ) -> Result<(), Rejection> {
        let member = Member::named_in(info, CLAUSE)?;
        require_for_ever(request, CLAUSE)?;
        let is_affiliated = self.affiliations.entries.contains_key(&member);
        if request.headers.expires() == Some(0) && is_affiliated {
            self.may_deaffiliate(&member)?;
        } else if let Err(refusal) = self.check_member(&member, CLAUSE) {
            // The refusal ends the affiliation of all the user's clients (9.2.2.2.6), so it must here too.
            if is_affiliated {
                self.deaffiliate(now, &member);
                self.on_affiliation_changed(now, &member, &[]);
            }
            return Err(refusal.into());
        }
        let document = publishing::document(
            bodies,
            "TS 24.379 9.2.2.2.6 step 10",
            |bytes, deviations| PerGroup::parse(member.service, bytes, deviations),
        )?;
        let affiliations = &mut self.affiliations;
        let publish = affiliations.tags.check(&member, request)?;
        // Steps 7 and 8.
        let mut tuples = document
            .tuples
            .into_iter()
            .filter(|_| document.entity == member.group);
        let Some((_, clients)) = tuples.find(|(user, _)| *user == member.user) else {
            self.agent
                .respond(now, id, affiliations.tags.ignore(now, publish));
            return Ok(());
        };

        let clients = clients
            .into_iter()
            .filter(|_| publish.operation != Operation::Remove);
        let clients = Vec::from_iter(clients.map(|client| client.id));
        let mut added = clients.clone();
        added.retain(|client| !affiliations.clients(&member).contains(client));
        let response = affiliations
            .tags
            .replace(now, &member, publish, !clients.is_empty());
        match clients.is_empty() {
            true => affiliations.entries.remove(&member),
            false => affiliations.entries.insert(
                member.clone(),
                Entry {
                    clients,
                    expires: for_ever(),
                },
            ),
        };
        self.agent.respond(now, id, response);
        self.report_affiliation(now, &member, document.p_id, &added);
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
        let affiliations = &mut self.affiliations;
        let Some(client) = client.filter(|client| {
            !affiliations.clients(member).contains(client)
                && !affiliations.is_standing(member.service, &member.group)
        }) else {
            return false;
        };
        let entry = affiliations.entries.entry(member.clone());
        let entry = entry.or_insert_with(|| Entry {
            clients: Vec::new(),
            expires: for_ever(),
        });
        entry.clients.push(client.clone());
        self.report_affiliation(now, member, None, std::slice::from_ref(client));
        self.repeat_alerts(now, member, client);
        true
    }

    /// Ends the affiliations that the documents no longer allow. The calls are left as they are.
    /// A disabled group keeps its affiliations, so that it works again as soon as it is enabled.
    pub(crate) fn review_affiliations(&mut self, now: Instant) {
        let members = self.affiliations.entries.keys();
        let barred = members.filter(|member| self.membership(member, CLAUSE).is_err());
        for member in Vec::from_iter(barred.cloned()) {
            self.deaffiliate(now, &member);
        }
    }

    fn deaffiliate(&mut self, now: Instant, member: &Member) {
        self.affiliations.entries.remove(member);
        self.affiliations.tags.forget(member);
        self.report_affiliation(now, member, None, &[]);
    }

    /// Tells the subscribers of a change, and the clients in `added` of a regroup (16.2.4.3).
    fn report_affiliation(
        &mut self,
        now: Instant,
        member: &Member,
        p_id: Option<String>,
        added: &[ClientId],
    ) {
        self.notify(now, &Watched::Affiliation(member.clone()), p_id);
        for group in self.counted_in(member) {
            self.watchers.touch(now, member.service, &group.id);
        }
        for client in added {
            self.announce_regroup(now, member, Some(client));
        }
    }

    /// Whether a user may affiliate now.
    pub(crate) fn check_member(
        &self,
        member: &Member,
        clause: &'static str,
    ) -> Result<(), Refusal> {
        if self.membership(member, clause)?.disabled {
            let hint = format!(
                "{} cannot affiliate to {}: the group has <on-network-disabled>",
                member.user, member.group
            );
            return Err(Refusal::new(403, clause, hint).with_warning(Warning::GROUP_DISABLED));
        }
        Ok(())
    }

    /// The member's group (steps 4 and 5).
    fn membership(&self, member: &Member, clause: &'static str) -> Result<Arc<Group>, Refusal> {
        let Member {
            service,
            group,
            user,
        } = member;
        let refusal = |why: &str| {
            Refusal::new(
                403,
                clause,
                format!("{user} cannot affiliate to {group}: {why}"),
            )
        };
        match self
            .find_group(*service, group)
            .filter(|group| group.supports(*service))
        {
            None => Err(refusal(&format!("there is no such {service} group"))),
            Some(group) if group.member(user).is_none() => Err(refusal("it is not a member")),
            Some(group) => Ok(group),
        }
    }
}
