//! What the users and groups that are added to a lab start from.

use mcx_documents::config::{Group, UserProfile};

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
    /// Those of users B and F, and of group B.
    pub fn templates(&self) -> Templates {
        let profile = |at: usize| self.profile(&self.users[at], &USERS[at]);
        Templates {
            privileged: profile(1),
            ordinary: profile(USERS.len() - 1),
            group: Group {
                required_members_timeout: Some(duration(self.settings.tng1_ms)),
                ..self.group(&self.groups[1], &GROUPS[1])
            },
        }
    }
}
