//! Several UEs of one subscriber.

use std::num::NonZeroUsize;

use mcx_sip::{Device, RegistrationToken};

use super::*;

const GRUU: &str = "sip:ann@ims.test;gr=urn:uuid:";

/// A registered UE of Ann's.
struct Ue {
    flow: Flow,
    route: String,
    token: RegistrationToken,
}

fn flow(host: u8) -> Flow {
    udp(&format!("127.0.0.{host}:5070"))
}

fn contact(host: u8, instance: u8) -> String {
    format!("<sip:ann@192.168.0.{host}>;+sip.instance=\"<urn:uuid:{instance}>\"")
}

impl Lab {
    fn ann_registers(&mut self, flow: Flow, contact: &str, expires: u32) -> Response {
        let response =
            self.authenticated(flow, register("ann", contact, expires), "ann", "p#ss", 0);
        assert_eq!(response.status, 200);
        response
    }

    /// Takes the third-party REGISTERs about Ann's SIP URI: the token of each, and its Expires.
    fn told(&mut self) -> Vec<(RegistrationToken, u32)> {
        let told = |envelope: Envelope| {
            let Message::Request(request) = envelope.message else {
                return None;
            };
            let device =
                Device::of(&request).filter(|device| device.impu.as_str() == "sip:ann@ims.test")?;
            Some((device.token?, request.headers.expires()?))
        };
        self.sent
            .extract_if(.., |envelope| envelope.hop == Hop::local(APP))
            .filter_map(told)
            .collect()
    }

    /// Registers a UE that replaces none.
    fn ue(&mut self, flow: Flow, contact: &str) -> Ue {
        let response = self.ann_registers(flow, contact, 600);
        let [(token, 600)] = &self.told()[..] else {
            panic!("another UE has gone")
        };
        let route = response.headers.get("Service-Route").unwrap().to_owned();
        Ue {
            flow,
            route,
            token: token.clone(),
        }
    }

    fn with_two() -> (Self, [Ue; 2]) {
        let mut lab = Self::new();
        let ues = [2, 3].map(|host| lab.ue(flow(host), &contact(host, host)));
        (lab, ues)
    }

    /// Where a function's request goes, or the status of its refusal.
    fn reach(&mut self, uri: &str) -> Result<Hop, u16> {
        match self.send(Hop::local(APP), request(Method::Message, uri, "app")) {
            Some(response) => Err(response.status),
            None => Ok(self.sent.pop().unwrap().hop),
        }
    }

    /// The token on the request that has just been passed on.
    fn attributed(&mut self) -> RegistrationToken {
        Device::of(&self.forwarded().0).unwrap().token.unwrap()
    }
}

#[test]
fn each_ue_is_listed_and_has_its_own_address() {
    let (mut lab, [one, two]) = Lab::with_two();
    assert_ne!(one.token, two.token);
    assert_eq!(lab.reach(&format!("{GRUU}2")), Ok(one.flow.into()));
    assert_eq!(lab.reach(&format!("{GRUU}3")), Ok(two.flow.into()));
    assert_eq!(lab.reach(&format!("{GRUU}4")), Err(480));
    assert_eq!(lab.reach("sip:ann@ims.test;gr"), Err(404));
    assert_eq!(lab.reach("sip:ann@ims.test"), Ok(two.flow.into()));

    let response = lab.ann_registers(one.flow, &contact(2, 2), 500);
    assert_eq!(
        Vec::from_iter(response.headers.list("Contact")),
        [
            contact(2, 2) + ";expires=500",
            contact(3, 3) + ";expires=600"
        ]
    );
    assert_eq!(response.headers.get("Service-Route"), Some(&*one.route));
    let third_party = lab.forwarded().0;
    assert_eq!(
        third_party.headers.get("Contact").unwrap(),
        format!(
            "<sip:ims.test>;+g.3gpp.registration-token=\"<{}>\"",
            one.token.as_str()
        )
    );
    let accepted = third_party.wrapped_response().unwrap().headers;
    assert!(accepted.contains("P-Associated-URI") && !accepted.contains("Authentication-Info"));
    assert_eq!(lab.reach("tel:+13"), Ok(one.flow.into()));
}

