use std::time::Duration;

use mcx_sip::{
    Flow, Message, Method, Request, Response, Transport, Uri, digest::Challenge, random_token,
};
use mcx_store::Subscriber;

use super::*;

const DOMAIN: &str = "ims.test";
const APP: &str = "app.test";

fn udp(remote: &str) -> Flow {
    Flow::udp("127.0.0.1:5060".parse().unwrap(), remote.parse().unwrap())
}

fn ann() -> Flow {
    udp("127.0.0.2:5070")
}

fn tcp(remote: &str, connection: u64) -> Flow {
    Flow {
        transport: Transport::Tcp,
        connection,
        ..udp(remote)
    }
}

fn request(method: Method, uri: &str, user: &str) -> Request {
    Request::new(method.clone(), Uri::parse(uri).unwrap())
        .with_header("From", format_args!("<sip:{user}@{DOMAIN}>;tag=1"))
        .with_header("To", format_args!("<{uri}>"))
        .with_header("Call-ID", random_token())
        .with_header("CSeq", format_args!("1 {method}"))
}

fn register(user: &str, contact: &str, expires: u32) -> Request {
    request(Method::Register, &format!("sip:{user}@{DOMAIN}"), user)
        .with_header("Contact", contact)
        .with_header("Expires", expires)
}

fn to_app(method: Method, user: &str) -> Request {
    request(method, "sip:psi@app.test", user)
}

struct Lab {
    core: SipCore,
    now: Instant,
    sent: Vec<Envelope>,
}

impl Lab {
    fn new() -> Self {
        let subscriber = |user: &str| {
            let impus = [
                format!("sip:{user}@{DOMAIN}"),
                format!("tel:+1{}", user.len()),
            ]
            .map(|impu| impu.parse().unwrap());
            Subscriber::new(user, impus.into(), DOMAIN, "p#ss")
        };
        let context = Context {
            domain: DOMAIN.into(),
            applications: vec![APP.into()],
            told_of_registrations: vec![APP.into()],
            accounts: Accounts::fixed([], [subscriber("ann"), subscriber("beth")]),
            tap: Tap::default(),
        };
        Self {
            core: SipCore::new(Settings::default(), context),
            now: Instant::now(),
            sent: Vec::new(),
        }
    }

    /// Ann is registered from behind a NAT. Gives her Service-Route.
    fn with_ann() -> (Self, String) {
        let mut lab = Self::new();
        let response = lab.authenticated(
            ann(),
            register("ann", "<sip:ann@192.168.0.2>", 600),
            "ann",
            "p#ss",
            0,
        );
        lab.sent.clear();
        (
            lab,
            response.headers.get("Service-Route").unwrap().to_owned(),
        )
    }

    fn put(&mut self, envelope: Envelope) {
        self.core.handle_message(self.now, envelope);
        self.sent
            .extend(std::iter::from_fn(|| self.core.poll_transmit()));
    }

    fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.core.handle_timeout(self.now);
        self.sent
            .extend(std::iter::from_fn(|| self.core.poll_transmit()));
    }

    /// Sends a request, and gives the core's last response to it, if there is one.
    fn send(&mut self, from: impl Into<Hop>, mut request: Request) -> Option<Response> {
        let hop = from.into();
        request.headers.set_default(
            "Via",
            format_args!(
                "SIP/2.0/UDP 192.168.0.2;branch=z9hG4bK{};rport",
                random_token()
            ),
        );
        let client = if let Hop::Flow(flow) = hop {
            Some(flow)
        } else {
            None
        };
        self.put(Envelope {
            hop,
            client,
            message: request.into(),
        });
        self.responses().pop()
    }

    fn responses(&mut self) -> Vec<Response> {
        let taken = self.sent.extract_if(.., |envelope| {
            matches!(envelope.message, Message::Response(_))
        });
        taken
            .filter_map(|envelope| {
                if let Message::Response(response) = envelope.message {
                    Some(response)
                } else {
                    None
                }
            })
            .collect()
    }

    fn forwarded(&mut self) -> (Request, Envelope) {
        let envelope = self.sent.remove(0);
        let Message::Request(request) = envelope.message.clone() else {
            panic!("{envelope:?}")
        };
        (request, envelope)
    }

    fn with_credentials(
        &mut self,
        from: Flow,
        request: Request,
        user: &str,
        password: &str,
        challenge: usize,
    ) -> Request {
        let response = self.send(from, request.clone()).unwrap();
        let credentials =
            Challenge::all_in(&response)[challenge].answer(&request, user, password, 1);
        request.with_header(
            if response.status == 401 {
                "Authorization"
            } else {
                "Proxy-Authorization"
            },
            credentials,
        )
    }

    fn authenticated(
        &mut self,
        from: Flow,
        request: Request,
        user: &str,
        password: &str,
        challenge: usize,
    ) -> Response {
        let request = self.with_credentials(from, request, user, password, challenge);
        self.send(from, request).unwrap()
    }
}

