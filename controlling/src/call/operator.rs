//! The operator's orders.

use std::time::Instant;

use mcx_signalling::operator::{Call, CallId, ControllingOrder, no_such_call};
use mcx_types::Refusal;

use super::ambient;
use crate::Controlling;

impl Controlling {
    /// Carries out an order, and answers it.
    pub fn handle_order(&mut self, now: Instant, order: ControllingOrder) {
        match order {
            ControllingOrder::ListCalls(reply) => reply.send(Ok(self.list_calls())),
            ControllingOrder::ReleaseCall(id, reply) => reply.send(self.release_call(now, &id)),
        }
        self.dispatch(now);
    }

    fn list_calls(&self) -> Vec<Call> {
        let mut calls = Vec::from_iter(self.calls.all.values().map(|call| {
            Call {
                id: CallId(call.name.clone()),
                service: call.service,
                session_type: call.kind,
                group: call.group.as_ref().map(|group| group.id.clone()),
                participants: self
                    .calls
                    .users(call.present())
                    .into_iter()
                    .cloned()
                    .collect(),
            }
        }));
        calls.sort_by(|one, other| one.id.0.cmp(&other.id.0));
        calls
    }

    /// TS 24.379 6.3.8.1, 6.3.8.2, 11.1.6.4.3
    fn release_call(&mut self, now: Instant, name: &CallId) -> Result<(), Refusal> {
        let mut calls = self.calls.all.iter();
        let (&id, _) = calls
            .find(|(_, call)| call.name == name.0)
            .ok_or_else(|| no_such_call(name))?;
        self.release_because(now, id, ambient::ADMINISTRATOR);
        Ok(())
    }
}