#[test]
fn a_ue_cannot_claim_the_token_of_another() {
    let (mut lab, [one, two]) = Lab::with_two();
    let mut publish = to_app(Method::Publish, "ann");
    two.token.assert_in(&mut publish.headers);
    lab.send(one.flow, publish.with_header("Feature-Caps", "*;+sip.607"));
    assert_eq!(
        Vec::from_iter(lab.forwarded().0.headers.all("Feature-Caps")),
        [&format!("*{}", one.token.to_param()), "*;+sip.607"]
    );
}

#[test]
fn ues_on_one_flow_are_told_apart_or_refused() {
    let (mut lab, edge) = (Lab::new(), flow(9));
    let [one, two] = [4, 5].map(|host| lab.ue(edge, &contact(host, host)));
    let publish = || to_app(Method::Publish, "ann");
    for (name, value, ue) in [
        ("Route", &*one.route, &one),
        ("Route", &two.route, &two),
        ("Contact", &contact(7, 4), &one),
        ("Contact", "<sip:ann@192.168.0.4>", &one),
        ("Via", "SIP/2.0/UDP 192.168.0.4;branch=z9hG4bK1", &one),
    ] {
        lab.send(edge, publish().with_header(name, value));
        assert_eq!(lab.attributed(), ue.token, "{name}: {value}");
    }
    assert_eq!(lab.send(edge, publish()).unwrap().status, 403);
}

#[test]
fn a_request_that_proves_the_password_is_of_the_ue_at_its_address() {
    let (mut lab, ues) = Lab::with_two();
    let invite = || {
        to_app(Method::Invite, "ann").with_header(
            "Via",
            format_args!("SIP/2.0/TCP ue;branch=z9hG4bK{}", random_token()),
        )
    };
    for (ue, from) in ues
        .iter()
        .zip([tcp("127.0.0.2:40000", 1), tcp("127.0.0.3:40000", 2)])
    {
        lab.authenticated(from, invite(), "ann", "p#ss", 0);
        assert_eq!(lab.attributed(), ue.token);
    }
    let elsewhere = tcp("127.0.0.4:40000", 3);
    assert_eq!(
        lab.authenticated(elsewhere, invite(), "ann", "p#ss", 0)
            .status,
        403
    );
}

#[test]
fn a_ue_that_restarts_replaces_only_itself() {
    let renamed = |host, instance| contact(host, instance).replace("ann@", "x1@");
    for (from, again, instance, keeps_token) in [
        (flow(7), contact(7, 2), 2, true),
        (flow(7), renamed(7, 2), 2, false),
        (udp("127.0.0.2:6000"), contact(2, 7), 7, false),
        (flow(2), renamed(2, 7), 7, false),
    ] {
        let (mut lab, [one, two]) = Lab::with_two();
        let response = lab.ann_registers(from, &again, 600);
        assert_eq!(response.headers.list("Contact").count(), 2, "{again}");
        let told = lab.told();
        assert_eq!(told[0], (one.token, if keeps_token { 600 } else { 0 }));
        assert!(told.iter().all(|(token, _)| *token != two.token));
        assert_eq!(lab.reach(&format!("{GRUU}{instance}")), Ok(from.into()));
        assert_eq!(lab.reach(&format!("{GRUU}3")), Ok(two.flow.into()));
    }
}

#[test]
fn two_ues_behind_two_nats_may_have_the_same_contact() {
    let mut lab = Lab::new();
    let [one, two] = [2, 3].map(|host| lab.ue(flow(host), &contact(2, host)));
    lab.ann_registers(one.flow, &contact(2, 2), 0);
    assert_eq!(lab.told(), [(one.token, 0)]);
    assert_eq!(lab.reach("sip:ann@ims.test"), Ok(two.flow.into()));
}

