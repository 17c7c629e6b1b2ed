//! Regroup using a preconfigured group (TS 24.379 16.2.3, 16.2.4, 16.3.3).

use std::{
    collections::{HashMap, VecDeque},
    time::Instant,
};

use mcx_documents::{
    config::Group,
    info::{Field, Info},
    presence::GroupStatus,
    regroup::{Action, Regroup},
};
use mcx_signalling::{info_part, regroup_part};
use mcx_sip::{RequestId, Response};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId, Warning};

use crate::{Controlling, affiliation::Member};

/// How many regroups there can be, and how many removed ones are remembered.
const MAX_REGROUPS: usize = 1024;
/// How many users one notification names, so that a large regroup does not make it too long.
const USERS_PER_MESSAGE: usize = 256;

type Key = (Service, GroupId);

#[derive(Default)]
pub(super) struct Regroups {
    /// Each with the bodies of the request that created it.
    all: HashMap<Key, (Info, Regroup)>,
    by_constituent: HashMap<Key, GroupId>,
    removed: VecDeque<Key>,
    /// The notifications of user regroups, each with the request that waits for its response.
    pending: HashMap<RequestId, (Key, RequestId)>,
}

impl Regroups {
    pub(super) fn with_constituent(&self, service: Service, group: &GroupId) -> Option<&GroupId> {
        self.by_constituent.get(&(service, group.clone()))
    }

    pub(super) fn has(&self, service: Service, id: &GroupId) -> bool {
        self.all.contains_key(&(service, id.clone()))
    }

    pub(super) fn was_removed(&self, service: Service, id: &GroupId) -> bool {
        self.removed.contains(&(service, id.clone()))
    }
}

fn unable(hint: impl Into<String>) -> Refusal {
    Refusal::new(480, "TS 24.379 16.2.3.1 steps 2 and 7", hint)
}

impl Controlling {
    /// The participating function has authorised the sender (16.2.2.2 step 3, 16.2.2.3 step 3).
    pub(crate) fn on_regroup_message(
        &mut self,
        now: Instant,
        id: RequestId,
        info: &Info,
        regroup: Regroup,
    ) -> Result<(), Refusal> {
        // In what goes on, a client ID names the recipient, and nothing has authorised an indicator.
        let info = info
            .clone()
            .without(&Field::INDICATORS)
            .without(&[Field::ClientId, Field::RequestUri]);
        match regroup.action {
            Action::Create => self.create_regroup(now, id, info, regroup),
            Action::Remove => self.remove_regroup_on_request(now, id, &info, regroup.id),
        }
    }

    /// 16.2.3.1 with 16.2.4.1, and 16.3.3.1.
    fn create_regroup(
        &mut self,
        now: Instant,
        id: RequestId,
        info: Info,
        mut regroup: Regroup,
    ) -> Result<(), Refusal> {
        let service = info.service();
        self.check_new_regroup(service, &regroup)?;
        regroup.groups.sort();
        regroup.groups.dedup();
        regroup.users.sort();
        regroup.users.dedup();
        let (key, regroups) = ((service, regroup.id.clone()), &mut self.groups.regroups);
        regroups
            .all
            .insert(key.clone(), (info.clone(), regroup.clone()));
        for group in &regroup.groups {
            regroups
                .by_constituent
                .insert((service, group.clone()), regroup.id.clone());
        }
        if regroup.groups.is_empty() {
            self.affiliations.standing.insert(key.clone());
            let sent = self.send_regroup(now, &info, &regroup);
            self.groups.regroups.pending.insert(sent, (key, id));
            return Ok(());
        }
        self.agent
            .respond(now, id, self.context.address.response(service, 200));
        self.review_groups(now);
        let users = self
            .find_group(service, &regroup.id)
            .map(|group| self.affiliations.of(service, &group));
        self.tell_of_regroup(now, &info, &regroup, &users.unwrap_or_default());
        Ok(())
    }

    fn check_new_regroup(&self, service: Service, regroup: &Regroup) -> Result<(), Refusal> {
        if regroup.groups.is_empty() == regroup.users.is_empty() {
            return Err(Refusal::new(
                400,
                "TS 24.379 F.7.3",
                "the request needs either <groups-for-regroup> or <users-for-regroup>",
            ));
        }
        self.check_preconfigured(service, regroup)?;
        if self.find_group(service, &regroup.id).is_some() || self.calls.is_on(service, &regroup.id)
        {
            let hint = format!("there is a group {} already", regroup.id);
            return Err(Refusal::new(403, "TS 24.379 16.2.3.1 step 3", hint)
                .with_warning(Warning::REGROUP_ID_IN_USE));
        }
        if self.groups.regroups.all.len() >= MAX_REGROUPS {
            return Err(unable(format!(
                "there are {MAX_REGROUPS} regroups: remove one"
            )));
        }
        for id in &regroup.groups {
            let group = self.context.catalog.group(id);
            let group =
                group.filter(|group| is_usable(service, group) && !group.preconfigured_use_only);
            let group = group.ok_or_else(|| {
                unable(format!("{id} is not an ordinary, enabled {service} group"))
            })?;
            if let Some(other) = self.regrouped_into(service, &group) {
                return Err(unable(format!("{id} is part of {other}"))
                    .with_warning(Warning::GROUP_IS_REGROUPED));
            }
            // Its call would be released, and nobody could cancel the emergency.
            if self.is_in_emergency(service, id) {
                return Err(unable(format!("{id} is in an emergency"))
                    .with_warning(Warning::CONSTITUENT_IN_EMERGENCY));
            }
        }
        Ok(())
    }

