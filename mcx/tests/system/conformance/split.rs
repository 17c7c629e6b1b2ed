//! The suite with each role in a process of its own, on PostgreSQL.

use super::{
    Report, Tester,
    ids::{CALLS, CORE, DEPLOY, MBMS, SECURITY, SERVICES},
    start_halves,
};
use crate::judges;

/// With protection, which adds the keys that nodes must share to all that a run in clear needs.
#[test]
fn every_case_passes() {
    if !judges::has_postgres("the suite in the split layout") {
        return;
    }
    let halves = start_halves("required", SECURITY, "split");
    let report = Report::joined(&halves.map(Tester::finish));
    report.assert_all_passed_in(
        "split",
        &[CORE, SECURITY, CALLS, SERVICES, MBMS, DEPLOY].concat(),
        "required",
    );
}
