//! Group dynamic data (TS 24.379 9.2.2.3.9, 9.2.2.3.10).

use mcx_documents::{config::Action, presence::DynamicData};
use mcx_types::{GroupId, Refusal, Service, UserId};

use super::with_constituents;
use crate::{Controlling, affiliation::Member};

impl Controlling {
    /// 9.2.2.3.9 steps 4 and 5. It takes the right to the list of affiliated users (TS 24.481 7.2.8).
    pub(crate) fn may_watch_group(
        &self,
        service: Service,
        id: &GroupId,
        user: &UserId,
    ) -> Result<(), Refusal> {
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
        let action = match (service, Action::GetAffiliationList.element()) {
            (Service::Mcptt, action) => action.to_owned(),
            (_, action) => format!("{}-{action}", service.name()),
        };
        if self.allows(service, &group, user, &action) {
            return Ok(());
        }
        Err(Refusal::new(
            403,
            "TS 24.379 9.2.2.3.9 step 5",
            format!("no rule of {id} gives {user} <{action}>"),
        ))
    }

    pub(crate) fn dynamic_data(&self, service: Service, id: &GroupId) -> Option<DynamicData> {
        let group = self.find_group(service, id)?;
        let members = self
            .affiliations
            .of(service, &group)
            .into_iter()
            .map(|user| {
                let clients = with_constituents(&group)
                    .flat_map(|id| self.affiliations.elements(&Member::new(service, id, &user)));
                let mut clients = Vec::from_iter(clients);
                clients.sort_by(|one, other| one.id.cmp(&other.id));
                clients.dedup_by(|one, other| one.id == other.id);
                let aliases = self.aliases.of(service, &user).cloned().collect();
                (user, clients, aliases)
            });
        Some(DynamicData {
            group: id.clone(),
            status: self.group_status(service, id),
            regrouped_into: self.regrouped_into(service, &group),
            call_ongoing: self.calls.is_on(service, id),
            members: members.collect(),
        })
    }
}
