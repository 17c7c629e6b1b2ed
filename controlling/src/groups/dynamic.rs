//! Group dynamic data (TS 24.379 9.2.2.3.9, 9.2.2.3.10).

use mcx_documents::{
    config::{Action, Group},
    presence::DynamicData,
};
use mcx_types::{GroupId, Refusal, Service, UserId};

use super::with_constituents;
use crate::{Controlling, affiliation::Member};

impl Controlling {
    /// 9.2.2.3.9 steps 4 and 5. It takes the right to the list of affiliated users (TS 24.481 7.2.8).
    /// Gives the constituents that keep theirs from the user.
    pub(crate) fn may_watch_group(
        &self,
        service: Service,
        id: &GroupId,
        user: &UserId,
    ) -> Result<Vec<GroupId>, Refusal> {
        let group = self
            .find_group(service, id)
            .filter(|group| group.supports(service));
        let group = group.ok_or_else(|| {
            Refusal::new(
                403,
                "TS 24.379 9.2.2.3.9 step 4",
                format!("there is no {service} group {id}"),
            )
        })?;
        let action = Action::GetAffiliationList.element_in(service);
        if self.allows(service, &group, user, action) {
            return Ok(self.hidden_from(&group, user, action));
        }
        Err(Refusal::new(
            403,
            "TS 24.379 9.2.2.3.9 step 5",
            format!("no rule of {id} gives {user} <{action}>"),
        ))
    }

    /// The data without the affiliations to the `hidden` constituents.
    pub(crate) fn dynamic_data(
        &self,
        service: Service,
        group: &Group,
        hidden: &[GroupId],
    ) -> DynamicData {
        let users = self.affiliations.of(service, group).into_iter();
        let members = users.filter_map(|user| {
            let is_listed = |id| {
                self.context
                    .catalog
                    .group_in(service, id)
                    .is_some_and(|part| part.member(&user).is_some())
            };
            // An affiliation to the whole belongs to every constituent that lists the user.
            let is_shown = |id: &&GroupId| match **id == group.id {
                true => !hidden.iter().any(is_listed),
                false => !hidden.contains(id),
            };
            let shown = with_constituents(group).filter(is_shown);
            let mut clients = Vec::from_iter(
                shown.flat_map(|id| self.affiliations.elements(&Member::new(service, id, &user))),
            );
            if clients.is_empty() {
                // Anybody can be put in a user regroup unasked, so that alone does not show its aliases.
                return (!group.is_temporary()).then(|| (user, clients, Vec::new()));
            }
            clients.sort_by(|one, other| one.id.cmp(&other.id));
            clients.dedup_by(|one, other| one.id == other.id);
            let aliases = self.aliases.of(service, &user).cloned().collect();
            Some((user, clients, aliases))
        });
        DynamicData {
            group: group.id.clone(),
            status: self.group_status(service, &group.id),
            regrouped_into: self.regrouped_into(service, group),
            call_ongoing: self.calls.is_on(service, &group.id),
            members: members.collect(),
        }
    }
}
