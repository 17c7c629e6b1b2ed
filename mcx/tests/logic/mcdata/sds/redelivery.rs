//! UNDELIVERED and TDP1 (TS 24.282 12.2.2.1).

use std::time::Duration;

use super::*;

fn undelivered(client: &str) -> Request {
    notify(client, "a", None, UNDELIVERED)
}

/// B could not take A's message.
fn waiting(clients: &[&str]) -> World {
    let mut world = World::with_data(clients);
    world.send(to_user("a", "b", 300));
    assert_eq!(world.send(undelivered("b")), "b 200");
    world
}

#[track_caller]
fn assert_given_up(heard: &crate::heard::Heard) {
    let expected = notification_part(UNDELIVERED, 1).body.to_vec();
    assert_eq!(binary(heard.by("a"), SIGNALLING_TYPE), [expected]);
}

#[test]
fn it_comes_again_once_and_to_the_client_that_could_not_take_it() {
    let mut world = waiting(&["a", "b", "b2"]);
    let heard = world.just_after(60);
    assert_eq!(heard, "b MESSAGE one-to-one-sds");
    let got = heard.by("b");
    for part in [signalling(1), payload(300)] {
        assert_eq!(binary(got, &part.content_type), [part.body.to_vec()]);
    }
    assert_eq!(
        field(got, Field::CallingUserId),
        Some(data_id("a").to_string())
    );
    let tags = got.headers.feature_tags("Accept-Contact");
    assert!(tags.has_service(Facility::Sds));
    world.crash_participating();
    assert_eq!(world.after(200), "");
    let delivered = notify("b", "a", None, DELIVERED);
    assert_eq!(world.send(delivered), "a MESSAGE; b 202");
}

#[test]
fn a_later_notification_stops_the_timer() {
    let mut world = waiting(&["a", "b"]);
    assert_eq!(world.send(notify("b", "a", None, READ)), "a MESSAGE; b 202");
    assert_eq!(world.after(61), "");
    world.crash_participating();
    assert_eq!(world.after(61), "");
}

#[test]
fn it_waits_through_a_restart_an_absence_and_a_client_without_room() {
    let mut world = waiting(&["a", "b"]);
    world.log_off_from_data("b");
    world.crash_participating();
    assert_eq!(world.after(150), "");
    world.sign_on_to_data("b2");
    world.wait(30);
    turn_down(&mut world, "b2", 480);
    let heard = world.just_after(60);
    assert_eq!(
        binary(heard.by("b2"), PAYLOAD_TYPE),
        [payload(300).body.to_vec()]
    );
    assert_eq!(world.after(200), "");
}

#[test]
fn an_undelivered_that_overtakes_the_200_counts() {
    let mut world = waiting(&["a", "b"]);
    world.wait(60);
    assert_eq!(world.ask(undelivered("b")).status, 200);
    assert_eq!(world.heard(), "b MESSAGE one-to-one-sds");
    assert_eq!(world.just_after(60), "b MESSAGE one-to-one-sds");
}

#[test]
fn the_sender_is_told_after_ten_attempts() {
    let mut world = waiting(&["a", "b"]);
    for _ in 1..10 {
        assert_eq!(world.after(60), "b MESSAGE one-to-one-sds");
        assert_eq!(world.send(undelivered("b")), "b 200");
    }
    assert_eq!(world.after(60), "b MESSAGE one-to-one-sds");
    assert_given_up(&world.send(undelivered("b")));
    assert_eq!(world.after(200), "");
}

#[test]
fn the_sender_is_told_when_the_time_is_up_or_the_client_will_never_take_it() {
    let mut world = World::with_data(&["a", "b"]);
    let limit = Some(Duration::from_secs(100));
    world.edit_config_in(Mcdata, |config| config.data.max_waiting = limit);
    world.send(to_group("a", DATA_GROUP_A, 1));
    world.send(notify("b", "a", Some(DATA_GROUP_A), UNDELIVERED));
    affiliate(&mut world, &["b"], &[]);
    assert_given_up(&world.just_after(100));

    let mut world = waiting(&["a", "b"]);
    world.wait(60);
    turn_down(&mut world, "b", 606);
    assert_given_up(&world.heard());
    world.crash_participating();
    assert_eq!(world.after(200), "");
}

#[test]
fn of_a_message_that_is_no_longer_kept_the_sender_is_told_at_once() {
    let mut world = World::with_data(&["a", "b"]);
    world.send(to_user("a", "b", 1));
    world.wait(60);
    assert_given_up(&world.send(undelivered("b")));
}

/// The record as the first release with MCData wrote it.
#[test]
fn a_stored_sample_is_read() {
    use base64::{Engine, engine::general_purpose::STANDARD};

    let mut world = World::with_data(&["b"]);
    let (a, b, zeros) = (data_id("a"), data_id("b"), [0; 16]);
    let info = info_part(&of_type("one-to-one-sds").with(Field::CallingUserId, &a));
    let json = format!(
        r#"{{"user":"{b}","sender":"{a}","key":{{"conversation":{zeros:?},"message":{zeros:?}}},"group":null,
        "parts":[["{}","{}"],["{PAYLOAD_TYPE}","AwF4AAIBIQ=="]],"notification":[],"refusers":["urn:uuid:b"],"until_ms":6000000000000}}"#,
        info.content_type,
        STANDARD.encode(&info.body)
    );
    let records = &world.site.records;
    records.put_json("participating/waiting-sds", "any", 1, &json);
    world.crash_participating();
    let expected = typed_payload(1, b"!").body.to_vec();
    assert_eq!(
        binary(world.just_after(60).by("b"), PAYLOAD_TYPE),
        [expected]
    );
}
