//! Short data on the signalling plane, and the participating function's side of files.

mod dispositions;
mod files;
mod groups;
mod partners;
mod redelivery;
mod refusals;

use mcx_documents::{
    info::{Field, Info},
    mcdata::{PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_signalling::{Bodies, info_part, targets_part};
use mcx_sip::{Event, FeatureTags, Method};
use mcx_types::Facility;

use super::*;
use crate::{
    aliases::{EXCLUSIVE, activation},
    heard::Entry,
    requests::with_part,
};

const AGGREGATED: &str = "sip:group-data-aggregated@mcdata.mcx.test";
pub(super) const LIMITED: &str = "sip:group-data-limited@mcdata.mcx.test";
const DATA_GROUP_B: &str = "sip:group-b@mcdata.mcx.test";

const UNDELIVERED: u8 = 1;
const DELIVERED: u8 = 2;
const READ: u8 = 3;

/// Date and time, Conversation ID and Message ID.
pub(super) fn ids(number: u8) -> Vec<u8> {
    [&[0, 0x6b, 0, 0, 0][..], &[0xc0; 16], &[number; 16]].concat()
}

/// SDS SIGNALLING PAYLOAD, asking for DELIVERY AND READ.
fn signalling(number: u8) -> Part {
    Part::new(SIGNALLING_TYPE, [&[1], &ids(number)[..], &[0x83]].concat())
}

/// An element with two octets of length.
pub(super) fn long(iei: u8, value: &[u8]) -> Vec<u8> {
    let length = u16::try_from(value.len()).unwrap().to_be_bytes();
    [&[iei], &length[..], value].concat()
}

fn typed_payload(kind: u8, data: &[u8]) -> Part {
    let payload = long(0x78, &[&[kind], data].concat());
    Part::new(PAYLOAD_TYPE, [vec![3, 1], payload].concat())
}

/// DATA PAYLOAD with so many bytes of every value.
fn payload(size: usize) -> Part {
    typed_payload(2, &Vec::from_iter((0..=255).cycle().take(size)))
}

pub(super) fn message(
    client: &str,
    facility: Facility,
    parts: impl IntoIterator<Item = Part>,
) -> Request {
    let mut request = renamed(client::request(client, Method::Message));
    request.headers.remove("P-Asserted-Service");
    request.headers.push("P-Asserted-Service", facility.icsi());
    for value in FeatureTags::accept_contact(facility) {
        request.headers.push("Accept-Contact", value);
    }
    request.with_parts(parts)
}

pub(super) fn of_type(kind: &str) -> Info {
    Info::new(Mcdata).with(Field::RequestType, kind)
}

fn sds_with(client: &str, info: &Info, targets: &[UserId], size: usize) -> Request {
    let list = (!targets.is_empty()).then(|| targets_part(targets));
    let parts = [info_part(info), signalling(1), payload(size)];
    message(client, Facility::Sds, parts.into_iter().chain(list))
}

fn to_user(client: &str, user: &str, size: usize) -> Request {
    sds_with(client, &of_type("one-to-one-sds"), &[data_id(user)], size)
}

pub(super) fn for_group(group: &str) -> Info {
    of_type("group-sds").with(Field::RequestUri, group)
}

fn to_group(client: &str, group: &str, size: usize) -> Request {
    sds_with(client, &for_group(group), &[], size)
}

/// The request with `part` in the place of that of its type.
fn replacing(request: Request, part: Part) -> Request {
    with_part(without(request, &part.content_type), part)
}

pub(super) fn without(request: Request, mime_type: &str) -> Request {
    let mut parts = request.parts();
    parts.retain(|part| !part.is(mime_type));
    request.with_parts(parts)
}

fn notification_part(kind: u8, number: u8) -> Part {
    Part::new(SIGNALLING_TYPE, [&[5, kind], &ids(number)[..]].concat())
}

/// Of message 1. One to one, it has no information body (TS 24.282 12.2.1.1).
fn notify(client: &str, sender: &str, group: Option<&str>, kind: u8) -> Request {
    let info = group.map(|group| info_part(&Info::new(Mcdata).with(Field::CallingGroupId, group)));
    let parts = [targets_part([data_id(sender)]), notification_part(kind, 1)];
    message(client, Facility::Sds, parts.into_iter().chain(info))
}

pub(super) fn field(entry: &Entry, field: Field) -> Option<String> {
    let info = Bodies::new(Mcdata, entry.parts.clone()).info().unwrap();
    info.get(field).map(str::to_owned)
}

pub(super) fn binary(entry: &Entry, mime_type: &str) -> Vec<Vec<u8>> {
    let parts = entry.parts.iter().filter(|part| part.is(mime_type));
    parts.map(|part| part.body.to_vec()).collect()
}

pub(super) fn affiliate(world: &mut World, clients: &[&str], groups: &[&str]) {
    for client in clients {
        let response = world.ask(renamed(client::affiliation(client, groups)));
        assert_eq!(response.status, 200);
    }
}

/// A client answers the MESSAGE that it has got with a failure.
#[track_caller]
pub(super) fn turn_down(world: &mut World, client: &str, status: u16) {
    let id = world.take(|event| match event {
        Event::Request { id, request, .. } if request.uri.user() == Some(client) => Some(*id),
        _ => None,
    });
    let response = Response::new(status);
    world.core.respond(world.now, id.unwrap(), response);
    world.run();
}

#[test]
fn a_message_arrives_as_it_was_sent_with_its_key() {
    let mut world = World::with_data(&["a", "b", "c"]);
    let key = Part::new("application/mikey", vec![1, 26, 0, 13, 10]);
    let heard = world.send(with_part(to_user("a", "b", 1000), key.clone()));
    assert_eq!(heard, "a 202; b MESSAGE one-to-one-sds");
    let got = heard.by("b");
    for part in [signalling(1), payload(1000), key] {
        assert_eq!(binary(got, &part.content_type), [part.body.to_vec()]);
    }
    assert_eq!(got.parts.len(), 4);
    let fields = [Field::RequestUri, Field::CallingUserId];
    let users = ["b", "a"].map(|user| Some(data_id(user).to_string()));
    assert_eq!(fields.map(|name| field(got, name)), users);
    assert_eq!(field(got, Field::CallingGroupId), None);
    let tags = got.headers.feature_tags("Accept-Contact");
    assert!(tags.has_service(Facility::Sds));
    let service = got.headers.get("P-Asserted-Service");
    assert_eq!(service, Some(Facility::Sds.icsi()));
    assert!(world.tap.findings().is_empty());
    ["a", "b", "c"]
        .iter()
        .for_each(|it| world.log_off_from_data(it));
    world.assert_empty();
}

#[test]
fn every_client_gets_a_message_and_only_the_one_that_sent_it_the_notification() {
    let mut world = World::with_data(&["a", "a2", "b", "b2"]);
    let heard = world.send(to_user("a", "b", 1));
    assert_eq!(
        heard,
        "a 202; b MESSAGE one-to-one-sds; b2 MESSAGE one-to-one-sds"
    );
    let heard = world.send(notify("b2", "a", None, DELIVERED));
    assert_eq!(heard, "a MESSAGE; b2 202");
    assert_eq!(field(heard.by("a"), Field::ClientId), None);
    world.log_off_from_data("a");
    assert_eq!(
        world.send(notify("b", "a", None, READ)),
        "a2 MESSAGE; b 202"
    );
}

#[test]
fn a_sender_cannot_pass_for_another_or_raise_an_emergency() {
    let mut world = World::with_data(&["a", "b"]);
    let info = of_type("one-to-one-sds")
        .with(Field::CallingUserId, data_id("c"))
        .with(Field::CallingGroupId, DATA_GROUP_A)
        .with(Field::EmergencyInd, true);
    let named = |user| {
        let sender = long(0x51, data_id(user).as_str().as_bytes());
        [signalling(1).body.to_vec(), sender].concat()
    };
    let request = sds_with("a", &info, &[data_id("b")], 1);
    let heard = world.send(replacing(request, Part::new(SIGNALLING_TYPE, named("c"))));
    let got = heard.by("b");
    assert_eq!(binary(got, SIGNALLING_TYPE), [named("a")]);
    let fields = [
        Field::CallingUserId,
        Field::CallingGroupId,
        Field::EmergencyInd,
    ];
    let expected = [Some(data_id("a").to_string()), None, None];
    assert_eq!(fields.map(|name| field(got, name)), expected);
    assert!(world.has_finding("sender-id-differs"));
}

#[test]
fn an_alias_is_a_target_by_redirection_and_is_shown_only_while_it_is_active() {
    let mut world = World::with_data(&["a", "b"]);
    let alias = rename(EXCLUSIVE);
    let info = of_type("one-to-one-sds").with(Field::CallToFunctionalAliasInd, true);
    let to_alias = sds_with("a", &info, &[alias.parse().unwrap()], 1);
    let shown = |world: &mut World, from: &str, to: &str, name| {
        let info = of_type("one-to-one-sds").with(name, &alias);
        field(
            world.send(sds_with(from, &info, &[data_id(to)], 1)).by(to),
            name,
        )
    };
    let (calling, called) = (Field::FunctionalAliasUri, Field::CalledFunctionalAliasUri);
    assert_eq!(world.send(to_alias.clone()), "a 403 145");
    assert_eq!(shown(&mut world, "b", "a", calling), None);
    assert_eq!(shown(&mut world, "a", "b", called), None);

    world.send(renamed(activation("b", &[EXCLUSIVE], false)));
    let heard = world.send(to_alias);
    assert_eq!(heard, "a 300");
    let holder = field(heard.by("a"), Field::RequestUri);
    assert_eq!(holder, Some(data_id("b").to_string()));
    assert_eq!(shown(&mut world, "b", "a", calling), Some(alias.clone()));
    assert_eq!(shown(&mut world, "a", "b", called), Some(alias.clone()));
}

#[test]
fn a_missing_feature_tag_is_a_finding_and_in_a_strict_lab_a_refusal() {
    for (strict, expected) in [(false, "a 202; b MESSAGE one-to-one-sds"), (true, "a 400")] {
        let options = Options {
            strict,
            ..Options::default()
        };
        let mut world = World::new(options).signed_on_to_data(&["a", "b"]);
        let mut request = to_user("a", "b", 1);
        request.headers.remove("Accept-Contact");
        assert_eq!(world.send(request), expected);
        assert!(world.has_finding("no-accept-contact"));
    }
}
