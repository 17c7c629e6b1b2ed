//! Short data between two cores. A and B are users of one, and P and Q of the other.

use mcx_signalling::Address;
use mcx_sip::{Application, Config, Hop, UserAgent};

use super::*;
use crate::site::{FAR_CONTROLLING, FAR_PARTICIPATING};

pub(super) const FAR_DATA_GROUP: &str = "sip:group-a@mcdata.far.test";

/// A, B and P are affiliated to the partner's group.
pub(super) fn two_cores() -> World {
    let options = Options {
        partner_spk: Some(Some("000102030405060708090a0b0c0d0e0f")),
        ..Options::default()
    };
    with_guests(options)
}

/// The same without an SPK, so that a test can speak for the partner.
pub(super) fn two_open_cores() -> World {
    with_guests(Options {
        partner_spk: Some(None),
        ..Options::default()
    })
}

fn with_guests(options: Options) -> World {
    let mut world = World::new(options).signed_on_to_data(&["a", "b", "p"]);
    let catalog = &world.far.as_ref().unwrap().site.catalog;
    let group = catalog.group_in(Mcdata, &FAR_DATA_GROUP.parse().unwrap());
    let mut group = std::sync::Arc::unwrap_or_clone(group.unwrap());
    let guests = ["a", "b"].map(|user| (data_id(user), Default::default()));
    group.members.extend(guests);
    catalog.insert(mcx_store::Document::new(&group.to_element()).unwrap());
    affiliate(&mut world, &["a", "b", "p"], &[FAR_DATA_GROUP]);
    world
}

/// A MESSAGE of the partner's controlling function for A.
pub(super) fn for_a(facility: Facility, info: Info, parts: &[Part]) -> Request {
    let psi = Address::new(PARTICIPATING).psi(Mcdata);
    let info = info_part(&info.with(Field::RequestUri, data_id("a")));
    Address::new(FAR_CONTROLLING)
        .tagged_request(facility, Method::Message, psi)
        .with_parts([info].into_iter().chain(parts.iter().cloned()))
}

#[test]
fn messages_and_notifications_pass_both_ways_and_protected() {
    let mut world = two_cores();
    let group = Some(FAR_DATA_GROUP);
    world.between_servers.clear();
    for (request, expected) in [
        (to_user("a", "p", 1), "a 202; p MESSAGE one-to-one-sds"),
        (notify("p", "a", None, READ), "a MESSAGE; p 202"),
        (to_user("p", "b", 1), "b MESSAGE one-to-one-sds; p 202"),
        (notify("b", "p", None, READ), "b 202; p MESSAGE"),
        (
            to_group("b", FAR_DATA_GROUP, 1),
            "a MESSAGE group-sds; b 202; p MESSAGE group-sds",
        ),
        (notify("a", "b", group, READ), "a 202; b MESSAGE"),
        (notify("p", "b", group, READ), "b MESSAGE; p 202"),
    ] {
        assert_eq!(world.send(request), expected);
    }
    let parts = world.between_servers.iter().flatten();
    let sealed = parts.filter(|part| part.is(SIGNALLING_TYPE) && part.body[0] & 0x40 != 0);
    assert_eq!(sealed.count(), 9, "one for each passage between the cores");
}

#[test]
fn a_partner_speaks_only_for_its_own_users_and_groups() {
    let mut world = two_open_cores();
    let from = |info: Info, user| info.with(Field::CallingUserId, data_id(user));
    let ours = of_type("group-sds").with(Field::CallingGroupId, DATA_GROUP_A);
    let disguised = of_type("one-to-one-sds").with(Field::CallingGroupId, FAR_DATA_GROUP);
    let sds = [signalling(1), payload(1)];
    for (info, parts) in [
        (from(of_type("one-to-one-sds"), "b"), &sds[..]),
        (from(ours, "p"), &sds),
        (from(disguised, "b"), &sds),
        (from(Info::new(Mcdata), "b"), &[notification_part(READ, 1)]),
        (from(of_type("one-to-one-sds"), "p"), &sds[1..]),
    ] {
        assert_eq!(world.inject(for_a(Facility::Sds, info, parts)), Some(403));
    }
    assert_eq!(world.heard(), "");
}