#[test]
fn either_algorithm_registers_and_the_application_is_told_first() {
    for (challenge, algorithm) in ["MD5", "SHA-256"].into_iter().enumerate() {
        let mut lab = Lab::new();
        let request = register("ann", "<sip:ann@192.168.0.2>;+g.3gpp.mcptt", u32::MAX)
            .with_body("text/plain", "token");
        let request = lab
            .with_credentials(ann(), request, "ann", "p#ss", challenge)
            .with_header("Via", "SIP/2.0/UDP x;branch=z9hG4bK1");
        let proof = request.headers.get("Authorization").unwrap().to_owned();
        assert!(proof.contains(algorithm));
        lab.put(Envelope::received(ann(), request));

        let (third_party, envelope) = lab.forwarded();
        assert_eq!(
            (envelope.hop, envelope.client),
            (Hop::local(APP), Some(ann()))
        );
        assert_eq!(
            (third_party.headers.get("To"), third_party.headers.expires()),
            (Some("<sip:ann@ims.test>"), Some(600_000))
        );
        let wrapped = String::from_utf8(third_party.part("message/sip").unwrap().into()).unwrap();
        assert!(wrapped.ends_with("\r\n\r\ntoken") && !wrapped.contains(&proof));
        let response = lab.responses().remove(0);
        assert_eq!(
            response.headers.get("Contact"),
            Some("<sip:ann@192.168.0.2>;+g.3gpp.mcptt;expires=600000")
        );
        assert_eq!(response.headers.list("P-Associated-URI").count(), 2);
    }
}

#[test]
fn a_register_that_is_not_the_subscribers_own_changes_nothing() {
    let mut lab = Lab::new();
    for (to, user, password) in [
        ("ann", "ann", "wrong"),
        ("ann", "nobody", "p#ss"),
        ("beth", "ann", "p#ss"),
    ] {
        assert_eq!(
            lab.authenticated(ann(), register(to, "<sip:x>", 600), user, password, 0)
                .status,
            403
        );
    }
    assert_eq!(
        lab.authenticated(ann(), register("ann", "<sip:x>", 1), "ann", "p#ss", 0)
            .headers
            .get("Min-Expires"),
        Some("10")
    );
    assert_eq!(
        lab.authenticated(ann(), register("ann", "*", 60), "ann", "p#ss", 0)
            .status,
        400
    );
    assert!(lab.sent.is_empty());
    assert_eq!(lab.core.next_deadline(), None);
}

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
fn nothing_is_relayed_to_another_host_or_client() {
    let (mut lab, _) = Lab::with_ann();
    for uri in ["sip:x@192.0.2.1", "sip:ann@ims.test", "tel:+13"] {
        let request =
            request(Method::Message, uri, "ann").with_header("Route", "<sip:192.0.2.1;lr>");
        assert_eq!(lab.send(ann(), request).unwrap().status, 404);
    }
    assert_eq!(
        lab.send(
            ann(),
            to_app(Method::Message, "ann").with_header("Max-Forwards", 0)
        )
        .unwrap()
        .status,
        483
    );
    assert_eq!(
        lab.send(
            Hop::local(APP),
            request(Method::Message, "sip:beth@ims.test", "app")
        )
        .unwrap()
        .status,
        480
    );
    assert!(lab.sent.is_empty());
}

#[test]
fn a_call_reaches_the_client_through_its_nat_and_can_be_cancelled() {
    let (mut lab, _) = Lab::with_ann();
    let invite = request(Method::Invite, "sip:ann@ims.test", "app")
        .with_header("Via", "SIP/2.0/TCP app.test;branch=z9hG4bK1");
    lab.send(Hop::local(APP), invite.clone());
    let (onward, envelope) = lab.forwarded();
    assert_eq!(
        (onward.uri.to_string(), envelope.hop),
        ("sip:ann@192.168.0.2".into(), ann().into())
    );

    let mut cancel = Request {
        method: Method::Cancel,
        ..invite
    };
    cancel.headers.set("CSeq", "1 CANCEL");
    assert_eq!(lab.send(Hop::local(APP), cancel).unwrap().status, 200);
    assert!(
        lab.sent.is_empty(),
        "no CANCEL before a provisional response"
    );
    lab.put(Envelope::received(
        ann(),
        onward
            .response(180)
            .with_header("P-Asserted-Identity", "<sip:beth@ims.test>"),
    ));
    assert_eq!(lab.forwarded().0.method, Method::Cancel);
    lab.put(Envelope::received(ann(), onward.response(487)));
    let responses = lab.responses();
    let seen = responses.iter().map(|response| {
        (
            response.status,
            response.headers.list("Via").count(),
            response.headers.asserted_identity(),
        )
    });
    assert_eq!(seen.collect::<Vec<_>>(), [(180, 1, None), (487, 1, None)]);
    assert_eq!(lab.forwarded().0.method, Method::Ack);
}

