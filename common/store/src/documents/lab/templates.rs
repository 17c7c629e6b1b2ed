//! What the users and groups that are added to a lab start from.

use std::collections::BTreeMap;

use mcx_documents::config::{Group, UserProfile};
use mcx_types::Service;

use super::{GROUPS, Lab, USERS, duration};

/// Documents with the lab's limits and protection, whose identities are yet to be replaced.
#[derive(Clone, Debug)]
pub struct Templates {
    /// The profile of a user who may do everything.
    pub privileged: UserProfile,
    /// That of a user who may make private and group calls of normal priority.
    pub ordinary: UserProfile,
    /// A plain prearranged group, with the time that a call would wait for required members.
    pub group: Group,
}

impl Lab {
    /// For each service, those of users B and F, and of group B.
    pub fn templates(&self) -> BTreeMap<Service, Templates> {
        let of = |service| {
            let user = |at: usize| self.id_in(service, &self.users[at]);
            let profile = |at: usize| self.profile(service, &user(at), &USERS[at]);
            let group = self.id_in(service, &self.groups[1]);
            let templates = Templates {
                privileged: profile(1),
                ordinary: profile(USERS.len() - 1),
                group: Group {
                    required_members_timeout: Some(duration(self.settings.tng1_ms)),
                    ..self.group(service, &group, &GROUPS[1])
                },
            };
            (service, templates)
        };
        self.services().map(of).collect()
    }
}