#[test]
fn the_partner_gets_one_answer_for_all_of_a_user_s_clients() {
    for (statuses, expected) in [([480, 200], 200), ([480, 486], 486)] {
        let mut world = two_open_cores().signed_on_to_data(&["a2"]);
        let info = of_type("one-to-one-sds").with(Field::CallingUserId, data_id("p"));
        let request = for_a(Facility::Sds, info, &[signalling(1), payload(1)]);
        let mut agent = UserAgent::new(Config::new(FAR_CONTROLLING), Default::default());
        agent.request(world.now, Hop::local(FAR_CONTROLLING), request);
        for status in statuses {
            assert_eq!(world.exchange(&mut agent), None);
            let Some(Event::Request { id, .. }) = world.core.poll_event() else {
                panic!("a client has no MESSAGE");
            };
            world.core.respond(world.now, id, Response::new(status));
        }
        assert_eq!(world.exchange(&mut agent), Some(expected));
    }
}

fn naming(part: Part, senders: &[&str]) -> Part {
    let elements = senders.iter().flat_map(|it| long(0x51, it.as_bytes()));
    Part::new(
        SIGNALLING_TYPE,
        Vec::from_iter(part.body.iter().copied().chain(elements)),
    )
}

#[test]
fn no_second_or_unreadable_sender_reaches_a_recipient() {
    let mut world = World::with_data(&["a", "b"]);
    let (a, c) = (data_id("a"), data_id("c"));
    for (sent, got) in [
        (&[a.as_str(), c.as_str()][..], &[a.as_str()][..]),
        (&["the chief"], &[]),
    ] {
        let heard = world.send(replacing(to_user("a", "b", 1), naming(signalling(1), sent)));
        assert_eq!(
            binary(heard.by("b"), SIGNALLING_TYPE),
            [naming(signalling(1), got).body]
        );
    }
}

#[test]
fn a_partner_cannot_name_one_of_our_users_as_the_sender() {
    let mut world = two_open_cores();
    let [b, p] = ["b", "p"].map(data_id);
    let from_p = of_type("one-to-one-sds").with(Field::CallingUserId, &p);
    let parts = [naming(signalling(1), &[b.as_str()]), payload(1)];
    assert_eq!(world.inject(for_a(Facility::Sds, from_p, &parts)), None);
    let expected = naming(signalling(1), &[p.as_str()]).body;
    assert_eq!(binary(world.heard().by("a"), SIGNALLING_TYPE), [expected]);

    // Its participating function, to our controlling function.
    world.edit_group_in(Mcdata, DATA_GROUP_A, |group| {
        group.members.insert(p.clone(), Default::default());
    });
    affiliate(&mut world, &["a", "b", "p"], &[DATA_GROUP_A]);
    let heard = world.send(to_group("a", DATA_GROUP_A, 1));
    assert_eq!(heard, "a 202; b MESSAGE group-sds; p MESSAGE group-sds");
    let info = Info::new(Mcdata)
        .with(Field::CallingUserId, &p)
        .with(Field::CallingGroupId, DATA_GROUP_A);
    let forged = naming(notification_part(READ, 1), &[b.as_str()]);
    let request = Address::new(FAR_PARTICIPATING)
        .tagged_request(
            Facility::Sds,
            Method::Message,
            Address::new(CONTROLLING).psi(Mcdata),
        )
        .with_parts([info_part(&info), targets_part([data_id("a")]), forged]);
    let mut agent = UserAgent::new(Config::new(FAR_PARTICIPATING), Default::default());
    agent.request(world.now, Hop::local(FAR_PARTICIPATING), request);
    (world.controlling).handle_message(world.now, agent.poll_transmit().unwrap());
    world.run();
    let expected = naming(notification_part(READ, 1), &[p.as_str()]).body;
    assert_eq!(binary(world.heard().by("a"), SIGNALLING_TYPE), [expected]);
}
