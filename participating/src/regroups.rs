//! Regroup using a preconfigured group (TS 24.379 16.2.2, 16.3.2), and who is in a regroup or a temporary group.

mod stored;

use std::{collections::HashMap, sync::Arc, time::Instant};

use mcx_documents::{
    config::{Group, Permission},
    info::{Field, Info},
    regroup::{Action, Regroup},
};
use mcx_signalling::{Neighbour, info_part, regroup_part, require};
use mcx_sip::{Headers, Method, Part, Request, RequestId};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId, Warning};

use crate::{
    Participating,
    clients::{Binding, Client, Served},
};

/// As many as our own controlling function holds.
const MAX_PER_PARTNER: usize = 1024;

/// The regroups that we were told of (16.2.2.4 step 4, 16.3.2.4 step 4).
#[derive(Default)]
pub(crate) struct Regroups(HashMap<(Service, GroupId), Notice>);

/// The news of a regroup, as clients get it.
struct Notice {
    headers: Headers,
    info: Info,
    /// Only a user regroup has `users`.
    regroup: Regroup,
}

impl Notice {
    /// Nobody tells us of the end of a regroup whose groups are deserted. But a group is in one at most.
    fn gives_way_to(&self, new: &Regroup) -> bool {
        let mut parts = self.regroup.groups.iter();
        self.regroup.id == new.id || parts.any(|group| new.groups.contains(group))
    }
}

impl Regroups {
    fn get(&self, service: Service, id: &GroupId) -> Option<&Regroup> {
        self.0
            .get(&(service, id.clone()))
            .map(|notice| &notice.regroup)
    }
}

impl Participating {
    /// Step 3 of 16.2.2.2, 16.2.2.3 and 16.3.2.2. Gives the body to pass on.
    pub(crate) fn check_regroup(
        &self,
        client: &Client,
        regroup: &Regroup,
    ) -> Result<Part, Refusal> {
        let (clause, warning) = match regroup.action {
            Action::Create => (
                "TS 24.379 16.2.2.2 step 3, 16.3.2.2 step 3",
                Warning::MAY_NOT_CREATE_REGROUP,
            ),
            Action::Remove => ("TS 24.379 16.2.2.3 step 3", Warning::MAY_NOT_REMOVE_REGROUP),
        };
        require(
            &*client.profile(&self.context.catalog)?,
            Permission::Regroup,
            clause,
            warning,
        )?;
        Ok(regroup_part(client.user.service, regroup))
    }

    /// Step 1 of 16.2.2.4 and 16.3.2.4. What a partner tells of is stored, so it must have a limit.
    pub(crate) fn require_room_for(
        &self,
        partner: &Neighbour,
        service: Service,
        new: &Regroup,
    ) -> Result<(), Refusal> {
        let kept = self.regroups.0.iter().filter(|((own, id), old)| {
            !(*own == service && old.gives_way_to(new))
                && self.context.routes.owns(partner, id.as_str())
        });
        if new.action == Action::Remove
            || self.regroups.0.len() < MAX_PER_PARTNER
            || kept.count() < MAX_PER_PARTNER
        {
            return Ok(());
        }
        let hint = format!(
            "{} has {MAX_PER_PARTNER} regroups here: remove one",
            partner.name()
        );
        Err(Refusal::new(500, "TS 24.379 16.3.2.4 step 1", hint))
    }

    /// 16.2.2.4, 16.2.2.5 and 16.3.2.4.
    pub(crate) fn on_regroup_notice(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        info: Info,
        mut regroup: Regroup,
    ) -> Result<(), Refusal> {
        let (service, named) = (info.service(), info.identity::<ClientId>(Field::ClientId)?);
        self.agent
            .respond(now, id, self.context.address.response(service, 200));
        let users = regroup.users.clone();
        if regroup.action == Action::Remove {
            regroup.groups.clear();
        }
        if regroup.action == Action::Remove || !regroup.groups.is_empty() {
            regroup.users.clear();
        }
        let notice = Notice {
            headers: request.headers.only(&["Accept-Contact", "Reject-Contact"]),
            info: info.without(&[Field::ClientId]),
            regroup,
        };
        let groups = &notice.regroup.groups;
        let is_told = |client: &&Client| match &named {
            Some(named) => client.id == *named,
            None => {
                groups.is_empty()
                    || groups
                        .iter()
                        .any(|group| client.groups.is_affiliated(group))
            }
        };
        let clients = users
            .into_iter()
            .flat_map(|id: UserId| self.clients.of(&Served { service, id }));
        for message in Vec::from_iter(
            clients
                .filter(is_told)
                .map(|client| self.notice_for(client, &notice)),
        ) {
            self.agent.request(now, self.context.core.hop(), message);
        }
        let key = (service, notice.regroup.id.clone());
        let ended = self
            .regroups
            .0
            .extract_if(|(own, _), old| *own == service && old.gives_way_to(&notice.regroup));
        let changed = Vec::from_iter(ended.map(|(key, _)| key).chain([key.clone()]));
        if notice.regroup.action == Action::Create {
            self.regroups.0.insert(key, notice);
        }
        changed.iter().for_each(|key| self.save_regroup(key));
        Ok(())
    }

