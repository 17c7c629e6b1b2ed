//! The services of a group. The leading one has its users' IDs in the entries; each entry names
//! its user in the others too (TS 24.481 7.2.8).

use std::collections::BTreeSet;

use mcx_documents::config::{Action, Condition, Group, Rule, VideoSettings};
use mcx_types::{GroupId, Service, UserId};

use super::Draft;
use crate::{
    GroupSpec,
    error::{Flaw, quoted},
    spec::NONE,
};

/// A member's ID in one of a group's services.
pub(super) type Seat = (Service, UserId);

/// The services that `spec` lists, if it does.
pub(super) fn listed(spec: &GroupSpec) -> Result<Option<BTreeSet<Service>>, Flaw> {
    let words = spec
        .services
        .iter()
        .flatten()
        .flat_map(|name| name.split_whitespace());
    let words = words.filter(|word| !word.eq_ignore_ascii_case(NONE));
    let services: BTreeSet<_> = words
        .map(|word| named("services", word))
        .collect::<Result<_, _>>()?;
    Ok(Some(services).filter(|all| !all.is_empty()))
}

/// The leading service of the group that `spec` is about, if it says.
pub(super) fn leading(spec: &GroupSpec) -> Result<Option<Service>, Flaw> {
    let services = listed(spec)?.map_or_else(|| of_ids(spec), Ok)?;
    Ok((!services.is_empty()).then(|| Group::leading_service(&services)))
}

/// The services that `spec` has an ID under.
pub(super) fn of_ids(spec: &GroupSpec) -> Result<BTreeSet<Service>, Flaw> {
    spec.ids.keys().map(|name| named("ids", name)).collect()
}

fn named(field: &'static str, name: &str) -> Result<Service, Flaw> {
    let mut all = Service::ALL.into_iter();
    all.find(|service| service.name().eq_ignore_ascii_case(name))
        .ok_or_else(|| {
            Flaw::new(
                field,
                format!("{} is not mcptt, mcdata or mcvideo", quoted(name)),
            )
        })
}

impl Draft {
    /// Gives `group` the services that `spec` lists, or else adds those that it has an ID under.
    pub(super) fn apply_services(&self, group: &mut Group, spec: &GroupSpec) -> Result<(), Flaw> {
        let wanted = match listed(spec)? {
            Some(listed) => listed,
            None => {
                let mut others = of_ids(spec)?;
                others.remove(&group.service);
                &group.services | &others
            }
        };
        if wanted == group.services {
            return Ok(());
        }
        if Group::leading_service(&wanted) != group.service {
            let cause = format!(
                "the members of {} are listed by their {} IDs, which cannot change; create another group",
                group.id, group.service
            );
            return Err(Flaw::new("services", cause));
        }
        for service in &group.services - &wanted {
            withdraw(group, service);
        }
        for service in &wanted - &group.services {
            self.introduce(group, service)?;
        }
        Ok(())
    }

    /// A plain group of `service`.
    pub(super) fn new_group(&self, service: Service, id: &GroupId) -> Result<Group, Flaw> {
        let group = self.defaults.group(service, id);
        group.ok_or_else(|| Flaw::new("services", format!("this lab has no {service} groups")))
    }

    fn introduce(&self, group: &mut Group, service: Service) -> Result<(), Flaw> {
        let plain = self.new_group(service, &group.id)?;
        group.services.insert(service);
        match service {
            Service::Mcdata => group.data = plain.data,
            Service::Mcvideo => group.video = plain.video,
            Service::Mcptt => {}
        }
        let own = Rule::for_members_in(service, own_actions(group, service));
        let mut rules = group.rules.0.iter_mut();
        match rules.find(|rule| rule.conditions == [Condition::IsListMember]) {
            Some(rule) => rule.actions.extend(own.actions),
            None => group.rules.0.push(own),
        }
        for (user, member) in &mut group.members {
            let account = self.holder(group.service, user);
            let id = account.and_then(|account| account.user.ids.get(&service));
            member
                .other_ids
                .extend(id.filter(|id| *id != user).map(|id| (service, id.clone())));
        }
        Ok(())
    }

    /// Gives the entry of `user` the IDs that its account has in the group's other services.
    pub(super) fn name_in_other_services(&mut self, user: &UserId, id: &GroupId) {
        let Some(group) = self.groups.get(id).map(|group| &group.view) else {
            return;
        };
        let Some((account, member)) = self.holder(group.service, user).zip(group.member(user))
        else {
            return;
        };
        let mut ids = account.user.ids.clone();
        ids.retain(|&service, id| group.supports(service) && id != user);
        if ids != member.other_ids
            && let Some(group) = self.groups.get_mut(id)
            && let Some(member) = group.edit().members.get_mut(user)
        {
            member.other_ids = ids;
        }
    }

    /// Those of every member of the group.
    pub(super) fn seats(&self, id: &GroupId) -> BTreeSet<Seat> {
        let members = self.members_of(id);
        members
            .iter()
            .flat_map(|user| self.seats_of(user, id))
            .collect()
    }

    /// Those of the member whose entry has the ID `user`.
    pub(super) fn seats_of(&self, user: &UserId, id: &GroupId) -> Vec<Seat> {
        let Some(group) = self.groups.get(id).map(|group| &group.view) else {
            return Vec::new();
        };
        let others = group.member(user).map(|member| &member.other_ids);
        let id_in = |service| others.and_then(|ids| ids.get(&service)).unwrap_or(user);
        let services = Service::ALL.into_iter();
        let services = services.filter(|&own| own == group.service || group.supports(own));
        services.map(|own| (own, id_in(own).clone())).collect()
    }

    /// Lets the profiles follow a group that had the seats `before`.
    pub(super) fn relist(&mut self, id: &GroupId, before: &BTreeSet<Seat>) {
        let after = self.seats(id);
        for (service, user) in before.difference(&after) {
            self.unlist(*service, user, id);
        }
        for (service, user) in after.difference(before) {
            self.list(*service, user, id);
        }
    }
}

fn withdraw(group: &mut Group, service: Service) {
    for action in own_actions(group, service) {
        for rule in &mut group.rules.0 {
            rule.actions.remove(action.element_in(service));
        }
    }
    for member in group.members.values_mut() {
        member.other_ids.remove(&service);
        member
            .reception_priority
            .take_if(|_| service == Service::Mcvideo);
    }
    group.services.remove(&service);
    match service {
        Service::Mcdata => (group.data, group.aggregates_dispositions) = Default::default(),
        Service::Mcvideo => group.video = VideoSettings::default(),
        Service::Mcptt => {}
    }
}

/// The actions of `service` that are not those of the group's leading service too.
fn own_actions(group: &Group, service: Service) -> Vec<Action> {
    let is_shared = |action: Action| {
        let mut leading = Action::of(group.service);
        leading.any(|own| own.element_in(group.service) == action.element_in(service))
    };
    Action::of(service)
        .filter(|&action| !is_shared(action))
        .collect()
}
