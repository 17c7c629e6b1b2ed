//! Deployments and their faults, as protected clients see them.

mod nat;
mod newer_database;
mod node;
mod split;
mod two_cores;

use mcx_conformance::{Protection::Required, Run, scenarios};

use self::node::Node;
use crate::{console::checklist::states_of_a, judges};

#[track_caller]
fn assert_held(run: &Run) {
    let steps = Vec::from_iter(run.steps.iter().map(|step| (step.at_ms, &step.name)));
    assert_eq!(run.reason(), None, "in {} after {steps:?}", run.case.id);
}

#[test]
fn clients_carry_on_after_kill_9_of_a_single_process_on_sqlite() {
    if !judges::installed("clients carry on after kill -9", "curl") {
        return;
    }
    let mut core = Node::begin("", "");
    core.await_ready();
    // No affiliation to group B is implicit, so one that was lost would stay so.
    assert_held(&scenarios::restart(core.pixit_on("B"), Required, || {
        core.crash_and_restart();
        core.await_ready();
        for gauge in ["registrations", "clients"] {
            assert_eq!(core.metric(gauge), 3, "{gauge}");
        }
        assert_eq!(core.metric("calls"), 0);
        let signed_on = "not_needed done done done done not_needed done";
        assert_eq!(states_of_a(&core.lab), signed_on);
    }));
    assert_eq!(core.metric("calls_started_total"), 1);
}
