//! The suite with protection, and what an eavesdropper would have of it.

use std::collections::BTreeSet;

use super::{
    PROTECTED_SUITE, Report, SUITE,
    captured::{received, sent, xml_bodies},
    conformance, pixit_of, short_timed_lab,
    suite::CORE,
};

const SECURITY: [&str; 6] = [
    "mcptt/key-provisioning",
    "mcptt/aka-registration",
    "mcptt/csk-download",
    "mcptt/group-keys",
    "mcptt/private-call-keys",
    "mcptt/protection-refusals",
];
/// The domain of every user's and group's ID, and the start of every JWT.
const SECRETS: [&str; 2] = ["@mcptt.mcx.test", ">eyJ"];

#[test]
fn every_core_and_security_case_passes() {
    PROTECTED_SUITE.assert_passed();
    let cases = PROTECTED_SUITE.cases();
    for id in CORE.into_iter().chain(SECURITY) {
        let case = cases.iter().find(|case| case["id"] == id).expect(id);
        assert_eq!(
            [&case["verdict"], &case["protection"]],
            ["pass", "required"],
            "{id}"
        );
    }
}

/// The secrets that the XML in the SIP messages shows, each with its case and its sender.
fn exposed(report: &Report) -> BTreeSet<(String, &'static str, &'static str)> {
    let mut found = BTreeSet::new();
    for (case, capture) in report.captures() {
        for (sender, messages) in [("server", received(capture)), ("UE", sent(capture))] {
            let is_sip = |message: &&Vec<u8>| {
                String::from_utf8_lossy(message)
                    .lines()
                    .next()
                    .is_some_and(|line| line.contains("SIP/2.0"))
            };
            for body in messages
                .iter()
                .filter(is_sip)
                .flat_map(|message| xml_bodies(message))
            {
                let text = String::from_utf8(body).unwrap();
                let shown = SECRETS.into_iter().filter(|secret| text.contains(secret));
                found.extend(shown.map(|secret| (case.clone(), sender, secret)));
            }
        }
    }
    found
}

#[test]
fn no_xml_body_shows_a_token_or_an_identity() {
    let mut leaks = exposed(&PROTECTED_SUITE);
    // There a UE sends in clear, to be refused.
    leaks.retain(|(case, sender, _)| {
        (case.as_str(), *sender) != ("mcptt/protection-refusals", "UE")
    });
    assert_eq!(leaks, BTreeSet::new());

    let in_clear = BTreeSet::from_iter(
        exposed(&SUITE)
            .into_iter()
            .map(|(_, sender, secret)| (sender, secret)),
    );
    assert_eq!(
        Vec::from_iter(in_clear),
        [
            ("UE", SECRETS[1]),
            ("UE", SECRETS[0]),
            ("server", SECRETS[0])
        ]
    );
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
        for kind in [SECRETS[0], "SignatureValue"] {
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
