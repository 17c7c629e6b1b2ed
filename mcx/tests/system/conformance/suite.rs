//! The server passes the suite, and the reports say so.

use serde_json::json;

use super::{Report, SUITE, pixit_of, short_timed_lab, tshark};
use crate::judges;

pub(super) const CORE: [&str; 14] = [
    "mcptt/sign-on",
    "mcptt/affiliation",
    "mcptt/group-call-automatic",
    "mcptt/group-call-manual",
    "mcptt/private-call-automatic",
    "mcptt/private-call-manual",
    "mcptt/floor-control",
    "mcptt/floor-timers",
    "mcptt/refusals",
    "104147-1/6.2.7",
    "36579-2/6.2.3",
    "36579-2/6.2.4",
    "36579-2/6.2.7",
    "36579-2/6.2.8",
];

#[test]
fn every_core_case_passes() {
    SUITE.assert_passed();
    let cases = SUITE.cases();
    let case = |id| cases.iter().find(|case| case["id"] == id).expect(id);
    for id in CORE {
        let values = ["verdict", "protection", "layout"].map(|key| &case(id)[key]);
        assert_eq!(values, ["pass", "off", "single"], "{id}");
    }
    let purposes = [1, 2, 3, 4, 5].map(|number| json!({ "number": number, "verdict": "pass" }));
    assert_eq!(case("104147-1/6.2.7")["purposes"], json!(purposes));
}

#[test]
fn the_report_has_every_case_in_every_form() {
    let (junit, html) = (SUITE.text("junit.xml"), SUITE.text("report.html"));
    mcx_documents::xml::Element::parse(junit.as_bytes()).unwrap();
    let captures = SUITE.captures();
    assert!(junit.contains(&format!(
        "tests=\"{}\" failures=\"0\" errors=\"0\"",
        captures.len()
    )));
    for (id, capture) in &captures {
        assert!(junit.contains(&format!("<testcase name=\"{id}\"")), "{id}");
        assert!(html.contains(&format!(">{id}</a>")), "{id}");
        assert!(capture.starts_with(b"\n\r\r\n"), "{id}");
    }
    let files = SUITE.files.keys().filter(|name| name.ends_with(".pcapng"));
    assert_eq!(files.count(), captures.len());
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