    /// Tells a client that has signed on of the user regroups that its user is in (16.3.2.4 step 3).
    pub(crate) fn announce_regroups(&mut self, now: Instant, binding: &Binding) {
        let Some(client) = self.clients.get(binding) else {
            return;
        };
        let own = self.regroups.0.values().filter(|notice| {
            notice.info.service() == binding.service
                && notice.regroup.users.contains(&client.user.id)
        });
        for message in Vec::from_iter(own.map(|notice| self.notice_for(client, notice))) {
            self.agent.request(now, self.context.core.hop(), message);
        }
    }

    fn notice_for(&self, client: &Client, notice: &Notice) -> Request {
        let service = client.user.service;
        let mut message = self
            .context
            .address
            .request(service, Method::Message, client.target());
        message.headers.append(notice.headers.clone());
        message.with_parts([
            info_part(&notice.info),
            regroup_part(service, &notice.regroup),
        ])
    }

    /// The document that configures a group. That of a regroup is its preconfigured group's (16.1).
    pub(crate) fn group_document(&self, service: Service, id: &GroupId) -> Option<Arc<Group>> {
        let catalog = &self.context.catalog;
        self.documented(service, id).or_else(|| {
            catalog.group_in(
                service,
                self.regroups.get(service, id)?.preconfigured.as_ref()?,
            )
        })
    }

    /// The document of a group. A regroup keeps its ID while it exists, whatever is written under it.
    fn documented(&self, service: Service, id: &GroupId) -> Option<Arc<Group>> {
        let document = self.context.catalog.group_in(service, id);
        document.filter(|_| self.regroups.get(service, id).is_none())
    }

    /// The groups that a temporary group or a group regroup combines, unless `id` is unknown to us.
    pub(crate) fn constituents_of(&self, service: Service, id: &GroupId) -> Option<Vec<GroupId>> {
        match self.documented(service, id) {
            Some(group) => Some(group.constituents.clone().unwrap_or_default()),
            None => Some(self.regroups.get(service, id)?.groups.clone()),
        }
    }

    /// Whether a client counts as affiliated: to the group itself, to a constituent, or as a member of a user regroup.
    pub(crate) fn is_in_group(&self, client: &Client, id: &GroupId) -> bool {
        let is_affiliated = |group| client.groups.is_affiliated(group);
        is_affiliated(id)
            || match self.documented(client.user.service, id) {
                Some(group) => group
                    .constituents
                    .iter()
                    .flatten()
                    .any(|group| client.groups.is_affiliated(group)),
                None => self
                    .regroups
                    .get(client.user.service, id)
                    .is_some_and(|regroup| {
                        regroup.users.contains(&client.user.id)
                            || regroup.groups.iter().any(is_affiliated)
                    }),
            }
    }

    /// A user's clients that have the ID `named` and are in `group`, as far as those are given.
    pub(crate) fn reachable<'a>(
        &'a self,
        user: &Served,
        named: Option<&'a ClientId>,
        group: Option<&'a GroupId>,
    ) -> impl Iterator<Item = &'a Client> + use<'a> {
        self.clients.of(user).filter(move |client| {
            named.is_none_or(|id| client.id == *id)
                && group.is_none_or(|group| self.is_in_group(client, group))
        })
    }

    /// The group that a request on `id` affiliates its client to, if any (step 6 of 10.1.1.3.1.1 and 10.1.2.3.1.1).
    pub(crate) fn group_to_affiliate(
        &self,
        client: &Client,
        id: &GroupId,
        info: &Info,
    ) -> Result<Option<GroupId>, Refusal> {
        let is_of_users = |regroup: &Regroup| regroup.groups.is_empty();
        Ok(match self.documented(client.user.service, id) {
            Some(group) if !group.is_temporary() => Some(id.clone()),
            None if self
                .regroups
                .get(client.user.service, id)
                .is_some_and(is_of_users) =>
            {
                None
            }
            _ => info
                .identity(Field::AssociatedGroupId)?
                .or_else(|| (!self.is_in_group(client, id)).then(|| id.clone())),
        })
    }
}
