//! A server that misbehaves fails the case, at the step that checks that behaviour.

use serde_json::Value;

use super::{
    Report,
    leftovers::assert_holds_no_call,
    pixit_of,
    relay::{Fault, Relay, find},
    short_timed_lab,
};

/// Subtypes of TS 24.380 table 8.2.2.1-1, without the bit that asks for an acknowledgement.
const FLOOR_TAKEN: u8 = 2;
const FLOOR_REVOKE: u8 = 6;

/// Runs `cases` through a relay with `fault`, and gives the number of spoiled datagrams too.
/// However they end, they must leave nothing at the server.
fn through_relay(cases: &[&str], fault: Fault) -> (Report, usize) {
    let lab = short_timed_lab(&[]);
    let server = lab.pixit("sip.udp");
    let relay = Relay::to(server.parse().unwrap(), fault);
    let line = |address: &str| format!("udp = \"{address}\"");
    let divert = |text: String| text.replace(&line(server), &line(&relay.address().to_string()));
    let report = Report::of_cases(pixit_of(&lab, "udp", divert), cases);
    assert_holds_no_call(&lab, &report);
    (report, relay.spoiled())
}

/// The case must fail at `step`, with `expected` and `came` in its reason. Gives its entry.
#[track_caller]
fn fails(id: &str, fault: Fault, [step, expected, came]: [&str; 3]) -> Value {
    let (report, spoiled) = through_relay(&[id], fault);
    assert!(spoiled > 0, "the fault never struck: {}", report.output);
    assert_eq!(report.status, Some(1), "{}", report.output);
    let case = report.cases().remove(0);
    let at = |key| case["stopped_at"][key].as_str().unwrap();
    assert_eq!(
        (case["verdict"].as_str(), at("name")),
        (Some("fail"), step),
        "{}",
        report.output
    );
    assert!(
        at("expected").contains(expected) && at("came").contains(came),
        "{}",
        report.output
    );
    assert!(report.output.contains(step) && report.text("junit.xml").contains("<failure "));
    case
}

fn is_floor(datagram: &[u8], subtype: u8) -> bool {
    datagram.get(8..12) == Some(b"MCPT") && datagram[0] & 0x0F == subtype
}

fn replace(mut datagram: Vec<u8>, from: &str, to: &str) -> Vec<u8> {
    if let Some(at) = find(&datagram, from.as_bytes()) {
        datagram[at..at + from.len()].copy_from_slice(to.as_bytes());
    }
    datagram
}

#[test]
fn the_relay_alone_fails_no_case() {
    let (report, spoiled) = through_relay(&["104147-1/6.2.7", "mcptt/floor-control"], Some);
    report.assert_passed();
    assert_eq!(spoiled, 0);
}

#[test]
fn a_missing_cancel_fails_the_first_to_answer_call() {
    let fault: Fault = |datagram| (!datagram.starts_with(b"CANCEL ")).then_some(datagram);
    let case = fails(
        "104147-1/6.2.7",
        fault,
        ["8. C gets CANCEL", "CANCEL", "nothing"],
    );
    let number = case["stopped_at"]["purposes"][0].as_u64().unwrap();
    assert_eq!(case["purposes"][number as usize - 1]["verdict"], "fail");
}

#[test]
fn a_wrong_identity_in_floor_taken_fails_floor_control() {
    let fault: Fault = |datagram| match is_floor(&datagram, FLOOR_TAKEN) {
        true => Some(replace(datagram, "sip:user-a@", "sip:user-x@")),
        false => Some(datagram),
    };
    fails(
        "mcptt/floor-control",
        fault,
        [
            "A.3.11: A is granted the floor",
            "sip:user-a@",
            "sip:user-x@",
        ],
    );
}

#[test]
fn a_missing_floor_revoke_fails_pre_emption() {
    let fault: Fault = |datagram| (!is_floor(&datagram, FLOOR_REVOKE)).then_some(datagram);
    fails(
        "mcptt/floor-control",
        fault,
        [
            "B's floor is revoked as pre-empted",
            "Revoke",
            "Floor Taken",
        ],
    );
}

#[test]
fn a_wrong_warning_code_fails_the_refusals() {
    let fault: Fault = |datagram| Some(replace(datagram, "\"120 ", "\"121 "));
    fails(
        "mcptt/refusals",
        fault,
        ["A calls group A: 403 with warning 120", "120", "121"],
    );
}

#[test]
fn a_missing_alert_info_fails_ambient_listening() {
    let fault: Fault = |datagram| Some(replace(datagram, "\nAlert-Info:", "\nOther-Info:"));
    let case = fails(
        "104147-1/6.2.6",
        fault,
        ["2. Nothing in the INVITE alerts B", "Alert-Info", "[]"],
    );
    assert_eq!(case["purposes"][0]["verdict"], "fail");
}

#[test]
fn a_wrong_resource_priority_fails_the_emergency_private_call() {
    let fault: Fault = |datagram| {
        Some(replace(
            datagram,
            "Resource-Priority: mcpttp.",
            "Resource-Priority: mcpttq.",
        ))
    };
    fails(
        "36579-2/6.2.6",
        fault,
        [
            "1. A is invited at emergency priority, without floor control",
            "mcpttp.",
            "mcpttq.",
        ],
    );
}
