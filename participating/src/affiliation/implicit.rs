//! Affiliation that a call or an alert brings about (TS 24.379 9.2.2.2.12 to 9.2.2.2.14).

use std::time::Instant;

use mcx_signalling::for_ever;
use mcx_types::{GroupId, Refusal, Warning};

use crate::{Participating, clients::Binding, watchers::Package};

/// An affiliation that waits for the controlling function's response to the request that began it.
pub(crate) struct Implicit {
    binding: Binding,
    group: GroupId,
}

impl Participating {
    /// 9.2.2.2.12. Gives nothing if the client is affiliated already, or has asked to be.
    pub(crate) fn begin_implicit(
        &mut self,
        binding: &Binding,
        group: &GroupId,
    ) -> Result<Option<Implicit>, Refusal> {
        let Some(client) = self.clients.get(binding).filter(|client| {
            !client.groups.is_affiliated(group)
                || client.groups.unpublished().any(|other| other == group)
        }) else {
            return Ok(None);
        };
        let groups = self.within_n2(
            client,
            client.groups.wanted().chain([group]).cloned().collect(),
        );
        if !groups.contains(group) {
            let hint = "the user is affiliated to its <MaxAffiliationsN2> groups: leave one";
            return Err(Refusal::new(486, "TS 24.379 10.1.1.3.1.1 step 7", hint)
                .with_warning(Warning::TOO_MANY_AFFILIATIONS));
        }
        if let Some(client) = self.clients.get_mut(binding) {
            let groups = groups
                .into_iter()
                .chain(client.groups.wanted().cloned())
                .collect();
            client.groups.want(&groups, for_ever(), None);
        }
        Ok(Some(Implicit {
            binding: binding.clone(),
            group: group.clone(),
        }))
    }

    /// 9.2.2.2.13 and 9.2.2.2.14. The owner is told either way: it may have affiliated the client
    /// for a call that then failed.
    pub(crate) fn end_implicit(
        &mut self,
        now: Instant,
        implicit: Option<Implicit>,
        succeeded: bool,
    ) {
        let Some((client, group)) = implicit
            .and_then(|implicit| Some((self.clients.get_mut(&implicit.binding)?, implicit.group)))
        else {
            return;
        };
        let (user, settled) = (
            client.user.clone(),
            client.groups.settle_implicit(&group, succeeded),
        );
        if settled && succeeded {
            self.notify_watchers(now, &user, Package::Affiliation, None);
        }
        if !succeeded {
            self.note_left_groups(&user, [group.clone()]);
        }
        self.tell_owner(now, (user, group));
    }
}
