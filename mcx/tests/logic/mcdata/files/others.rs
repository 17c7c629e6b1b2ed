//! What one user cannot do to the files of another.

use mcx_documents::mcdata::Message;

use super::{release::*, *};

/// The last octet of the Message ID of each file on a user's list, and its sender.
fn listed(world: &mut World, client: &str) -> Vec<(u8, UserId)> {
    let request = [Part::new(SIGNALLING_TYPE, vec![11])];
    let heard = world.send(message(client, Facility::Fd, request));
    let read = |bytes: &[u8]| Message::decode(bytes, &mut Default::default()).unwrap();
    let Message::DeferredResponse(list) = read(&signalling(heard.last_by(client))) else {
        panic!("{heard:?}");
    };
    Vec::from_iter(list.deferred.iter().map(|bytes| match read(bytes) {
        Message::Fd(fd) => (fd.key.message.0[15], fd.sender.unwrap()),
        other => panic!("{other:?}"),
    }))
}

#[test]
fn what_is_passed_on_ends_with_the_release_of_its_source() {
    for release in [says("a", REQUEST, &[]), says("b", ORDER, &[])] {
        let mut world = world_with_file(10);
        for (from, to, number) in [("a", "b", 1), ("b", "c", 2), ("c", "b", 3), ("a", "f", 4)] {
            world.send(share(from, to, number));
        }
        assert_eq!(readers(&world.site.records), "abcf");
        assert!(world.send(release).line().contains("c MESSAGE notify"));
        assert_eq!(readers(&world.site.records), "af");
        assert_eq!(world.send(share("b", "c", 5)), "b 403 212");
    }
}

#[test]
fn recipients_use_up_neither_the_owners_requests_nor_each_others() {
    let mut world = world_with_file(10);
    world.send(share("a", DATA_GROUP_A, 1));
    let pass_on = |world: &World, by: &str, count: usize| {
        let grant = Grant {
            readers: [data_id(by)].into(),
            until: unix_time() + 3600,
            forwarder: Some(data_id(by)),
        };
        for number in 0..count {
            let key = Grant::key(NAME, &format!("{by} {number}"));
            world.site.records.put(&key, &grant);
        }
    };
    pass_on(&world, "b", 32);
    assert_eq!(world.send(share("b", "c", 2)), "b 500");
    assert_eq!(
        world.send(share("c", "b", 2)),
        "b MESSAGE one-to-one-fd; c 202"
    );
    pass_on(&world, "b", 255);
    assert_eq!(world.send(share("c", "b", 3)), "c 500");
    assert_eq!(world.send(share("a", "b", 3)), SENT_TO_B);
}

/// The file is C's, and A, whose ID sorts first, has passed it on to B with C's IDs.
fn copied() -> World {
    let mut world = world_with_file(10);
    let mut upload: Upload = world.site.records.get(NAME).unwrap();
    upload.owner = data_id("c");
    world.site.records.put(NAME, &upload);
    world.send(share("c", "a", 1));
    world.send(share("a", "b", 1));
    assert_eq!(readers(&world.site.records), "abc");
    world
}

#[test]
fn a_copy_with_the_same_ids_does_not_shield_a_distribution() {
    for releasable in [&["a", "c"][..], &["c"]] {
        for steps in [
            &[("b", ORDER, &[][..])][..],
            &[("b", INTENT, &[]), ("c", PLEA, &[]), ("b", VERDICT, DENIED)],
        ] {
            let mut world = copied();
            world.edit_profile_in(Mcdata, "b", |profile| {
                profile.release_list = releasable.iter().map(|it| data_id(it)).collect();
            });
            for (client, kind, response) in steps {
                let heard = world.send(says(client, *kind, response));
                assert!(heard.line().contains(&format!("{client} 200")), "{heard:?}");
            }
            assert_eq!(readers(&world.site.records), "");
        }
    }
}

#[test]
fn a_release_takes_only_its_senders_file_off_a_list() {
    let mut world = world_with_file(10);
    world.send(share("a", DATA_GROUP_A, 1));
    world.send(share("b", "c", 1));
    assert_eq!(listed(&mut world, "c").len(), 2);
    world.send(says("b", REQUEST, &[]));
    assert_eq!(listed(&mut world, "c"), [(1, data_id("a"))]);
}

#[test]
fn one_sender_does_not_push_anothers_file_off_a_list() {
    let mut world = world_with_file(10);
    world.send(share("a", DATA_GROUP_A, 1));
    for number in 2..20 {
        let metadata = long(0x53, &vec![7; if number < 19 { 1800 } else { 20_700 }]);
        let request = addressed("b", "c", offer(number, &[&file_url(&url()), &metadata]));
        assert_eq!(world.send(request), "b 202; c MESSAGE one-to-one-fd");
    }
    let list = listed(&mut world, "c");
    assert!(
        list.len() < 19 && list.contains(&(1, data_id("a"))) && list.contains(&(19, data_id("b"))),
        "{list:?}"
    );
}

#[test]
fn the_profiles_limit_holds_for_the_stored_size() {
    let mut world = world_with_file(201);
    world.send(share("a", "f", 1));
    assert_eq!(world.send(share("f", "a", 2)), "f 403 202");
    upload(&world.site.records, 200);
    assert_eq!(
        world.send(share("f", "a", 2)),
        "a MESSAGE one-to-one-fd; f 202"
    );
}

#[test]
fn a_file_from_a_client_with_a_wrong_clock_is_listed() {
    let mut world = world_with_file(10);
    world.send(described("b", 1, &available_until(SystemTime::UNIX_EPOCH)));
    world.after(3600);
    assert_eq!(listed(&mut world, "b"), [(1, data_id("a"))]);
}
