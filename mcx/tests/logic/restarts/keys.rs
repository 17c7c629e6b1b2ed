//! CSKs after a restart, and at a function in another process.

use std::{sync::Arc, time::Duration};

use mcx_protection::{Agent, Protection, Role};
use mcx_sip::{Config, Device, Hop, UserAgent};
use mcx_trace::Tap;

use super::*;
use crate::site::SECRET;

/// A function such as the CMS on another node, and a SIP core in front of it.
struct Elsewhere {
    agent: Agent,
    core: UserAgent,
    now: std::time::Instant,
}

impl Elsewhere {
    fn new(world: &World) -> Self {
        let role = Role {
            names: vec![PSI.into()],
            core: Hop::local(CORE),
            servers: Vec::new(),
            offload: None,
        };
        let protection = Arc::new(following(world, SECRET));
        Self {
            agent: Agent::new(
                Config::new("cms.mcx.test"),
                protection,
                role,
                Tap::default(),
            ),
            core: UserAgent::new(Config::new(CORE), Tap::default()),
            now: world.now,
        }
    }

    fn post(&mut self, request: Request) {
        self.core
            .request(self.now, Hop::local("cms.mcx.test"), request);
        let mut envelope = self.core.poll_transmit().unwrap();
        envelope.hop = Hop::local(CORE);
        self.agent.handle_message(self.now, envelope);
    }

    /// Whether the function sees the request or it is refused, if either has happened after `ms`.
    fn verdict(&mut self, ms: u64) -> Option<bool> {
        self.now += Duration::from_millis(ms);
        self.agent.handle_timeout(self.now);
        match self.agent.poll_event(self.now) {
            Some(event) => Some(matches!(event, Event::Request { .. })),
            None => self.agent.poll_transmit().map(|_| false),
        }
    }

    fn takes(&mut self, request: Request) -> bool {
        self.post(request);
        self.verdict(1000).unwrap()
    }
}

fn following(world: &World, secret: &[u8]) -> Protection {
    let records = world.site.records.for_another_node();
    world.site.protection().with_records(records, secret, false)
}

fn plain(keyed: &Keyed) -> Request {
    keyed.protect(affiliation(keyed.client, &[GROUP_A]))
}

/// That of the latest leg of the client `a`.
fn next_srtcp_index(world: &World) -> Vec<u8> {
    // A restored key gains its indices with the wall clock.
    std::thread::sleep(Duration::from_millis(20));
    let legs = world.plane.0.lock().unwrap().legs.clone();
    let leg = legs.iter().rfind(|leg| leg.user == id("a")).unwrap();
    let packet = leg.srtcp[0].protect_rtcp(&[0x80; 12]).unwrap();
    // The index comes before the MKI (RFC 7714 9.2).
    packet[packet.len() - 8..packet.len() - 4].to_vec()
}

#[test]
fn a_csk_serves_on_and_its_srtcp_index_goes_on_rising() {
    let mut world = requiring();
    let [a, b] = ["a", "b"].map(|client| Keyed::signed_on(&mut world, client));
    let watch = world
        .subscribe_with(a.protect(subscription("a", "poc-settings", "a")))
        .0;
    world.notified(watch);
    let call = |world: &mut World| {
        let heard = world.send(a.protect(prearranged("a", "")));
        assert_eq!(heard, "a 200; b INVITE");
        assert!(
            b.open(heard.by("b").parts.clone())
                .contains(id("a").as_str())
        );
        next_srtcp_index(world)
    };
    let before = call(&mut world);
    world.crash_controlling();
    world.crash_participating();
    assert_eq!(world.send_in("a", a.protect(reinvite(""))), "a 481");
    assert!(call(&mut world) > before);
    assert_eq!(outcome(&world.ask(affiliation("a", &[]))), NOT_INTACT);
    world.ask(a.sign_on(a.upload()));
    assert!(world.notified(watch)[0].contains("SignatureValue"));
}

#[test]
fn only_its_sender_repeats_an_upload_after_a_restart() {
    let mut world = requiring();
    let a = Keyed::new("a");
    let upload = a.upload();
    world.ask(a.sign_on(upload.clone()));
    world.crash_participating();
    let other = Keyed {
        client: "a2",
        key: a.key.clone(),
    };
    assert_eq!(
        outcome(&world.ask(other.sign_on(upload.clone()))),
        NOT_DECRYPTED
    );
    assert_eq!(outcome(&world.ask(a.sign_on(upload.clone()))), OK);
    world.log_off("a");
    world.crash_participating();
    assert_eq!(outcome(&world.ask(a.sign_on(upload))), NOT_DECRYPTED);
}

