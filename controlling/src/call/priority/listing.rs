//! Emergencies, imminent perils and alerts, as the operator sees them.

use mcx_signalling::operator::{Alert, CallId, Emergency};
use mcx_types::Deviations;

use super::{Scope, State};
use crate::Controlling;

impl Controlling {
    /// Those of this shard. It knows the other shards' groups too, which their owners list.
    pub(in crate::call) fn list_emergencies(&self) -> Vec<Emergency> {
        let states = self.calls.priorities.states.iter();
        states
            .filter(|(scope, _)| match scope {
                Scope::Group(_, group) => self.owns(group.as_str()),
                Scope::Call(..) => true,
            })
            .map(|(scope, state)| self.emergency_of(scope, state))
            .collect()
    }

    fn emergency_of(&self, scope: &Scope, state: &State) -> Emergency {
        let call = self.calls.of_scope(scope).map(|(_, call)| call);
        let alerts = state.alerts.iter().map(|(user, alert)| Alert {
            user: user.clone(),
            organisation: alert.organisation.clone(),
            coordinates: alert
                .location
                .as_ref()
                .and_then(|report| report.position(&mut Deviations::default()).coordinates),
        });
        Emergency {
            service: scope.service(),
            group: match scope {
                Scope::Group(_, group) => Some(group.clone()),
                Scope::Call(..) => call.and_then(|call| Some(call.group.as_ref()?.id.clone())),
            },
            call: call.map(|call| CallId(call.name.clone())),
            priority: state.level,
            raised_by: state.users.clone(),
            alerts: alerts.collect(),
        }
    }
}
