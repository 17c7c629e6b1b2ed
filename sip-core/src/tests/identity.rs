//! Who is believed.

use super::*;

#[test]
fn credentials_serve_once_at_one_address_and_for_a_while() {
    let mut lab = Lab::new();
    let request = lab.with_credentials(ann(), register("ann", "<sip:x>", 600), "ann", "p#ss", 0);
    assert_eq!(
        lab.send(udp("127.0.0.3:5070"), request.clone())
            .unwrap()
            .status,
        401
    );
    assert_eq!(lab.send(ann(), request.clone()).unwrap().status, 200);
    assert_eq!(lab.send(ann(), request).unwrap().status, 401);
    let request = lab.with_credentials(ann(), register("ann", "<sip:x>", 600), "ann", "p#ss", 0);
    lab.wait(301);
    assert!(Challenge::all_in(&lab.send(ann(), request).unwrap())[0].stale);
}

#[test]
fn only_the_authenticated_identity_is_asserted() {
    let (mut lab, _) = Lab::with_ann();
    for (preferred, asserted) in [
        ("sip:beth@ims.test", "<sip:ann@ims.test>"),
        ("tel:+13", "<tel:+13>"),
    ] {
        let request = to_app(Method::Publish, "beth")
            .with_header("P-Asserted-Identity", "<sip:beth@ims.test>")
            .with_header("P-Asserted-Service", "forged")
            .with_header("P-Preferred-Identity", format_args!("<{preferred}>"));
        lab.send(ann(), request);
        let headers = lab.forwarded().0.headers;
        assert_eq!(
            headers.all("P-Asserted-Identity").collect::<Vec<_>>(),
            [asserted]
        );
        assert!(!headers.contains("P-Asserted-Service"));
    }
}

#[test]
fn another_flow_needs_the_route_from_the_same_address_or_the_password() {
    let (mut lab, route) = Lab::with_ann();
    let invite =
        || to_app(Method::Invite, "ann").with_header("P-Asserted-Identity", "<sip:ann@ims.test>");
    let (same_host, stranger) = (tcp("127.0.0.2:5070", 1), tcp("127.0.0.3:40000", 2));
    assert_eq!(lab.send(same_host, invite()).unwrap().status, 407);
    assert_eq!(
        lab.send(stranger, invite().with_header("Route", &route))
            .unwrap()
            .status,
        407
    );
    assert_eq!(
        lab.send(stranger, to_app(Method::Invite, "beth"))
            .unwrap()
            .status,
        403
    );
    assert!(lab.sent.is_empty());
    assert_eq!(
        lab.send(same_host, invite().with_header("Route", &route))
            .unwrap()
            .status,
        100
    );
    assert_eq!(
        lab.authenticated(stranger, invite(), "ann", "p#ss", 1)
            .status,
        100
    );
    assert_eq!(
        lab.forwarded().0.headers.get("Record-Route"),
        Some(route.as_str())
    );
    assert!(!lab.forwarded().0.headers.contains("Proxy-Authorization"));
}

#[test]
fn an_ack_is_believed_with_the_credentials_of_its_invite() {
    let (mut lab, _) = Lab::with_ann();
    let elsewhere = tcp("127.0.0.3:40000", 2);
    let invite = lab.with_credentials(elsewhere, to_app(Method::Invite, "ann"), "ann", "p#ss", 0);
    let ack = to_app(Method::Ack, "ann");
    let proven = ack
        .clone()
        .with_headers_of(&invite.headers, &["Proxy-Authorization"]);
    lab.send(elsewhere, invite);
    lab.sent.clear();
    lab.send(elsewhere, ack);
    lab.send(tcp("127.0.0.4:40000", 3), proven.clone());
    assert!(lab.sent.is_empty());
    lab.send(elsewhere, proven);
    assert_eq!(lab.forwarded().0.method, Method::Ack);
}