#[test]
fn a_download_is_kept_and_one_that_was_under_way_is_made_again() {
    let mut world = with_lifetime(1000);
    let first = Keyed::signed_on(&mut world, "a");
    world.crash_participating();
    world.wait(705);
    let second = downloaded(&mut world, "a", 200).unwrap();
    world.crash_participating();
    assert_eq!(
        [&first, &second].map(|key| key.tries(&mut world)),
        [NOT_INTACT, OK]
    );

    world.wait(705);
    world.crash_participating();
    let third = downloaded(&mut world, "a", 200).unwrap();
    assert_eq!([&second, &third].map(|key| key.tries(&mut world)), [OK, OK]);
    world.wait(1);
    let fourth = downloaded(&mut world, "a", 200).unwrap();
    assert_eq!(
        [&third, &fourth].map(|key| key.tries(&mut world)),
        [NOT_INTACT, OK]
    );
}

#[test]
fn a_client_in_clear_signs_on_again_once_protection_is_required() {
    let mut world = World::with(&["b"]);
    let a = Keyed::signed_on(&mut world, "a");
    world.site.options.mode = mcx_protection::Mode::Required;
    world.crash_participating();
    assert_eq!(a.tries(&mut world), OK);
    assert_eq!(world.participating.counts().clients, 1);
}

#[test]
fn another_node_waits_a_moment_for_a_key_and_follows_it() {
    let mut world = with_lifetime(1000);
    let mut cms = Elsewhere::new(&world);
    let a = Keyed::new("a");
    cms.post(plain(&a));
    assert_eq!(cms.verdict(50), None);
    world.ask(a.sign_on(a.upload()));
    assert_eq!(cms.verdict(10), Some(true));

    world.wait(705);
    let new = downloaded(&mut world, "a", 200).unwrap();
    assert_eq!([&a, &new].map(|key| cms.takes(plain(key))), [false, true]);
    assert!(Elsewhere::new(&world).takes(plain(&new)));
    world.log_off("a");
    assert!(!cms.takes(plain(&new)));
}

#[test]
fn an_upload_to_one_node_cannot_be_replayed_to_another() {
    let mut world = requiring();
    let mut cms = Elsewhere::new(&world);
    let a = Keyed::new("a");
    let other = Keyed {
        client: "a2",
        key: a.key.clone(),
    };
    let upload = a.upload();
    assert!(cms.takes(a.sign_on(upload.clone())));
    assert_eq!(
        outcome(&world.ask(other.sign_on(upload.clone()))),
        NOT_DECRYPTED
    );
    assert_eq!(outcome(&world.ask(a.sign_on(upload.clone()))), OK);
    assert!(cms.takes(a.sign_on(upload.clone())));
    world.log_off("a");
    assert!(!cms.takes(a.sign_on(upload)));
}

#[test]
fn a_stored_csk_opens_only_with_the_cores_secret() {
    let mut world = requiring();
    Keyed::signed_on(&mut world, "a");
    let device = Device {
        impu: "sip:a@ims.mcx.test".parse().unwrap(),
        token: None,
    };
    let is_found = |secret| following(&world, secret).of(&device, None).is_some();
    assert_eq!([SECRET, b"another"].map(is_found), [true, false]);
}

/// A record as the first release with records wrote it.
#[test]
fn a_stored_sample_is_read() {
    let world = requiring();
    let json = r#"{"serial":7,"target":"sip:a@ims.mcx.test","level":{"signed":true,"encrypted":true},"offered":null,
        "current":{"direct":false,"expiry":null,"uploads":[],"key":{"user":"sip:user-a@mcptt.mcx.test",
        "wrapped":"11b6629a8a8e506ff21ef91a4a2becbda6b6f6cd1877a25b3569b4dd5163983bdd742bbf760214373f8286c54acda1f0",
        "since_ms":1790000000000,"level":{"signed":true,"encrypted":true}}}}"#;
    let records = &world.site.records;
    records.put_json("protection/binding", "mcptt sip:a@ims.mcx.test", 1, json);
    let key = mcx_keys::Key {
        id: mcx_keys::KeyId(0x2000_0001),
        value: [1; 16],
        rand: vec![2; 16],
    };
    assert!(Elsewhere::new(&world).takes(plain(&Keyed { client: "a", key })));
}

#[test]
fn a_dialog_has_its_clients_association_again_while_that_is_signed_on() {
    let mut world = requiring();
    Keyed::signed_on(&mut world, "a");
    let device = Device {
        impu: "sip:a@ims.mcx.test".parse().unwrap(),
        token: None,
    };
    let before = following(&world, SECRET);
    let stored = before.to_stored(&device, &before.of(&device, None).unwrap());
    let after = following(&world, SECRET);
    assert_eq!(
        after.restore(&stored).unwrap(),
        after.of(&device, None).unwrap()
    );
    world.log_off("a");
    assert_eq!(after.restore(&stored), None);
}

#[test]
fn the_srtcp_index_of_a_csk_that_was_never_stored_goes_on_rising() {
    let keyed = Keyed::new("a");
    let upload = keyed.upload();
    let [before, after] = [(); 2].map(|()| {
        let mut world = requiring();
        assert_eq!(outcome(&world.ask(keyed.sign_on(upload.clone()))), OK);
        Keyed::signed_on(&mut world, "b");
        world.send(keyed.protect(prearranged("a", "")));
        next_srtcp_index(&world)
    });
    assert!(after > before);
}
