//! What the trace needs to show a call whole. Its conference has the call's name as its label.

use std::time::SystemTime;

use mcx_trace::{Entry, Tap};
use mcx_types::UserId;

use super::{Call, Callee};

/// How many callees a title names.
const NAMED: usize = 3;

impl Call {
    pub(super) fn trace_start(&self, tap: &Tap, caller: &UserId, callees: &[Callee]) {
        let called = match &self.group {
            Some(group) => group.id.to_string(),
            None => {
                let named = callees.iter().take(NAMED).map(|it| it.user.as_str());
                let more = (callees.len() > NAMED).then_some("…");
                Vec::from_iter(named.chain(more)).join(", ")
            }
        };
        let kind = self.type_name();
        tap.add(Entry::Call {
            time: self.began,
            id: self.name.clone(),
            title: Some(format!("{kind} call from {caller} to {called}")),
        });
    }

    /// Makes the dialog with this Call-ID a part of the call.
    pub(super) fn trace_dialog(&self, tap: &Tap, call_id: &str) {
        tap.add(Entry::Link {
            time: SystemTime::now(),
            part: call_id.to_owned(),
            whole: self.name.clone(),
        });
    }

    pub(super) fn trace_end(&self, tap: &Tap) {
        tap.add(Entry::Call {
            time: SystemTime::now(),
            id: self.name.clone(),
            title: None,
        });
    }
}
