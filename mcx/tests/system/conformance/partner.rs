//! Area `deploy` against the server of a PIXIT.

use mcx_conformance::{CASES, LabPartner, Pixit, Protection};

use super::{Report, ids::DEPLOY, pixit_of, short_timed_lab};
use crate::lab::Lab;

#[test]
fn without_a_partner_the_area_runs_only_on_request() {
    let lab = short_timed_lab(&[]);
    let path = lab.path("data/pixit.toml");
    let pixit = Pixit::read(&path).unwrap();
    let left_out = CASES.iter().filter(|case| !case.is_default_for(&pixit));
    assert_eq!(Vec::from_iter(left_out.map(|case| case.id)), DEPLOY);

    let report = Report::of_cases(path, DEPLOY);
    let verdicts = Vec::from_iter(report.cases().iter().map(|case| case["verdict"].clone()));
    assert_eq!(verdicts, ["inconclusive"; 2]);
    assert!(
        report.output.contains("expected [partner]"),
        "{}",
        report.output
    );
}

#[test]
fn the_cases_pass_twice_against_one_server() {
    let partner = LabPartner::new(Protection::Off).unwrap();
    let lab = Lab::start_with(&partner.configuration(), &[]);
    for transport in ["udp", "tcp"] {
        let pixit = pixit_of(&lab, transport, |text| text + &partner.pixit_table());
        Report::of_cases(pixit, DEPLOY).assert_all_passed(DEPLOY, "off");
    }
}

#[test]
fn a_server_that_trusts_a_stranger_fails() {
    let partner = LabPartner::new(Protection::Off).unwrap();
    let config = partner
        .configuration()
        .replace("trusted = [", "trusted = ['127.0.0.1', ");
    let lab = Lab::start_with(&config, &[]);
    let pixit = pixit_of(&lab, "udp", |text| text + &partner.pixit_table());
    let case = &Report::of_cases(pixit, &DEPLOY[..1]).cases()[0];
    assert_eq!(case["verdict"], "fail");
    let reason = case["reason"].as_str().unwrap();
    assert!(
        reason.contains("SIP 403 at a stranger (PUBLISH); came SIP 200"),
        "{reason}"
    );
}
