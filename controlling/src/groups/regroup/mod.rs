//! Regroup using a preconfigured group (TS 24.379 16.2.3, 16.2.4, 16.3.3).

mod checks;
mod stored;
mod table;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use mcx_documents::{
    config::Group,
    info::{Field, Info},
    regroup::{Action, Regroup},
};
use mcx_signalling::{info_part, regroup_part};
use mcx_sip::{RequestId, Response};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId};
use table::Entry;
pub(super) use table::Regroups;

use crate::{
    Controlling,
    affiliation::Member,
    endings::{Ended, Ending},
};

/// How many users one notification names, so that a large regroup does not make it too long.
const USERS_PER_MESSAGE: usize = 256;

impl Controlling {
    /// The participating function has checked the sender's profile (16.2.2.2 step 3, 16.2.2.3 step 3).
    pub(crate) fn on_regroup_message(
        &mut self,
        now: Instant,
        id: RequestId,
        info: &Info,
        regroup: Regroup,
    ) -> Result<(), Refusal> {
        let (service, user) = (
            info.service(),
            info.required(Field::CallingUserId, "TS 24.379 16.2.2.2")?,
        );
        // In what goes on, a client ID names the recipient, and nothing has authorised an indicator.
        let info = info
            .clone()
            .without(&Field::INDICATORS)
            .without(&[Field::ClientId, Field::RequestUri]);
        if regroup.action == Action::Create {
            return self.create_regroup(now, id, user, info, regroup);
        }
        // 16.2.3.2
        self.check_removal(service, &user, &regroup.id)?;
        self.agent
            .respond(now, id, self.context.address.response(service, 200));
        self.remove_regroup(now, &info, &regroup.id);
        Ok(())
    }

    /// 16.2.3.1 with 16.2.4.1, and 16.3.3.1.
    fn create_regroup(
        &mut self,
        now: Instant,
        id: RequestId,
        creator: UserId,
        info: Info,
        mut regroup: Regroup,
    ) -> Result<(), Refusal> {
        let service = info.service();
        regroup.groups.sort();
        regroup.groups.dedup();
        regroup.users.sort();
        regroup.users.dedup();
        self.check_creation(service, &creator, &regroup)?;
        let mut entry = Entry {
            creator,
            info,
            regroup,
            notifications: Vec::new(),
        };
        if entry.regroup.groups.is_empty() {
            let key = (service, entry.regroup.id.clone());
            entry.notifications = self.send_regroup(now, &entry.info, &entry.regroup);
            let waiting = entry.notifications.iter();
            let waiting = waiting.map(|sent| (*sent, (key.clone(), id)));
            self.groups.regroups.pending.extend(waiting);
            self.affiliations.standing.insert(key);
            self.groups.regroups.insert(entry);
            return Ok(());
        }
        self.agent
            .respond(now, id, self.context.address.response(service, 200));
        self.groups.regroups.insert(entry.clone());
        self.review_groups(now, service, entry.regroup.groups.iter().cloned().collect());
        self.tell_members_of(now, &entry.info, &entry.regroup, &entry.regroup);
        Ok(())
    }

    /// 16.3.3.1 steps 6 and 7, if `sent` names the notification of a user regroup.
    pub(crate) fn on_regroup_response(
        &mut self,
        now: Instant,
        sent: RequestId,
        response: &Response,
    ) {
        let pending = &mut self.groups.regroups.pending;
        let Some(((service, regroup), id)) = pending.remove(&sent) else {
            return;
        };
        if response.is_success() {
            pending.retain(|_, (_, other)| *other != id);
            return self
                .agent
                .respond(now, id, self.context.address.response(service, 200));
        }
        if pending.values().any(|(_, other)| *other == id) {
            return;
        }
        let hint = format!(
            "the participating function answered the notification with {}",
            response.status
        );
        self.agent.refuse(
            now,
            id,
            Refusal::new(480, "TS 24.379 16.3.3.1 step 7", hint),
        );
        let entry = self.groups.regroups.get(service, &regroup);
        if entry.is_some_and(|entry| entry.notifications.contains(&sent)) {
            self.forget_regroup(now, service, &regroup);
        }
    }

    /// 16.2.3.3: a regroup loses the constituents that are deleted, and is removed when the documents
    /// no longer bear it out. While it can work at all, that waits for the end of its emergency.
    pub(super) fn review_regroup(&mut self, now: Instant, service: Service, id: &GroupId) {
        let regroups = &self.groups.regroups;
        let entry = regroups.get(service, id).filter(|_| self.owns(id.as_str()));
        let Some(mut entry) = entry.cloned() else {
            return;
        };
        let (regroup, catalog) = (&mut entry.regroup, &self.context.catalog);
        let parts = Vec::from_iter(
            regroup
                .groups
                .iter()
                .filter_map(|id| catalog.group_in(service, id)),
        );
        let is_void =
            !self.has_model(service, regroup) || (parts.is_empty() && regroup.users.is_empty());
        let is_overtaken = parts
            .iter()
            .any(|part| part.regrouped_into.is_some() || part.is_temporary())
            || parts
                .iter()
                .any(|part| regroups.with_constituent(service, &part.id) != Some(id))
            || self
                .foreign_group(service, &entry.creator, regroup)
                .is_some();
        if is_void || (is_overtaken && !self.is_in_emergency(service, id)) {
            self.remove_regroup(now, &Info::new(service), id);
        } else if parts.len() < regroup.groups.len() {
            regroup.groups = parts.iter().map(|part| part.id.clone()).collect();
            self.tell_members_of(now, &entry.info, &entry.regroup, &entry.regroup);
            self.groups.regroups.insert(entry);
        }
    }

