//! Notifications, and their aggregation (TS 24.282 12.2).

use super::*;

fn named(kind: u8, user: &str) -> Vec<u8> {
    let sender = long(0x51, data_id(user).as_str().as_bytes());
    [notification_part(kind, 1).body.to_vec(), sender].concat()
}

/// A has sent to B and C in the group that aggregates.
fn aggregating() -> World {
    let mut world = World::with_data(&["a", "b", "c"]);
    affiliate(&mut world, &["a", "b", "c"], &[AGGREGATED]);
    let heard = world.send(to_group("a", AGGREGATED, 1));
    assert_eq!(heard, "a 202; b MESSAGE group-sds; c MESSAGE group-sds");
    world
}

fn in_group(client: &str, kind: u8) -> Request {
    notify(client, "a", Some(AGGREGATED), kind)
}

#[test]
fn each_reaches_the_sender_for_a_week_and_across_restarts() {
    for group in [None, Some(DATA_GROUP_A)] {
        let mut world = World::with_data(&["a", "b"]);
        world.send(group.map_or(to_user("a", "b", 1), |group| to_group("a", group, 1)));
        for kind in [DELIVERED, READ] {
            let heard = world.send(notify("b", "a", group, kind));
            assert_eq!(heard, "a MESSAGE; b 202");
            let (got, sent) = (heard.by("a"), notification_part(kind, 1));
            assert_eq!(binary(got, SIGNALLING_TYPE), [sent.body.to_vec()]);
            assert_eq!(
                field(got, Field::CallingUserId),
                Some(data_id("b").to_string())
            );
            assert_eq!(field(got, Field::CallingGroupId).as_deref(), group);
            world.crash_controlling();
            world.crash_participating();
            world.after(1);
        }
        world.now += std::time::Duration::from_hours(7 * 24);
        assert_eq!(world.send(notify("b", "a", group, READ)), "b 403 216");
    }
}

#[test]
fn only_a_recipient_notifies_and_only_of_what_asked_for_it() {
    let mut world = World::with_data(&["a", "b", "c", "d"]);
    let read = |client, sender| notify(client, sender, None, READ);
    let silent = Part::new(SIGNALLING_TYPE, [&[1], &ids(1)[..]].concat());
    world.send(replacing(to_user("a", "b", 1), silent));
    assert_eq!(world.send(read("b", "a")), "b 403 216");

    world.send(to_user("a", "b", 1));
    let of_a_file = Part::new(SIGNALLING_TYPE, [&[6, 1], &ids(1)[..]].concat());
    let two = targets_part([data_id("a"), data_id("c")]);
    for (request, expected) in [
        (read("e", "a"), "e 404 141"),
        (without(read("b", "a"), &two.content_type), "b 403 145"),
        (replacing(read("b", "a"), two.clone()), "b 403 145"),
        (
            replacing(read("b", "a"), notification_part(READ, 2)),
            "b 403 216",
        ),
        (replacing(read("b", "a"), of_a_file), "b 403 216"),
        (read("b", "c"), "b 403 216"),
        (read("c", "a"), "c 403 216"),
    ] {
        assert_eq!(world.send(request), expected);
    }
    world.send(to_group("a", DATA_GROUP_A, 1));
    let stranger = notify("d", "a", Some(DATA_GROUP_A), READ);
    assert_eq!(world.send(stranger), "d 403 116");
}

#[test]
fn they_go_together_once_every_member_has_notified_and_singly_after_that() {
    let mut world = aggregating();
    for kind in [DELIVERED, DELIVERED, READ] {
        assert_eq!(world.send(in_group("b", kind)), "b 202");
    }
    let heard = world.send(in_group("c", DELIVERED));
    assert_eq!(heard, "a MESSAGE; c 202");
    assert_eq!(
        binary(heard.by("a"), SIGNALLING_TYPE),
        [
            named(DELIVERED, "b"),
            named(READ, "b"),
            named(DELIVERED, "c")
        ]
    );
    world.crash_controlling();
    assert_eq!(world.send(in_group("c", READ)), "a MESSAGE; c 202");
    assert_eq!(world.after(10), "");
}

#[test]
fn tdc1_runs_from_the_first_notification() {
    let mut world = aggregating();
    assert_eq!(world.after(20), "");
    world.send(in_group("b", DELIVERED));
    world.wait(2);
    // The participating function knows the group that the client leaves out.
    assert_eq!(world.send(notify("b", "a", None, READ)), "b 202");
    let heard = world.just_after(3);
    let expected = [named(DELIVERED, "b"), named(READ, "b")];
    assert_eq!(binary(heard.by("a"), SIGNALLING_TYPE), expected);
    assert_eq!(world.send(in_group("c", READ)), "a MESSAGE; c 202");
}

#[test]
fn what_is_held_survives_a_restart() {
    let mut world = aggregating();
    world.send(in_group("b", DELIVERED));
    world.crash_controlling();
    let heard = world.just_after(5);
    assert_eq!(
        binary(heard.by("a"), SIGNALLING_TYPE),
        [named(DELIVERED, "b")]
    );
    world.crash_controlling();
    assert_eq!(world.after(10), "");
}

/// Records as the first release with MCData wrote them.
#[test]
fn stored_samples_are_read() {
    let mut world = World::with_data(&["a", "b"]);
    let key = format!(
        r#"{{"conversation":{:?},"message":{:?}}}"#,
        [0xc0; 16], [1; 16]
    );
    let (a, b) = (data_id("a"), data_id("b"));
    let name = "c0c0c0c0-c0c0-c0c0-c0c0-c0c0c0c0c0c0/01010101-0101-0101-0101-010101010101";
    let of_a = format!(r#""sender":"{a}","key":{key},"group":"{AGGREGATED}""#);
    let samples = [
        (
            "controlling/sent-data",
            format!("{a} {name}"),
            format!(
                r#"{{{of_a},"is_file":false,"client":"urn:uuid:a","recipients":["{b}"],"is_aggregated":false,"expires_ms":6000000000000}}"#
            ),
        ),
        (
            "controlling/held-disposition",
            format!("{a} {name} {b} 3"),
            format!(
                r#"{{{of_a},"notifier":"{b}","kind":"Read","message":{:?}}}"#,
                named(READ, "b")
            ),
        ),
    ];
    for (kind, key, json) in samples {
        world.site.records.put_json(kind, &key, 1, &json);
    }
    world.crash_controlling();
    let heard = world.just_after(5);
    assert_eq!(binary(heard.by("a"), SIGNALLING_TYPE), [named(READ, "b")]);
}