#[test]
fn another_ue_replaces_the_first_and_the_same_ue_may_move() {
    let (mut lab, route) = Lab::with_ann();
    let moved = tcp("127.0.0.2:40000", 1);
    let response = lab.authenticated(
        moved,
        register("ann", "<sip:ann@192.168.0.2>", 600),
        "ann",
        "p#ss",
        0,
    );
    assert_eq!(
        response.headers.get("Service-Route"),
        Some(route.replace(";lr", ";transport=tcp;lr").as_str())
    );
    lab.send(Hop::local(APP), request(Method::Message, "tel:+13", "app"));
    assert_eq!(lab.sent.pop().unwrap().hop, moved.into());

    lab.sent.clear();
    lab.authenticated(
        udp("127.0.0.4:5060"),
        register("ann", "<sip:ann@192.168.0.4>", 600),
        "ann",
        "p#ss",
        0,
    );
    assert_eq!(
        [
            lab.forwarded().0.headers.expires(),
            lab.forwarded().0.headers.expires(),
            lab.forwarded().0.headers.expires()
        ],
        [Some(0), Some(0), Some(600)]
    );
    assert_eq!(
        lab.send(
            moved,
            to_app(Method::Invite, "ann").with_header("Route", &route)
        )
        .unwrap()
        .status,
        407
    );
}

#[test]
fn the_reg_event_follows_a_registration_to_its_expiry() {
    let (mut lab, _) = Lab::with_ann();
    let subscribe = |uri| {
        request(Method::Subscribe, uri, "ann")
            .with_header("Event", "reg")
            .with_header("Expires", 600_000)
            .with_header("Contact", "<sip:ann@192.168.0.2>")
    };
    assert_eq!(
        lab.send(ann(), subscribe("sip:beth@ims.test"))
            .unwrap()
            .status,
        403
    );
    assert_eq!(
        lab.send(ann(), subscribe("sip:ann@ims.test"))
            .unwrap()
            .status,
        200
    );
    let (notify, envelope) = lab.forwarded();
    let body = String::from_utf8_lossy(&notify.body);
    assert_eq!(envelope.hop, ann().into());
    assert!(
        body.contains(r#"version="0""#)
            && body.contains(r#"state="active" event="registered" expires="600""#),
        "{body}"
    );
    lab.put(Envelope::received(ann(), notify.response(200)));

    lab.wait(600);
    for impu in ["<sip:ann@ims.test>", "<tel:+13>"] {
        let headers = lab.forwarded().0.headers;
        assert_eq!(
            (headers.get("To"), headers.expires()),
            (Some(impu), Some(0))
        );
    }
    let (notify, _) = lab.forwarded();
    assert_eq!(
        notify.headers.word("Subscription-State"),
        Some("terminated")
    );
    assert!(
        String::from_utf8_lossy(&notify.body).contains(r#"state="terminated" event="expired""#)
    );
    lab.put(Envelope::received(ann(), notify.response(200)));
    assert_eq!(
        lab.send(ann(), to_app(Method::Publish, "ann"))
            .unwrap()
            .status,
        403
    );
    lab.wait(64);
    assert_eq!(lab.core.next_deadline(), None);
}

#[test]
fn removing_a_contact_that_is_not_bound_tells_nobody() {
    let (mut lab, _) = Lab::with_ann();
    let late = register("ann", "<sip:ann@192.168.0.9>;+g.3gpp.mcptt", 0);
    let response = lab.authenticated(udp("127.0.0.4:5060"), late, "ann", "p#ss", 0);
    assert!(
        response
            .headers
            .get("Contact")
            .unwrap()
            .contains("192.168.0.2")
    );
    assert!(lab.sent.is_empty());
}

#[test]
fn each_contact_refuses_a_register_that_is_out_of_order() {
    let mut lab = Lab::new();
    for (contact, call_id, cseq, status) in [
        ("<sip:x>, <sip:y>", "one", 5, 200),
        ("<sip:y>", "two", 1, 200),
        ("<sip:x>", "one", 4, 500),
        ("<sip:x>", "one", 6, 200),
    ] {
        let mut request = register("ann", contact, 600);
        request.headers.set("Call-ID", call_id);
        request.headers.set("CSeq", format_args!("{cseq} REGISTER"));
        assert_eq!(
            lab.authenticated(ann(), request, "ann", "p#ss", 0).status,
            status
        );
    }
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

#[test]
fn a_proxy_in_front_of_the_client_stays_in_the_route() {
    let (mut lab, route) = Lab::with_ann();
    let edge = "<sip:edge.test;lr>";
    lab.send(
        ann(),
        to_app(Method::Invite, "ann").with_header("Record-Route", edge),
    );
    assert_eq!(
        Vec::from_iter(lab.forwarded().0.headers.list("Record-Route")),
        [&route, edge]
    );
    let mut bye = request(Method::Bye, "sip:ann@192.168.0.2", "app")
        .with_header("Route", format_args!("{route}, {edge}"));
    bye.headers.set("To", "<sip:ann@ims.test>;tag=1");
    lab.send(Hop::local(APP), bye);
    let (bye, envelope) = lab.forwarded();
    assert_eq!(
        (bye.headers.get("Route"), envelope.hop),
        (Some(edge), ann().into())
    );
}
