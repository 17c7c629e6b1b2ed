//! The server passes the suite, and the reports say so.

use mcx_conformance::PRIVATE_LAB;

use super::{RUNS, Report, SUITE, ids::all_with, pixit_of, relay::find, short_timed_lab, tshark};
use crate::{judges, lab::Lab};

#[test]
fn every_case_passes() {
    SUITE.assert_all_passed(&all_with("off"), "off");
}

#[test]
fn the_report_has_every_case_in_every_form() {
    RUNS.iter().flatten().for_each(has_every_form);
}

fn has_every_form(report: &Report) {
    let (junit, html) = (report.text("junit.xml"), report.text("report.html"));
    mcx_documents::xml::Element::parse(junit.as_bytes()).unwrap();
    let captures = report.captures();
    assert!(junit.contains(&format!(
        "tests=\"{}\" failures=\"0\" errors=\"0\"",
        captures.len()
    )));
    for (id, capture) in &captures {
        assert!(junit.contains(&format!("<testcase name=\"{id}\"")), "{id}");
        assert!(html.contains(&format!(">{id}</a>")), "{id}");
        assert!(capture.starts_with(b"\n\r\r\n"), "{id}");
    }
    let files = report.files.keys().filter(|name| name.ends_with(".pcapng"));
    assert_eq!(files.count(), captures.len());
}

#[test]
fn other_cases_pass_while_the_server_has_a_bearer() {
    let config =
        format!("{PRIVATE_LAB}\n[[mbms.bearers]]\ntmgi = '00000100F110'\nmin_listeners = 1");
    let lab = Lab::start_with(&config, &[]);
    let cases = ["mcptt/group-call-automatic", "104147-1/6.2.5"];
    for protection in ["off", "required"] {
        let report = Report::of_cases_with(protection, lab.path("data/pixit.toml"), &cases);
        report.assert_all_passed(&cases, protection);
        for (case, capture) in report.captures() {
            assert!(
                find(capture, b"00000100F110").is_some(),
                "{case} has no announcement"
            );
        }
    }
}

/// Sign-on, a call with speech, and a call that the server has to cancel.
fn passes_over(name: &str, transport: &str, listen: &str, layers: &str) {
    let lab = short_timed_lab(&["--listen", listen]);
    let cases = [
        "mcptt/sign-on",
        "mcptt/private-call-automatic",
        "104147-1/6.2.7",
    ];
    let report = Report::of_cases(pixit_of(&lab, transport, |text| text), &cases);
    report.assert_passed();
    assert_eq!(report.cases().len(), cases.len());

    for key in ["users.A.password", "users.A.sip_password"] {
        let password = lab.pixit(key);
        let encoded: String = url::form_urlencoded::byte_serialize(password.as_bytes()).collect();
        for (file, bytes) in &report.files {
            let text = String::from_utf8_lossy(bytes);
            assert!(
                !text.contains(password) && !text.contains(&encoded),
                "{file} has {key}"
            );
        }
    }
    if judges::installed(name, "tshark") {
        let port = lab
            .pixit(&format!("sip.{transport}"))
            .rsplit(':')
            .next()
            .unwrap();
        let frames = tshark::decode_cleanly(&report);
        let sip = Vec::from_iter(frames.iter().filter(|frame| frame.is("sip")));
        assert!(!sip.is_empty());
        for frame in sip {
            // For a request that is too large for UDP, the server opens a connection from any port.
            let is_detour = transport == "udp" && frame.is("tcp");
            assert!(
                frame.get("frame.protocols").contains(layers)
                    && (frame.has_port(port) || is_detour),
                "{frame:?}"
            );
        }
    }
}

#[test]
fn cases_pass_over_tcp() {
    passes_over("tshark on TCP", "tcp", "127.0.0.1", ":ip:tcp:");
}

#[test]
fn cases_pass_over_tls() {
    passes_over("tshark on TLS", "tls", "127.0.0.1", ":ip:tcp:");
}

#[test]
fn cases_pass_over_ipv6() {
    passes_over("tshark on IPv6", "udp", "::1", ":ipv6:");
}
