//! The suite with protection.

use super::{
    PROTECTED_SUITE, Report,
    captured::{received, xml_bodies},
    conformance,
    ids::all_with,
    pixit_of,
    secrets::ID_DOMAIN,
    short_timed_lab,
};

#[test]
fn every_case_passes() {
    PROTECTED_SUITE.assert_all_passed(&all_with("required"), "required");
}

#[test]
fn in_auto_clear_and_protected_clients_share_calls() {
    let lab = short_timed_lab(&[]);
    let pixit = pixit_of(&lab, "udp", |text| {
        text.replace("[tester]", "[tester]\nclear_users = ['B']")
    });
    let cases = [
        "mcptt/group-call-manual",
        "mcptt/private-call-automatic",
        "mcptt/floor-control",
    ];
    let report = Report::of_cases_with("required", pixit, &cases);
    report.assert_passed();
    for (case, capture) in report.captures() {
        let messages = received(capture);
        let bodies = Vec::from_iter(
            messages
                .iter()
                .filter(|message| message.starts_with(b"INVITE") || message.starts_with(b"NOTIFY"))
                .flat_map(|message| xml_bodies(message)),
        );
        for kind in [ID_DOMAIN, "SignatureValue"] {
            assert!(
                bodies
                    .iter()
                    .any(|body| String::from_utf8_lossy(body).contains(kind)),
                "{case} has no {kind}"
            );
        }
    }
}

#[test]
fn without_the_flag_it_runs_in_each_mode_that_the_server_has() {
    let modes = |report: Report| {
        report.assert_passed();
        Vec::from_iter(
            report
                .cases()
                .iter()
                .map(|case| case["protection"].as_str().unwrap().to_owned()),
        )
    };
    let flags = ["--case", "mcptt/affiliation"];
    assert_eq!(
        modes(Report::of(conformance().args(flags))),
        ["off", "required"]
    );
    for (server, expected) in [
        ("auto", &["off", "required"][..]),
        ("required", &["required"]),
        ("off", &["off"]),
    ] {
        let lab = short_timed_lab(&["--protection", server]);
        let report = Report::of(
            conformance()
                .args(flags)
                .arg("--pixit")
                .arg(lab.path("data/pixit.toml")),
        );
        assert_eq!(modes(report), expected);
    }
}

#[test]
fn a_server_that_requires_protection_serves_no_client_in_clear() {
    let lab = short_timed_lab(&["--protection", "required"]);
    let report = Report::of_cases(lab.path("data/pixit.toml"), &["mcptt/affiliation"]);
    assert_eq!(report.status, Some(1));
    assert!(
        report
            .output
            .contains("139 integrity protection check failed"),
        "{}",
        report.output
    );
}
