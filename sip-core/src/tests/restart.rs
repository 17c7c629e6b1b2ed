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

/// Answers the third-party REGISTERs, and gives their Expires.
fn answer_all(lab: &mut Lab, status: u16) -> Vec<u32> {
    let mut told = Vec::new();
    while !lab.sent.is_empty() {
        let (request, envelope) = lab.forwarded();
        told.push(request.headers.expires().unwrap());
        lab.put(Envelope::new(envelope.hop, request.response(status)));
    }
    told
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

const REGISTRATION: &str = r#"{"token":"0123456789abcdef","impi":"ann","impu":"sip:ann@ims.test",
        "instance":"urn:uuid:1","transport":"UDP","local":"127.0.0.1:5060",
        "source":"127.0.0.2:5070","destination":"127.0.0.2:5072","contacts":[{"id":"c",
        "address":"<sip:ann@127.0.0.2:5072>","expires_unix_s":4102444800,"call_id":"r","cseq":2}]}"#;

#[test]
fn the_stored_format_is_read_unless_its_subscriber_has_gone() {
    for (impi, reached) in [("ann", Ok(udp("127.0.0.2:5072").into())), ("eve", Err(480))] {
        let records = Records::in_memory();
        let json = REGISTRATION.replace("\"ann\"", &format!("\"{impi}\""));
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

#[test]
fn a_de_registration_is_repeated_across_a_restart_until_it_is_answered_or_has_expired() {
    let (mut old, contact) = (Lab::new(), "<sip:ann@192.168.0.2>");
    old.authenticated(ann(), register("ann", contact, 7200), "ann", "p#ss", 0);
    answer_all(&mut old, 200);
    old.authenticated(ann(), register("ann", contact, 0), "ann", "p#ss", 0);
    let ended = mcx_sip::Device::of(&old.forwarded().0).unwrap();
    old.sent.clear();
    // The function hangs.
    old.wait(32);
    old.wait(2);
    assert_eq!(answer_all(&mut old, 503), [0, 0]);

    let mut lab = restarted(&old);
    for seconds in [0, 7000, 300] {
        lab.wait(seconds);
        assert_eq!(answer_all(&mut lab, 503), [0, 0]);
        if seconds == 0 {
            let mut again = restarted(&lab);
            again.wait(0);
            let told = [(); 2].map(|()| mcx_sip::Device::of(&again.forwarded().0).unwrap());
            assert!(told.contains(&ended));
        }
    }
    let mut next = restarted(&lab);
    for lab in [&mut lab, &mut next] {
        lab.wait(60);
        assert!(lab.sent.is_empty());
    }
}

#[test]
fn a_stored_de_registration_is_read_and_goes_with_its_answer() {
    let sample = r#"{"token":"0123456789abcdef","host":"app.test","impu":"sip:ann@ims.test",
        "transport":"UDP","local":"127.0.0.1:5060","source":"127.0.0.2:5070","until_unix_s":4102444800}"#;
    let records = Records::in_memory();
    records.put_json(
        "sip-core/deregistration",
        "app.test sip:ann@ims.test 01234567",
        1,
        sample,
    );
    for told in [&[0][..], &[]] {
        let mut lab = Lab::with_records(Digest::Both, records.clone());
        lab.wait(0);
        assert_eq!(answer_all(&mut lab, 200), told);
    }
}

/// Refreshes Ann's registration, and gives the NOTIFY that this brings her, which she answers.
fn refresh(lab: &mut Lab) -> Option<Request> {
    lab.sent.clear();
    lab.authenticated(
        ann(),
        register("ann", "<sip:ann@192.168.0.2>", 600),
        "ann",
        "p#ss",
        0,
    );
    lab.sent.retain(|envelope| envelope.hop == ann().into());
    let notify = (!lab.sent.is_empty()).then(|| lab.forwarded().0)?;
    lab.put(Envelope::received(ann(), notify.response(200)));
    Some(notify)
}

fn has_version(notify: &Request, version: u32) -> bool {
    String::from_utf8_lossy(&notify.body).contains(&format!("version=\"{version}\""))
}

#[test]
fn a_subscription_to_the_reg_event_goes_on_until_it_ends() {
    let (mut lab, _) = Lab::with_ann();
    let mut subscribe = request(Method::Subscribe, "sip:ann@ims.test", "ann")
        .with_header("Event", "reg")
        .with_header("Expires", 600_000)
        .with_header("Contact", "<sip:ann@192.168.0.2>");
    let accepted = lab.send(ann(), subscribe.clone()).unwrap();
    let mut last = lab.forwarded().0;
    for version in [1, 2] {
        lab = restarted(&lab);
        let notify = refresh(&mut lab).unwrap();
        assert!(has_version(&notify, version));
        assert_eq!(notify.headers.get("From"), accepted.headers.get("To"));
        assert!(notify.headers.cseq().unwrap().number > last.headers.cseq().unwrap().number);
        last = notify;
    }
    lab = restarted(&lab);
    subscribe
        .headers
        .set("To", accepted.headers.get("To").unwrap());
    subscribe.headers.set("CSeq", "2 SUBSCRIBE");
    assert_eq!(lab.send(ann(), subscribe).unwrap().status, 200);
    let notify = lab.forwarded().0;
    lab.put(Envelope::received(ann(), notify.response(481)));
    assert!(refresh(&mut restarted(&lab)).is_none());
}

#[test]
fn a_stored_subscription_is_read() {
    let sample = r#"{"token":"0123456789abcdef","version":7,"expires_unix_s":4102444800,"dialog":{
        "event":"reg","hop":"ims.test","target":"sip:ann@192.168.0.2",
        "routes":["<sip:0123456789abcdef@127.0.0.1:5060;lr>"],"from":"<sip:ann@ims.test>;tag=2",
        "to":"<sip:ann@ims.test>;tag=1","call_id":"s","contact":"<sip:registrar.ims.test>","cseq":2048}}"#;
    let records = Records::in_memory();
    records.put_json("sip-core/registration", "ann 01234567", 1, REGISTRATION);
    records.put_json("sip-core/subscription", "k", 1, sample);
    let mut lab = Lab::with_records(Digest::Both, records);
    lab.authenticated(
        ann(),
        register("ann", "<sip:ann@127.0.0.2:5072>", 600),
        "ann",
        "p#ss",
        0,
    );
    assert_eq!(lab.forwarded().0.method, Method::Register);
    let notify = lab.forwarded().0;
    assert!(has_version(&notify, 7));
    assert_eq!(notify.headers.get("CSeq"), Some("2049 NOTIFY"));
}