    fn check_preconfigured(&self, service: Service, regroup: &Regroup) -> Result<(), Refusal> {
        let model = regroup
            .preconfigured
            .as_ref()
            .and_then(|id| self.context.catalog.group(id));
        match model.is_some_and(|model| is_usable(service, &model)) {
            true => Ok(()),
            false => Err(unable(format!(
                "<preconfigured-group> names no enabled {service} group"
            ))),
        }
    }

    fn is_in_emergency(&self, service: Service, id: &GroupId) -> bool {
        matches!(
            self.group_status(service, id),
            Some((GroupStatus::Emergency, _))
        )
    }

    /// 16.3.3.1 steps 6 and 7, if `sent` names the notification of a user regroup.
    pub(crate) fn on_regroup_response(
        &mut self,
        now: Instant,
        sent: RequestId,
        response: &Response,
    ) {
        let Some((key, id)) = self.groups.regroups.pending.remove(&sent) else {
            return;
        };
        if response.is_success() {
            return self
                .agent
                .respond(now, id, self.context.address.response(key.0, 200));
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
        self.forget_regroup(&key);
        self.review_groups(now);
    }

    /// 16.2.3.2
    fn remove_regroup_on_request(
        &mut self,
        now: Instant,
        id: RequestId,
        info: &Info,
        regroup: GroupId,
    ) -> Result<(), Refusal> {
        let (service, key) = (info.service(), (info.service(), regroup.clone()));
        if !self.groups.regroups.all.contains_key(&key) {
            return Err(Refusal::new(
                403,
                "TS 24.379 16.2.3.2 step 3",
                format!("there is no regroup {regroup}"),
            )
            .with_warning(Warning::NO_SUCH_REGROUP));
        }
        if self.is_in_emergency(service, &regroup) {
            let hint = format!("cancel the emergency of {regroup} first");
            return Err(Refusal::new(403, "TS 24.379 16.2.3.2 step 2", hint)
                .with_warning(Warning::REGROUP_IN_EMERGENCY));
        }
        self.agent
            .respond(now, id, self.context.address.response(service, 200));
        self.remove_regroup(now, info, &key);
        self.review_groups(now);
        Ok(())
    }

    /// 16.2.3.3: removes the regroups that the documents no longer bear out.
    pub(super) fn review_regroups(&mut self, now: Instant) {
        let catalog = &self.context.catalog;
        let void = self
            .groups
            .regroups
            .all
            .iter()
            .filter(|((service, id), (_, regroup))| {
                let parts =
                    Vec::from_iter(regroup.groups.iter().filter_map(|id| catalog.group(id)));
                self.check_preconfigured(*service, regroup).is_err()
                    || catalog.group(id).is_some()
                    || parts.iter().any(|part| part.regrouped_into.is_some())
                    || (parts.is_empty() && regroup.users.is_empty())
            });
        for key in Vec::from_iter(void.map(|(key, _)| key.clone())) {
            self.remove_regroup(now, &Info::new(key.0), &key);
        }
    }

    /// 16.2.3.2 step 6, and 16.2.4.2.
    fn remove_regroup(&mut self, now: Instant, info: &Info, key: &Key) {
        let Some(regroup) = self.forget_regroup(key) else {
            return;
        };
        let parts = regroup
            .groups
            .iter()
            .filter_map(|id| self.context.catalog.group(id));
        let mut users = regroup.users.clone();
        users.extend(parts.flat_map(|part| self.affiliations.of(key.0, &part)));
        users.sort();
        users.dedup();
        let removal = Regroup {
            action: Action::Remove,
            groups: Vec::new(),
            users: Vec::new(),
            ..regroup
        };
        self.tell_of_regroup(now, info, &removal, &users);
    }

    fn forget_regroup(&mut self, key: &Key) -> Option<Regroup> {
        let regroups = &mut self.groups.regroups;
        let (_, regroup) = regroups.all.remove(key)?;
        for group in &regroup.groups {
            regroups.by_constituent.remove(&(key.0, group.clone()));
        }
        regroups.removed.push_front(key.clone());
        regroups.removed.truncate(MAX_REGROUPS);
        self.affiliations.standing.remove(key);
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
        if let Some((info, regroup)) = id
            .and_then(|id| regroups.all.get(&(member.service, id.clone())))
            .cloned()
        {
            self.tell_of_regroup(
                now,
                &info.with_some(Field::ClientId, client),
                &regroup,
                std::slice::from_ref(&member.user),
            );
        }
    }

    fn tell_of_regroup(&mut self, now: Instant, info: &Info, regroup: &Regroup, users: &[UserId]) {
        for users in users.chunks(USERS_PER_MESSAGE) {
            self.send_regroup(
                now,
                info,
                &Regroup {
                    users: users.to_vec(),
                    ..regroup.clone()
                },
            );
        }
    }

    fn send_regroup(&mut self, now: Instant, info: &Info, regroup: &Regroup) -> RequestId {
        let service = info.service();
        self.send_message(
            now,
            service,
            [info_part(info), regroup_part(service, regroup)],
        )
    }

    /// A regroup with the configuration of its preconfigured group (16.1), and without the members of its constituents.
    pub(super) fn configured_regroup(&self, service: Service, id: &GroupId) -> Option<Group> {
        let (_, regroup) = self.groups.regroups.all.get(&(service, id.clone()))?;
        let model = self
            .context
            .catalog
            .group(regroup.preconfigured.as_ref()?)?;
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

fn is_usable(service: Service, group: &Group) -> bool {
    group.supports(service) && !group.disabled && !group.is_temporary()
}
