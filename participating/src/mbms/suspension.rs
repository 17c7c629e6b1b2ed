//! Whose word suspends a bearer, and whose ends that (TS 24.379 14.2.3, 14.3.3.1).

use mcx_documents::mbms::Suspension;
use mcx_types::{Deviations, Tmgi};

use crate::{
    Participating,
    clients::{Binding, Client},
};

impl Participating {
    /// Takes out of a report the bearers on which its client may not say this.
    pub(super) fn vet_suspension(
        &self,
        client: &Client,
        status: &mut Suspension,
        deviations: &mut Deviations,
    ) {
        let is_suspending = status.is_suspending;
        status.suspended.retain(|tmgi| {
            let Some(bearer) = self.mbms.bearers.get(tmgi) else {
                return false;
            };
            let has_reported = bearer.suspended_by.contains(&client.binding);
            let listens =
                || bearer.listeners.contains(&client.binding) || self.follows_a_call(client, *tmgi);
            let fault = match is_suspending {
                _ if has_reported => return true,
                false => "has not reported its suspension",
                true if !bearer.settings.report_suspension => "was told not to report one",
                true if !listens() => "has not reported that it listens there",
                true => return true,
            };
            let detail = format!("the suspension status of {tmgi} is from a client that {fault}");
            deviations.note("mbms-unexpected-suspension", "TS 24.379 14.3.3.1", detail);
            false
        });
    }

    /// One client speaks for all the listeners, but takes back only its own word.
    pub(super) fn take_suspension(&mut self, binding: &Binding, status: &Suspension) {
        for tmgi in &status.suspended {
            let Some(bearer) = self.mbms.bearers.get_mut(tmgi) else {
                continue;
            };
            if status.is_suspending {
                tracing::info!("{binding} reports that the bearer {tmgi} is being suspended");
                bearer.suspended_by.insert(binding.clone());
            } else {
                bearer.suspended_by.remove(binding);
            }
        }
    }

    /// Whether the client has reported the subchannel of a call on this bearer.
    fn follows_a_call(&self, client: &Client, tmgi: Tmgi) -> bool {
        client.calls.iter().any(|leg| {
            let group = self.mbms.groups_by_leg.get(leg);
            let call = group.and_then(|group| self.mbms.calls.get(group)?.first());
            let member = call
                .filter(|call| call.is_on(tmgi))
                .and_then(|call| call.members.get(leg));
            member.is_some_and(|member| member.has_reported)
        })
    }
}