    /// 16.2.3.2 step 6, and 16.2.4.2.
    fn remove_regroup(&mut self, now: Instant, info: &Info, id: &GroupId) {
        let Some(regroup) = self.forget_regroup(now, info.service(), id) else {
            return;
        };
        let removal = Regroup {
            action: Action::Remove,
            groups: Vec::new(),
            ..regroup.clone()
        };
        self.tell_members_of(now, info, &regroup, &removal);
    }

    pub(crate) fn has_regroup(&self, service: Service, id: &GroupId) -> bool {
        self.groups.regroups.get(service, id).is_some()
    }

    fn forget_regroup(&mut self, now: Instant, service: Service, id: &GroupId) -> Option<Regroup> {
        let regroup = self.groups.regroups.remove(service, id)?;
        self.affiliations.standing.remove(&(service, id.clone()));
        self.dissolve(now, service, id);
        self.review_groups(now, service, regroup.groups.iter().cloned().collect());
        Some(regroup)
    }

    /// Tells one user of the regroup that its group is part of, if there is one (16.2.4.3,
    /// 10.1.1.4.2 step 5). The others know, so the list does not name them again.
    pub(crate) fn announce_regroup(
        &mut self,
        now: Instant,
        member: &Member,
        client: Option<&ClientId>,
    ) {
        let regroups = &self.groups.regroups;
        let id = regroups.with_constituent(member.service, &member.group);
        if let Some(Entry { info, regroup, .. }) =
            id.and_then(|id| regroups.get(member.service, id)).cloned()
        {
            let users = vec![member.user.clone()];
            // Only our own participating function takes a client ID for the recipient's.
            let client = client.filter(|_| self.context.routes.server(&member.user).is_ours());
            self.send_regroup(
                now,
                &info.with_some(Field::ClientId, client),
                &Regroup { users, ..regroup },
            );
        }
    }

    /// Sends `news` to the users of `regroup`, or to those who are affiliated to its groups.
    fn tell_members_of(&mut self, now: Instant, info: &Info, regroup: &Regroup, news: &Regroup) {
        let parts = regroup
            .groups
            .iter()
            .filter_map(|id| self.context.catalog.group_in(info.service(), id));
        let mut users = BTreeSet::from_iter(regroup.users.iter().cloned());
        users.extend(parts.flat_map(|part| self.affiliations.of(info.service(), &part)));
        for users in Vec::from_iter(users).chunks(USERS_PER_MESSAGE) {
            self.send_regroup(
                now,
                info,
                &Regroup {
                    users: users.to_vec(),
                    ..news.clone()
                },
            );
        }
    }

    /// Each participating function gets the list of its own users (16.2.4.1 step 7, 16.3.3.1 step 5).
    fn send_regroup(&mut self, now: Instant, info: &Info, regroup: &Regroup) -> Vec<RequestId> {
        let mut lists = BTreeMap::<String, Vec<UserId>>::new();
        for user in &regroup.users {
            let server = self.context.routes.server(user).name().to_owned();
            lists.entry(server).or_default().push(user.clone());
        }
        let service = info.service();
        let send = |users| {
            let own = Regroup {
                users,
                ..regroup.clone()
            };
            let parts = [info_part(info), regroup_part(service, &own)];
            match own.action {
                Action::Create => self.send_message(now, service, &own.users[0], parts),
                Action::Remove => self.send_ending(
                    now,
                    Ending {
                        service,
                        user: own.users[0].clone(),
                        ended: Ended::Regroup(own.id),
                        parts: parts.into(),
                    },
                ),
            }
        };
        lists.into_values().map(send).collect()
    }

    /// A regroup with the configuration of its preconfigured group (16.1), and without the members of its constituents.
    pub(super) fn configured_regroup(&self, service: Service, id: &GroupId) -> Option<Group> {
        let regroup = &self.groups.regroups.get(service, id)?.regroup;
        let model = self
            .context
            .catalog
            .group_in(service, regroup.preconfigured.as_ref()?)?;
        let members = regroup
            .users
            .iter()
            .map(|user| (user.clone(), self.member_like(service, user, Some(&model))));
        Some(Group {
            id: id.clone(),
            members: members.collect(),
            constituents: regroup.users.is_empty().then(|| regroup.groups.clone()),
            preconfigured_use_only: false,
            regrouped_into: None,
            ..(*model).clone()
        })
    }
}
