//! One user on several UEs that share a public user identity. The test plays the SIP core.

mod keys;
mod sip_core;

use mcx_sip::{Event, Method, Part, Request, RequestId, Response, SubscriptionId, Uri};

use crate::{client::*, world::*};

const IMPU: &str = "sip:a@ims.mcx.test";
const UNKNOWN: (u16, Option<u16>) = (404, Some(141));

/// A UE of user A's, named for its client. The name is its registration token and instance too.
#[derive(Clone, Copy)]
struct Ue(&'static str);

const ONE: Ue = Ue("a1");
const TWO: Ue = Ue("a2");
const THREE: Ue = Ue("a3");

impl Ue {
    fn token(self) -> String {
        format!(r#";+g.3gpp.registration-token="<{}>""#, self.0)
    }

    fn instance(self) -> String {
        format!(r#";+sip.instance="<urn:uuid:{}>""#, self.0)
    }

    fn gruu(self) -> String {
        format!("{IMPU};gr=urn:uuid:{}", self.0)
    }

    fn third_party(self, expires: u32, parts: Vec<Part>) -> Request {
        third_party("a", expires, parts)
            .with_header("Contact", format_args!("<sip:{CORE}>{}", self.token()))
    }

    fn register(self, body: Option<Part>) -> Request {
        self.third_party(600_000, vec![wrapped(&self.instance(), body)])
    }

    /// `request` as the core hands it on from this UE.
    fn sends(self, mut request: Request) -> Request {
        request
            .headers
            .set("P-Asserted-Identity", format_args!("<{IMPU}>"));
        request.with_header("Feature-Caps", format_args!("*{}", self.token()))
    }

    fn authorise_as(self, world: &mut World, client: &str) -> Response {
        world.ask(self.sends(authorisation(client)))
    }

    fn sign_on(self, world: &mut World) -> Response {
        world.ask(self.register(None));
        self.authorise_as(world, self.0)
    }

    fn affiliate(self, world: &mut World, groups: &[&str]) -> (u16, Option<u16>) {
        outcome(&world.ask(self.sends(affiliation(self.0, groups))))
    }

    fn watch(self, world: &mut World, event: &str) -> SubscriptionId {
        let (subscription, status) =
            world.subscribe_with(self.sends(subscription(self.0, event, "a")));
        assert_eq!(status, 200);
        subscription
    }
}

fn with_two() -> World {
    let mut world = World::with(&["b"]);
    for ue in [ONE, TWO] {
        assert_eq!(ue.sign_on(&mut world).status, 200);
    }
    world
}

fn authorisation(client: &str) -> Request {
    publish(client, "poc-settings", u32::MAX)
        .with_parts([own_credentials(client), settings("automatic")])
}

fn limit(world: &World, clients: usize) {
    world.edit_profile("a", |profile| profile.max_authorizations = Some(clients));
}

/// The INVITE that a group call by B brings to user A. The call is then cancelled.
fn invitation(world: &mut World) -> Request {
    let session = world.dial(group_call("b", GROUP_A));
    let (_, invite) = world.invited("a").unwrap();
    world.hang_up(session);
    invite
}

fn called(world: &mut World) -> String {
    invitation(world).uri.to_string()
}

fn sent_to(world: &mut World, method: Method, target: &str) -> Option<(RequestId, Request)> {
    world.take(|event| match event {
        Event::Request { id, request, .. }
            if request.method == method && request.uri.to_string() == target =>
        {
            Some((*id, request.clone()))
        }
        _ => None,
    })
}

fn tells_of_others(response: &Response) -> bool {
    text(&response.body).contains("<multiple-devices-ind")
}

#[test]
fn further_ues_are_told_of_and_limited_in_publish_and_register() {
    let mut world = World::with(&[]);
    limit(&world, 2);
    assert!(!tells_of_others(&ONE.sign_on(&mut world)));
    assert!(tells_of_others(
        &world.ask(TWO.register(Some(own_credentials("a2"))))
    ));
    assert!(!tells_of_others(
        &world.ask(THREE.register(Some(own_credentials("a3"))))
    ));
    assert_eq!(THREE.affiliate(&mut world, &[GROUP_A]), UNKNOWN);
    assert_eq!(outcome(&THREE.sign_on(&mut world)), (486, Some(164)));
    assert!(tells_of_others(&ONE.sign_on(&mut world)));
    world.ask(TWO.third_party(0, vec![]));
    assert_eq!(outcome(&THREE.sign_on(&mut world)), OK);
}

#[test]
fn a_client_is_called_at_its_gruu_while_its_identity_is_shared() {
    let mut world = World::with(&["b"]);
    ONE.sign_on(&mut world);
    assert_eq!(called(&mut world), IMPU);
    world.ask(TWO.register(None));
    assert_eq!(called(&mut world), ONE.gruu());
    TWO.sign_on(&mut world);
    ONE.affiliate(&mut world, &[]);
    assert_eq!(called(&mut world), TWO.gruu());
    world.ask(ONE.third_party(0, vec![]));
    assert_eq!(called(&mut world), IMPU);
}

#[test]
fn the_registrars_200_gives_the_gruu_and_the_other_identities() {
    let mut world = World::with(&["b"]);
    ONE.sign_on(&mut world);
    ONE.affiliate(&mut world, &[]);
    let gruu = "sip:a@ims.mcx.test;gr=hashed";
    let own = wrapped(&TWO.instance(), None);
    let accepted = Request::new(Method::Register, Uri::sip(None, CORE))
        .with_parts([own.clone()])
        .wrapped()
        .unwrap()
        .response(200)
        .with_header(
            "Contact",
            format_args!(r#"<sip:x>{};pub-gruu="{}""#, ONE.instance(), ONE.gruu()),
        )
        .with_header(
            "Contact",
            format_args!(r#"<sip:y>{};pub-gruu="{gruu}""#, TWO.instance()),
        )
        .with_header("P-Associated-URI", format_args!("<{IMPU}>, <tel:+1>"));
    let by_number = |expires, parts| {
        let mut register = TWO.third_party(expires, parts);
        register.headers.set("To", "<tel:+1>");
        register
    };
    world.ask(by_number(
        600,
        vec![own, Part::new("message/sip", accepted.to_bytes())],
    ));
    assert!(tells_of_others(&TWO.authorise_as(&mut world, "a2")));
    assert_eq!(called(&mut world), gruu);
    world.ask(by_number(0, vec![]));
    assert_eq!(
        [ONE, TWO].map(|ue| ue.affiliate(&mut world, &[])),
        [OK, UNKNOWN]
    );
}

#[test]
fn each_client_has_its_own_settings_and_entity_tag() {
    let mut world = with_two();
    let settings_only = publish("a", "poc-settings", 600).with_parts([
        info(&uri_element("request-uri", id("a"))),
        settings("manual"),
    ]);
    let published = world.ask(ONE.sends(settings_only));
    let watch = TWO.watch(&mut world, "poc-settings");
    let state = world.notified(watch).remove(0);
    let (first, second) = state.split_once("urn:uuid:a2").unwrap();
    assert!(
        first.contains(">manual<") && second.contains(">automatic<"),
        "{state}"
    );
    let removal = publish("a", "poc-settings", 0)
        .with_header("SIP-If-Match", published.headers.get("SIP-ETag").unwrap());
    assert_eq!(
        [TWO, ONE].map(|ue| world.ask(ue.sends(removal.clone())).status),
        [412, 200]
    );
}

#[test]
fn every_way_of_logging_one_off_leaves_the_other_whole() {
    let tagged = |tag: &str| TWO.third_party(600, vec![wrapped(&(TWO.instance() + tag), None)]);
    for way in [
        TWO.sends(publish("a", "poc-settings", 0)),
        TWO.third_party(0, vec![]),
        tagged(""),
    ] {
        let mut world = with_two();
        world.ask(tagged(";+g.3gpp.mcptt"));
        let [kept, ended] = [ONE, TWO].map(|ue| ue.watch(&mut world, "presence"));
        let [stays, goes] = [ONE, TWO].map(|ue| {
            world
                .establish(ue.sends(call(ue.0, "private", &["b"])), &["b"])
                .1[0]
        });
        assert_eq!(world.ask(way).status, 200);
        assert!(world.ended(goes).is_some() && world.ended(stays).is_none());
        let state = world.notified(kept).pop().unwrap();
        assert!(
            state.contains("urn:uuid:a1")
                && state.contains("\"affiliated\"")
                && !state.contains("urn:uuid:a2"),
            "{state}"
        );
        assert_eq!(world.notified(ended).pop().unwrap(), "");
        assert_eq!(
            [ONE, TWO].map(|ue| ue.affiliate(&mut world, &[GROUP_A])),
            [OK, UNKNOWN]
        );
        for ue in [ONE, TWO] {
            world.ask(ue.third_party(0, vec![]));
        }
        world.log_off("b");
        world.assert_empty();
    }
}

#[test]
fn a_client_that_restarts_with_a_new_id_takes_its_own_place() {
    let mut world = with_two();
    limit(&world, 2);
    assert_eq!(outcome(&TWO.authorise_as(&mut world, "a8")), OK);
    // The core gives it a new token, and says nothing of the old one.
    world.ask(THREE.third_party(600, vec![wrapped(&TWO.instance(), None)]));
    assert_eq!(outcome(&THREE.authorise_as(&mut world, "a3")), OK);
    assert_eq!(
        [ONE, TWO].map(|ue| ue.affiliate(&mut world, &[])),
        [OK, UNKNOWN]
    );
    world.wait(640);
    assert_eq!(
        [ONE, THREE].map(|ue| ue.affiliate(&mut world, &[])),
        [OK, UNKNOWN]
    );
}

#[test]
fn at_the_limit_a_client_that_does_not_answer_makes_room() {
    let mut world = with_two();
    limit(&world, 2);
    for _ in 0..2 {
        assert_eq!(outcome(&THREE.sign_on(&mut world)), (486, Some(164)));
    }
    let (probe, _) = sent_to(&mut world, Method::Options, &ONE.gruu()).unwrap();
    assert!(sent_to(&mut world, Method::Options, &ONE.gruu()).is_none());
    world.core.respond(world.now, probe, Response::new(405));
    world.run();
    world.wait(33);
    assert_eq!(outcome(&THREE.sign_on(&mut world)), OK);
    assert_eq!(
        [ONE, TWO].map(|ue| ue.affiliate(&mut world, &[])),
        [OK, UNKNOWN]
    );
}

#[test]
fn ues_that_cannot_be_addressed_apart_replace_each_other() {
    let mut world = World::with(&["b"]);
    limit(&world, 1);
    // The core tells nothing of the first two, and the third has no instance.
    for ue in [ONE, TWO] {
        assert_eq!(outcome(&ue.authorise_as(&mut world, ue.0)), OK);
    }
    world.ask(THREE.third_party(600, vec![wrapped("", Some(own_credentials("a3")))]));
    assert_eq!(
        [ONE, TWO, THREE].map(|ue| ue.affiliate(&mut world, &[])),
        [UNKNOWN, UNKNOWN, OK]
    );
}
