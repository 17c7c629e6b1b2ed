//! The suite with each role in a process of its own, on PostgreSQL.

use super::{Report, Tester, ids::all_with, start_shares};
use crate::judges;

/// With protection, which adds the keys that nodes must share to all that a run in clear needs.
#[test]
fn every_case_passes() {
    if !judges::has_postgres("the suite in the split layout") {
        return;
    }
    let shares = start_shares("required", "split");
    let report = Report::joined(&shares.map(Tester::finish));
    report.assert_all_passed_in("split", &all_with("required"), "required");
}
