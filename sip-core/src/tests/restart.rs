//! A core that starts from another's records, and functions that are away for a while.

use super::*;

fn restarted(lab: &Lab) -> Lab {
    Lab::with_records(Digest::Both, lab.core.context.records.clone())
}

fn registered(flow: Flow, contact: &str) -> (Lab, String) {
    let mut lab = Lab::new();
    let response = lab.authenticated(flow, register("ann", contact, 600), "ann", "p#ss", 0);
    (lab, response.headers.get("Service-Route").unwrap().into())
}

/// Where a function's request for Ann goes, or the status of its refusal.
fn reach_ann(lab: &mut Lab) -> Result<Hop, u16> {
    lab.sent.clear();
    match lab.send(
        Hop::local(APP),
        request(Method::Message, "sip:ann@ims.test", "psi"),
    ) {
        Some(response) => Err(response.status),
        None => Ok(lab.forwarded().1.hop),
    }
}

#[test]
fn a_udp_client_carries_on_under_the_same_token_until_its_expiry() {
    let (mut old, _) = Lab::with_ann();
    old.send(ann(), to_app(Method::Message, "ann"));
    let before = mcx_sip::Device::of(&old.forwarded().0).unwrap();
    let mut lab = restarted(&old);
    assert!(lab.send(ann(), to_app(Method::Message, "ann")).is_none());
    assert_eq!(mcx_sip::Device::of(&lab.forwarded().0), Some(before));
    assert_eq!(reach_ann(&mut lab), Ok(ann().into()));
    let other_port = lab.send(udp("127.0.0.2:5071"), to_app(Method::Message, "ann"));
    assert_eq!(other_port.unwrap().status, 407);
    lab.wait(595);
    assert_eq!(reach_ann(&mut lab), Ok(ann().into()));
    lab.wait(6);
    assert_eq!(reach_ann(&mut lab), Err(480));
    assert_eq!(reach_ann(&mut restarted(&lab)), Err(480));
}

#[test]
fn a_new_connection_takes_over_only_with_proof() {
    let first = tcp("127.0.0.2:40000", 1);
    let (old, route) = registered(first, "<sip:ann@192.168.0.2>");
    let mut lab = restarted(&old);
    // The same addresses and number as before, but another connection.
    assert_eq!(
        lab.send(first, to_app(Method::Message, "ann"))
            .unwrap()
            .status,
        407
    );
    let routed = || to_app(Method::Message, "ann").with_header("Route", &route);
    assert_eq!(
        lab.send(tcp("127.0.0.3:40000", 2), routed())
            .unwrap()
            .status,
        407
    );
    assert_ne!(reach_ann(&mut lab), Ok(first.into()));
    let second = tcp("127.0.0.2:40001", 3);
    assert!(lab.send(second, routed()).is_none());
    assert_eq!(reach_ann(&mut lab), Ok(second.into()));
    assert!(lab.send(tcp("127.0.0.2:40002", 4), routed()).is_none());
    assert_eq!(reach_ann(&mut lab), Ok(second.into()));
}

#[test]
fn a_tls_client_is_never_reached_in_clear() {
    let tls = |connection| Flow {
        transport: Transport::Tls,
        ..tcp("127.0.0.2:40000", connection)
    };
    let (old, route) = registered(tls(1), "<sip:ann@127.0.0.2:5070>");
    let mut lab = restarted(&old);
    let routed = || to_app(Method::Message, "ann").with_header("Route", &route);
    lab.send(tcp("127.0.0.2:40001", 1), routed());
    assert_eq!(reach_ann(&mut lab), Ok(tls(u64::MAX).into()));
    lab.send(tls(2), routed());
    assert_eq!(reach_ann(&mut lab), Ok(tls(2).into()));
}

#[test]
fn a_tcp_client_without_a_nat_is_called_at_its_contact() {
    let (old, _) = registered(tcp("127.0.0.2:40000", 1), "<sip:ann@127.0.0.2:5070>");
    assert_eq!(
        reach_ann(&mut restarted(&old)),
        Ok(tcp("127.0.0.2:5070", 0).into())
    );
}

#[test]
fn the_stored_format_is_read_unless_its_subscriber_has_gone() {
    let sample = r#"{"token":"0123456789abcdef","impi":"ann","impu":"sip:ann@ims.test",
        "instance":"urn:uuid:1","transport":"UDP","local":"127.0.0.1:5060",
        "source":"127.0.0.2:5070","destination":"127.0.0.2:5072","contacts":[{"id":"c",
        "address":"<sip:ann@127.0.0.2:5072>","expires_unix_s":4102444800,"call_id":"r","cseq":2}]}"#;
    for (impi, reached) in [("ann", Ok(udp("127.0.0.2:5072").into())), ("eve", Err(480))] {
        let records = Records::in_memory();
        let json = sample.replace("\"ann\"", &format!("\"{impi}\""));
        records.put_json("sip-core/registration", "ann 01234567", 1, &json);
        assert_eq!(
            reach_ann(&mut Lab::with_records(Digest::Both, records)),
            reached
        );
    }
}

#[test]
fn a_function_that_was_away_is_told_the_latest() {
    let contact = "<sip:ann@192.168.0.2>";
    let (mut lab, _) = registered(ann(), contact);
    let answer_all = |lab: &mut Lab, status| {
        let mut told = Vec::new();
        while !lab.sent.is_empty() {
            let (request, envelope) = lab.forwarded();
            told.push(request.headers.expires().unwrap());
            lab.put(Envelope::new(envelope.hop, request.response(status)));
        }
        told
    };
    assert_eq!(answer_all(&mut lab, 503), [600]);
    lab.wait(2);
    assert_eq!(answer_all(&mut lab, 503), [600]);
    lab.authenticated(ann(), register("ann", contact, 0), "ann", "p#ss", 0);
    assert_eq!(answer_all(&mut lab, 503), [0, 0]);
    lab.wait(2);
    assert_eq!(answer_all(&mut lab, 200), [0, 0]);
    lab.wait(60);
    assert!(lab.sent.is_empty());
}
