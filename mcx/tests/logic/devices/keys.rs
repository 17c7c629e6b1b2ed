//! The same, with protection.

use mcx_protection::Mode;

use super::*;
use crate::keyed::*;

/// Whether an INVITE hides user B from all but the holder of `key`.
fn alone_shows_the_caller(key: &Keyed, invite: &Request) -> bool {
    !text(&invite.body).contains(id("b").as_str())
        && key.open(invite.parts()).contains(id("b").as_str())
}

impl Ue {
    /// Gives the key, and the PUBLISH that uploaded it.
    fn sign_on_with_key(self, world: &mut World) -> (Keyed, Request) {
        let key = Keyed::new(self.0);
        let upload = key.sign_on(key.upload());
        world.ask(self.register(None));
        assert_eq!(outcome(&world.ask(self.sends(upload.clone()))), OK);
        (key, upload)
    }

    fn affiliate_under(
        self,
        world: &mut World,
        key: &Keyed,
        groups: &[&str],
    ) -> (u16, Option<u16>) {
        outcome(&world.ask(self.sends(key.protect(affiliation(self.0, groups)))))
    }
}

#[test]
fn a_deregistration_that_names_no_ue_is_settled_by_the_reg_event() {
    let contact = |ue: Ue, state| {
        format!(
            r#"<contact id="{0}" state="{state}" event="registered"><uri>sip:x</uri><unknown-param name="+sip.instance">"&lt;urn:uuid:{0}&gt;"</unknown-param></contact>"#,
            ue.0
        )
    };
    let state = format!(
        r#"<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="0" state="full"><registration aor="{IMPU}" id="1" state="active">{}{}</registration></reginfo>"#,
        contact(ONE, "active"),
        contact(TWO, "terminated")
    );
    for is_served in [true, false] {
        let mut world = World::new(Options {
            mode: Mode::Required,
            ..Options::default()
        });
        let keys = [ONE, TWO].map(|ue| ue.sign_on_with_key(&mut world).0);
        let uri = Uri::parse("sip:as.ims.example:5070").unwrap();
        world.core.request(
            world.now,
            mcx_sip::Hop::local(PARTICIPATING),
            Request {
                uri,
                ..third_party("a", 0, vec![])
            },
        );
        let fetch = world.take(|event| match event {
            Event::Subscribe {
                subscription,
                request,
                ..
            } if request.headers.get("Event") == Some("reg") => {
                assert_eq!(
                    request.headers.get("P-Asserted-Identity"),
                    Some("<sip:as.ims.example:5070>")
                );
                Some(*subscription)
            }
            _ => None,
        });
        let (core, now, fetch) = (&mut world.core, world.now, fetch.unwrap());
        if is_served {
            core.accept_subscription(now, fetch, Response::new(200));
            core.notify(
                now,
                fetch,
                [Part::new("application/reginfo+xml", state.clone())],
            );
        } else {
            core.reject_subscription(now, fetch, Response::new(403));
        }
        world.run();
        let left = [(ONE, &keys[0]), (TWO, &keys[1])]
            .map(|(ue, key)| ue.affiliate_under(&mut world, key, &[]) == OK);
        assert_eq!(left, [is_served, false]);
    }
}

#[test]
fn each_client_has_its_own_csk_and_uploads() {
    let mut world = World::with(&["b"]);
    let [(one, upload), (two, _)] = [ONE, TWO].map(|ue| ue.sign_on_with_key(&mut world));
    assert_eq!(TWO.affiliate_under(&mut world, &one, &[]), NOT_INTACT);
    assert_eq!(
        [TWO, ONE].map(|ue| outcome(&world.ask(ue.sends(upload.clone())))),
        [NOT_DECRYPTED, OK]
    );
    for ((ue, key), (other, other_key)) in [((ONE, &one), (TWO, &two)), ((TWO, &two), (ONE, &one))]
    {
        assert_eq!(ue.affiliate_under(&mut world, key, &[GROUP_A]), OK);
        assert_eq!(other.affiliate_under(&mut world, other_key, &[]), OK);
        let invite = invitation(&mut world);
        assert_eq!(invite.uri.to_string(), ue.gruu());
        assert!(alone_shows_the_caller(key, &invite));
    }
    world.ask(ONE.third_party(0, vec![]));
    let invite = invitation(&mut world);
    assert!(alone_shows_the_caller(&two, &invite));
}

#[test]
fn a_clear_client_beside_a_protected_one_changes_nothing_for_it() {
    let mut world = World::with(&["b"]);
    let (one, _) = ONE.sign_on_with_key(&mut world);
    TWO.sign_on(&mut world);
    assert_eq!(ONE.affiliate(&mut world, &[]), NOT_INTACT);
    assert_eq!(ONE.affiliate_under(&mut world, &one, &[]), OK);
    let invite = invitation(&mut world);
    assert!(text(&invite.body).contains(id("b").as_str()));
}

#[test]
fn a_new_csk_goes_to_the_client_that_it_is_for() {
    let mut options = Options::default();
    options.protection.csk_lifetime_s = 1000.try_into().ok();
    let mut world = World::new(options);
    let (one, _) = ONE.sign_on_with_key(&mut world);
    world.wait(100);
    let (two, _) = TWO.sign_on_with_key(&mut world);
    world.wait(605);
    assert!(sent_to(&mut world, Method::Message, &TWO.gruu()).is_none());
    let (download, request) = sent_to(&mut world, Method::Message, &ONE.gruu()).unwrap();
    world.core.respond(world.now, download, Response::new(200));
    world.run();
    let new = Keyed::downloaded(ONE.0, &request.body);
    assert_eq!(
        [(ONE, &new), (ONE, &one), (TWO, &new), (TWO, &two)].map(|(ue, key)| ue.affiliate_under(
            &mut world,
            key,
            &[]
        )),
        [OK, NOT_INTACT, NOT_INTACT, OK]
    );
}

#[test]
fn a_client_and_its_csk_are_found_under_each_identity_of_its_ue() {
    let mut world = World::with(&[]);
    let (key, _) = ONE.sign_on_with_key(&mut world);
    let asserting = |world: &mut World, identities: &str| {
        let mut request = ONE.sends(key.protect(affiliation(ONE.0, &[GROUP_A])));
        request.headers.set("P-Asserted-Identity", identities);
        outcome(&world.ask(request))
    };
    let register = |tag: &str| {
        let own = wrapped(&(ONE.instance() + tag), None);
        let inner = third_party("a", 600, vec![own.clone()]).wrapped().unwrap();
        let accepted = inner
            .response(200)
            .with_header("P-Associated-URI", format_args!("<{IMPU}>, <tel:+1>"));
        let mut request = ONE.third_party(
            600,
            vec![own, Part::new("message/sip", accepted.to_bytes())],
        );
        request.headers.set("To", "<tel:+1>");
        request
    };
    assert_eq!(asserting(&mut world, &format!("<tel:+1>, <{IMPU}>")), OK);
    assert_ne!(asserting(&mut world, "<tel:+1>"), OK);
    world.ask(register(";+g.3gpp.mcptt"));
    world.crash_participating();
    assert_eq!(
        asserting(&mut world, "<tel:+1>, <sip:+1@ims.mcx.test;user=phone>"),
        OK
    );
    assert_ne!(asserting(&mut world, "<tel:+2>"), OK);
    world.ask(register(""));
    assert_eq!(world.participating.counts().clients, 0);
}
