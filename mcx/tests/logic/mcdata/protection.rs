//! MCData signalling under the key of each hop, and payloads that no hop touches.

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::{
    info::{Field, Info},
    mcdata::{PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_keys::{
    Key, Purpose,
    mikey::{self, Delivery},
    payload,
};
use mcx_protection::{
    Mode, Xpk,
    bodies::{self, Level, Received},
    signalling,
};
use mcx_signalling::{info_part, targets_part};
use mcx_sip::{Event, Method};
use mcx_trace::Entry;
use mcx_types::Facility;

use super::{
    sds::{ids, long, message},
    *,
};
use crate::{
    client::{OK, outcome},
    keyed::{Keyed, NOT_DECRYPTED, NOT_INTACT},
};

const ACCEPTED: (u16, Option<u16>) = (202, None);

/// An MCData client with a CSK.
struct Holder {
    client: &'static str,
    key: Key,
}

impl Holder {
    fn new(client: &'static str) -> Self {
        let key = Key::generate(Purpose::Csk);
        Self { client, key }
    }

    fn signed_on(world: &mut World, client: &'static str) -> Self {
        let holder = Self::new(client);
        let settings = renamed_part(&client::settings("automatic"));
        let parts = bodies::protect(vec![data_credentials(client), settings], &holder.xpk());
        let publish = renamed(client::publish(client, "poc-settings", u32::MAX));
        let publish = publish.with_parts(parts.into_iter().chain([holder.upload()]));
        assert_eq!(outcome(&world.ask(publish)), OK);
        holder
    }

    fn xpk(&self) -> Xpk {
        Xpk::derived(self.key.id, &self.key.value, data_id(self.client).as_str())
    }

    fn upload(&self) -> Part {
        let psi = rename(PSI);
        let delivery = Delivery::new(&self.key, &psi);
        let period = KMS.domain().periods.at(delivery.time);
        let keys = KMS.key_set(data_id(self.client).as_str(), period).unwrap();
        Part::new(
            mikey::MIME_TYPE,
            delivery.seal(KMS.domain(), &keys).unwrap(),
        )
    }

    /// Its XML is protected, and the signalling is left as it is given.
    fn sends(&self, world: &mut World, parts: Vec<Part>) -> (u16, Option<u16>) {
        let parts = bodies::protect(parts, &self.xpk());
        outcome(&world.ask(message(self.client, Facility::Sds, parts)))
    }
}

fn world(mode: Mode) -> World {
    World::new(Options {
        mode,
        ..Options::default()
    })
}

fn signalling_message() -> Vec<u8> {
    [&[1][..], &ids(1)].concat()
}

/// It holds what would end a part, a head or a string, and what the trace would mask in text.
fn data_payload() -> Vec<u8> {
    let data = b"\x02\0\r\n\r\n--b--\r\nContent-Length: 1\r\n\r\n<a> pwd=word eyJh.e.sig\xff\r";
    [vec![3, 1], long(0x78, data)].concat()
}

fn sds(to: &str) -> Vec<Part> {
    vec![
        info_part(&Info::new(Mcdata).with(Field::RequestType, "one-to-one-sds")),
        targets_part([data_id(to)]),
        Part::new(SIGNALLING_TYPE, signalling_message()),
        Part::new(PAYLOAD_TYPE, data_payload()),
    ]
}

fn content(parts: &[Part], mime_type: &str) -> Option<Vec<u8>> {
    let part = parts.iter().find(|part| part.is(mime_type));
    part.map(|part| part.body.to_vec())
}

/// Takes the SDS that has come for `client`, whose payload must be as it was sent.
#[track_caller]
fn received(world: &mut World, client: &str) -> Option<Vec<Part>> {
    let (id, parts) = world.take(|event| match event {
        Event::Request { id, request, .. }
            if request.method == Method::Message && request.uri.user() == Some(client) =>
        {
            Some((*id, request.parts()))
        }
        _ => None,
    })?;
    world.core.respond(world.now, id, Response::new(200));
    world.run();
    assert_eq!(content(&parts, PAYLOAD_TYPE), Some(data_payload()));
    Some(parts)
}

#[test]
fn signalling_is_under_the_key_of_each_hop_and_the_trace_has_it_in_clear() {
    let mut world = world(Mode::Required);
    let [a, b] = ["a", "b"].map(|client| Holder::signed_on(&mut world, client));
    assert_eq!(
        a.sends(&mut world, signalling::seal(sds("b"), &a.key)),
        ACCEPTED
    );

    let parts = received(&mut world, "b").unwrap();
    let sealed = content(&parts, SIGNALLING_TYPE).unwrap();
    assert_eq!(
        payload::open(&sealed, &b.key.value),
        Ok(signalling_message())
    );
    let xml = Received::new(parts);
    assert!(xml.require(Level::FULL).is_ok() && xml.open(&b.xpk()).is_ok());

    let between = world.between_servers.iter();
    let between = Vec::from_iter(between.filter_map(|parts| content(parts, SIGNALLING_TYPE)));
    assert_eq!(between.len(), 2);
    for sealed in between {
        // Its type has bit 7, and its DPPK-ID is that of an SPK.
        assert_eq!((sealed[0], sealed[28] >> 4), (0x41, Purpose::Spk as u8));
    }

    let holds = |body: &[u8], part: &[u8]| body.windows(part.len()).any(|one| one == part);
    let revealed = world
        .tap
        .entries()
        .into_iter()
        .filter_map(|entry| match entry {
            Entry::Revealed { body, .. } => Some(body),
            _ => None,
        });
    let revealed = Vec::from_iter(revealed);
    let sds = revealed
        .iter()
        .filter(|body| holds(body, &signalling_message()) && holds(body, &data_payload()));
    // Four hops, of which the two between the functions are told of at both ends.
    assert_eq!(sds.count(), 6);
    for key in [&a.key, &b.key] {
        assert!(!revealed.iter().any(|body| holds(body, &key.value)));
    }
}

#[test]
fn a_protected_client_is_held_to_its_key_in_every_mode() {
    for mode in [Mode::Required, Mode::Optional] {
        let mut world = world(mode);
        let [a, b] = ["a", "b"].map(|client| Holder::signed_on(&mut world, client));
        let altered = |edit: fn(&mut Vec<u8>)| {
            let mut parts = signalling::seal(sds("b"), &a.key);
            let mut body = parts[2].body.to_vec();
            edit(&mut body);
            parts[2].body = body.into();
            parts
        };
        for (name, parts) in [
            ("in clear", sds("b")),
            ("under another key", signalling::seal(sds("b"), &b.key)),
            ("with another time", altered(|body| body[5] ^= 1)),
            ("cut short", altered(|body| body.truncate(40))),
            ("alone and in clear", sds("b")[2..3].to_vec()),
        ] {
            assert_eq!(a.sends(&mut world, parts), NOT_DECRYPTED, "{name}");
        }
        assert!(received(&mut world, "b").is_none());
    }
}

#[test]
fn clear_and_protected_clients_reach_each_other_unless_protection_is_required() {
    let mut world = World::with_data(&["a"]);
    let b = Holder::signed_on(&mut world, "b");
    let clear = |parts| message("a", Facility::Sds, parts);
    assert_eq!(outcome(&world.ask(clear(sds("b")))), ACCEPTED);
    let sealed = content(&received(&mut world, "b").unwrap(), SIGNALLING_TYPE).unwrap();
    assert_eq!(
        payload::open(&sealed, &b.key.value),
        Ok(signalling_message())
    );

    assert_eq!(
        b.sends(&mut world, signalling::seal(sds("a"), &b.key)),
        ACCEPTED
    );
    let parts = received(&mut world, "a").unwrap();
    assert_eq!(content(&parts, SIGNALLING_TYPE), Some(signalling_message()));

    let without_csk = clear(signalling::seal(sds("b"), &b.key));
    assert_eq!(outcome(&world.ask(without_csk)), NOT_DECRYPTED);
    let mut world = self::world(Mode::Required);
    assert_eq!(outcome(&world.ask(clear(sds("b")))), NOT_INTACT);
    let alone = clear(sds("b")[2..3].to_vec());
    assert_eq!(outcome(&world.ask(alone)), NOT_DECRYPTED);
}

#[test]
fn base64_is_undone_and_is_a_finding_if_it_is_not_declared() {
    let mut world = World::with_data(&["a", "b"]);
    for is_declared in [true, false] {
        let mut parts = sds("b");
        for part in &mut parts[2..] {
            part.body = STANDARD.encode(&part.body).into();
            if is_declared {
                part.headers.push("Content-Transfer-Encoding", "base64");
            }
        }
        assert_eq!(
            outcome(&world.ask(message("a", Facility::Sds, parts))),
            ACCEPTED
        );
        let parts = received(&mut world, "b").unwrap();
        assert_eq!(content(&parts, SIGNALLING_TYPE), Some(signalling_message()));
        assert_eq!(world.has_finding("mcdata-undeclared-base64"), !is_declared);
    }
}

/// A REGISTER of UE `a` for MCPTT and MCData, whose bodies are `parts`.
fn register(world: &mut World, parts: Vec<Part>) {
    let own = client::third_party("a", 600, vec![client::wrapped("", None)]).wrapped();
    let own = Part::new("message/sip", own.unwrap().with_parts(parts).to_bytes());
    assert_eq!(
        outcome(&world.ask(client::third_party("a", 600, vec![own]))),
        OK
    );
}

#[test]
fn one_register_gives_each_service_its_own_key() {
    for has_one_signature_body in [false, true] {
        let mut world = world(Mode::Required);
        let (speech, data) = (Keyed::new("a"), Holder::new("a"));
        let mut parts = bodies::protect(vec![client::own_credentials("a")], &speech.xpk());
        parts.extend(bodies::protect(vec![data_credentials("a")], &data.xpk()));
        if has_one_signature_body {
            let second = parts.remove(3);
            let second = client::text(&second.body);
            let both = client::text(&parts[1].body).replace(
                "</signatures>",
                &second[second.find("<Signature").unwrap()..],
            );
            parts[1].body = both.into();
        }
        register(
            &mut world,
            [parts, vec![data.upload(), speech.upload()]].concat(),
        );
        assert_eq!(speech.tries(&mut world), OK);
        Holder::signed_on(&mut world, "b");
        let sent = data.sends(&mut world, signalling::seal(sds("b"), &data.key));
        assert_eq!(sent, ACCEPTED);
    }
}

#[test]
fn a_fault_in_one_services_bodies_leaves_the_other_authorised() {
    let mut world = world(Mode::Optional);
    let (speech, data) = (Keyed::new("a"), Holder::new("a"));
    let mut parts = bodies::protect(vec![client::own_credentials("a")], &speech.xpk());
    parts.extend(bodies::protect(vec![data_credentials("a")], &data.xpk()));
    register(&mut world, [parts, vec![speech.upload()]].concat());
    assert_eq!(speech.tries(&mut world), OK);
    let sent = world.ask(message("a", Facility::Sds, sds("b")));
    assert_eq!(outcome(&sent), (404, Some(141)));
}
