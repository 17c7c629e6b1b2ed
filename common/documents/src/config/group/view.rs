//! A group as each of its services sees it: one document serves them all (TS 24.481 7.2.8).

use std::collections::BTreeSet;

use mcx_types::Service;

use super::{Group, Member, VideoSettings};
use crate::{
    config::{Condition, Identities, Invalid},
    xml::Element,
};

impl Group {
    /// The one of a group's `services` whose IDs are the `uri` of its entries.
    pub fn leading_service(services: &BTreeSet<Service>) -> Service {
        let order = [Service::Mcptt, Service::Mcvideo, Service::Mcdata];
        let first = order.into_iter().find(|service| services.contains(service));
        first.unwrap_or(Service::Mcptt)
    }

    /// Makes what was read under MCPTT's names, from `list_service`, the group of `service`.
    pub(super) fn seen_by(
        mut self,
        service: Service,
        list_service: &Element,
    ) -> Result<Self, Invalid> {
        if service == Service::Mcdata || self.supports(Service::Mcdata) {
            let as_data = self.clone().read_as_mcdata(list_service)?;
            self = match service {
                Service::Mcdata => as_data,
                // So that the group can be written again whole.
                _ => Self {
                    data: as_data.data,
                    aggregates_dispositions: as_data.aggregates_dispositions,
                    ..self
                },
            };
        }
        if service == Service::Mcvideo || self.supports(Service::Mcvideo) {
            self.video = VideoSettings::parse(list_service)?;
        }
        if service == Service::Mcvideo {
            self = self.read_as_mcvideo(list_service)?;
        }
        self.service = service;
        self.rename_members();
        Ok(self)
    }

    /// A rule that names a member by the `uri` of its entry holds under its other ID too.
    fn rename_members(&mut self) {
        let service = self.service;
        let conditions = self
            .rules
            .0
            .iter_mut()
            .flat_map(|rule| &mut rule.conditions);
        for condition in conditions {
            let Condition::Identity(sets) = condition else {
                continue;
            };
            let named = sets.iter_mut().flat_map(|set| match set {
                Identities::One(user) => std::slice::from_mut(user),
                Identities::Many { except_users, .. } => except_users,
            });
            for user in named {
                if let Some(id) = self
                    .members
                    .get(user)
                    .and_then(|own| own.other_ids.get(&service))
                {
                    user.clone_from(id);
                }
            }
        }
        let renamed = |(uri, mut member): (_, Member)| {
            (member.other_ids.remove(&service).unwrap_or(uri), member)
        };
        self.members = std::mem::take(&mut self.members)
            .into_iter()
            .map(renamed)
            .collect();
    }
}