#[test]
fn a_ue_without_an_instance_is_alone() {
    let (mut lab, [one, two]) = Lab::with_two();
    lab.ann_registers(flow(4), "<sip:ann@192.168.0.4>", 600);
    let told = lab.told();
    assert_eq!(told[..2], [(one.token, 0), (two.token, 0)]);
    lab.ann_registers(flow(2), &contact(2, 2), 600);
    assert_eq!(lab.told()[0], (told[2].0.clone(), 0));
}

#[test]
fn beyond_the_limit_the_stalest_ue_goes() {
    let (mut lab, [one, two]) = Lab::with_two();
    lab.core.settings.max_ues_per_subscriber = NonZeroUsize::new(2).unwrap();
    lab.ann_registers(one.flow, &contact(2, 2), 600);
    assert_eq!(lab.told(), [(one.token, 600)]);
    let response = lab.ann_registers(flow(4), &contact(4, 4), 600);
    assert_eq!(response.headers.list("Contact").count(), 2);
    assert_eq!(lab.told()[0], (two.token, 0));
}

#[test]
fn a_star_removes_every_ue() {
    let (mut lab, [one, two]) = Lab::with_two();
    assert!(
        !lab.ann_registers(two.flow, "*", 0)
            .headers
            .contains("Contact")
    );
    assert_eq!(lab.told(), [(one.token, 0), (two.token, 0)]);
    assert_eq!(lab.reach("sip:ann@ims.test"), Err(480));
}

#[test]
fn the_dialog_of_a_ue_that_has_gone_does_not_pass_to_another() {
    let (mut lab, [one, _]) = Lab::with_two();
    lab.ann_registers(one.flow, &contact(2, 2), 0);
    lab.wait(33);
    let mut bye =
        request(Method::Bye, "sip:ann@192.168.0.2", "app").with_header("Route", &one.route);
    bye.headers.set("To", "<sip:ann@ims.test>;tag=1");
    assert_eq!(lab.send(Hop::local(APP), bye).unwrap().status, 481);
}

#[test]
fn the_reg_event_shows_every_ue_and_ends_for_the_one_that_expires() {
    let (mut lab, [one, two]) = Lab::with_two();
    lab.ann_registers(two.flow, &contact(3, 3), 900);
    lab.told();
    // Answers the next NOTIFY, and gives its UE, its state, and how many contacts are active and expired.
    let notified = |lab: &mut Lab| {
        let (
            notify,
            Envelope {
                hop: Hop::Flow(flow),
                ..
            },
        ) = lab.forwarded()
        else {
            panic!()
        };
        lab.put(Envelope::received(flow, notify.response(200)));
        let body = String::from_utf8_lossy(&notify.body);
        assert!(body.contains(r#"aor="sip:ann@ims.test" id="0" state="active""#));
        let counts = [r#"state="active" event"#, r#"event="expired""#]
            .map(|sign| body.matches(sign).count() / 2);
        (
            flow,
            notify.headers.word("Subscription-State") == Some("active"),
            counts,
        )
    };
    for ue in [&one, &two] {
        let subscribe = request(Method::Subscribe, "sip:ann@ims.test", "ann")
            .with_header("Event", "reg")
            .with_header("Expires", 600_000)
            .with_header("Contact", "<sip:ann@192.168.0.9>");
        lab.send(ue.flow, subscribe);
        assert_eq!(notified(&mut lab), (ue.flow, true, [2, 0]));
    }
    lab.wait(600);
    assert_eq!(lab.told(), [(one.token, 0)]);
    assert_eq!(notified(&mut lab), (two.flow, true, [1, 1]));
    assert_eq!(notified(&mut lab), (one.flow, false, [1, 1]));
}
