//! The application server's side of the ISC interface.

use super::*;
use crate::Part;

const UE_VIA: &str = "SIP/2.0/UDP 10.0.0.7;branch=z9hG4bKu;received=198.51.100.7;rport=4000";

#[test]
fn a_call_from_the_ims_is_record_routed_and_charged_to_its_end() {
    let mut lab = Lab::new();
    let invite = request(Method::Invite, PSI)
        .with_header("Via", UE_VIA)
        .with_header("Route", "<sip:as.example;lr>, <sip:odi@192.0.2.2:6060;lr>")
        .with_header("Record-Route", "<sip:192.0.2.3:7000;lr>")
        .with_header("P-Asserted-Identity", "<sip:ann@ims.a.test>")
        .with_header("P-Charging-Vector", r#"icid-value="a;b=1";orig-ioi=home"#);
    lab.peer_sends(S_CSCF, invite.clone());
    lab.peer_sends(S_CSCF, invite);
    let (got, parcel) = lab.delivered();
    assert!(lab.inside.is_empty());
    assert_eq!((&*parcel.from, &*parcel.to), (CORE, PARTICIPATING));
    assert_eq!(parcel.client, Some(udp("198.51.100.7:4000")));
    assert!(!got.headers.contains("Route") && got.headers.contains("P-Asserted-Identity"));
    assert_eq!(proxy::holder(&got.headers).as_deref(), Some("n1"));

    // The function repeats its 200 until the ACK comes.
    for _ in 0..2 {
        lab.function_sends(PARTICIPATING, CORE, got.response(200));
        let ok = lab.answer_to_peer();
        assert_eq!(ok.headers.list("Via").count(), 2);
        assert_eq!(
            ok.headers.get("P-Charging-Vector"),
            Some(r#"icid-value="a;b=1";orig-ioi=home;term-ioi="Type 3participating.a.test""#)
        );
    }
    let routes = Vec::from_iter(got.headers.list("Record-Route"));
    assert!(routes[0].starts_with("<sip:mcx-border@192.0.2.100:5070;lr;"));
    let ack = in_dialog(Method::Ack, "sip:mcptt.1@participating.a.test;gr");
    lab.peer_sends("192.0.2.3:7000", ack.with_header("Route", routes[0]));
    assert_eq!(lab.delivered().0.method, Method::Ack);

    let bye = in_dialog(Method::Bye, "sip:ann@10.0.0.7").with_header("Route", routes.join(", "));
    lab.function_sends(PARTICIPATING, CORE, bye);
    let bye = lab.sent_to("192.0.2.3:7000");
    assert_eq!(Vec::from_iter(bye.headers.list("Route")), routes[1..]);
    assert_eq!(
        bye.headers.get("P-Charging-Vector"),
        Some(r#"icid-value="a;b=1";orig-ioi="Type 3participating.a.test""#)
    );
}

#[test]
fn a_third_party_register_reaches_the_participating_function_with_the_ues_address() {
    let mut lab = Lab::new();
    let own = request(Method::Register, "sip:ims.a.test").with_header("Via", UE_VIA);
    let register = request(Method::Register, "sip:192.0.2.100:5070")
        .with_header("Expires", 600)
        .with_parts([Part::new("message/sip", own.to_bytes())]);
    lab.peer_sends(S_CSCF, register.clone());
    let (got, parcel) = lab.delivered();
    lab.function_sends(PARTICIPATING, CORE, got.response(200));
    assert_eq!(lab.answer_to_peer().headers.expires(), Some(600));
    assert_eq!((&*parcel.from, &*parcel.to), (CORE, PARTICIPATING));
    assert_eq!(parcel.client, Some(udp("198.51.100.7:4000")));
    lab.peer_sends(PARTNER, register);
    assert_eq!(lab.answer_to_peer().status, 403);
}

#[test]
fn only_a_request_to_another_server_is_originating() {
    let mut lab = Lab::with(vec![
        ims(S_CSCF, "192.0.2.2"),
        partner(Some(S_CSCF), "192.0.2.2"),
    ]);
    lab.function_sends(
        PARTICIPATING,
        CORE,
        request(Method::Message, "sip:ann@ims.a.test"),
    );
    let message = lab.sent_to(S_CSCF);
    assert_eq!(
        message.headers.get("Route"),
        Some("<sip:192.0.2.2:6060;lr>")
    );
    assert!(
        message
            .headers
            .get("P-Charging-Vector")
            .unwrap()
            .starts_with("icid-value=")
    );
    lab.peer_sends(S_CSCF, message.response(200));
    let answer = lab.inside.pop_front().unwrap();
    assert_eq!((&*answer.from, answer.client), (CORE, None));

    let subscribe = request(Method::Subscribe, "sip:mcptt@controlling.b.test");
    lab.function_sends(PARTICIPATING, "controlling.b.test", subscribe);
    let subscribe = lab.sent_to(S_CSCF);
    assert_eq!(
        subscribe.headers.get("Route"),
        Some("<sip:192.0.2.2:6060;lr;orig>")
    );

    // One source stands for both peers, so the route or the asserted PSI tells them apart.
    let route = subscribe.headers.get("Record-Route").unwrap();
    let asserting = |id| request(Method::Message, PSI).with_header("P-Asserted-Identity", id);
    for (request, from) in [
        (
            in_dialog(Method::Notify, PSI).with_header("Route", route),
            "controlling.b.test",
        ),
        (
            asserting("<sip:mcptt@controlling.b.test>"),
            "controlling.b.test",
        ),
        (
            asserting("<sip:ann@ims.a.test>").with_header("Route", route),
            CORE,
        ),
    ] {
        lab.peer_sends(S_CSCF, request);
        assert_eq!(&*lab.delivered().1.from, from);
    }
}
