//! N6 and the participant limit, with several clients and with priority callers (TS 24.379 10.1.1).

use mcx_documents::config::Target;

use crate::{client::*, requests::*, world::*};

/// 10.1.1.3.1.1 step 5
#[test]
fn n6_counts_a_users_groups_over_all_its_clients_and_spares_an_emergency() {
    let mut world = World::with(&["a", "a2", "b"]);
    world.edit_profile("a", |profile| profile.max_group_calls = Some(2));
    assert_eq!(world.send(chat("a", "")), "a 200");
    assert_eq!(world.send(chat("a2", "")), "a2 200");
    assert_eq!(world.send(adhoc("a", &["b"], "")), "a 200; b INVITE");
    assert_eq!(world.send(prearranged("a2", "")), "a2 486 103");
    assert_eq!(world.send(adhoc("a2", &["b"], "")), "a2 486 103");
    assert_eq!(
        world.send(prearranged("a2", EMERGENCY)),
        "a2 200; b INVITE mcpttp.8 emergency !alert"
    );
}

#[test]
fn an_emergency_that_is_refused_gets_past_no_limit() {
    let mut world = World::with(&["a", "b"]);
    world.edit_profile("a", |profile| {
        profile.max_group_calls = Some(1);
        profile.emergency.group_call = None;
    });
    world.send(chat("a", ""));
    assert!(
        world
            .send(prearranged("a", EMERGENCY))
            .line()
            .starts_with("a 4")
    );
    assert_eq!(world.leave("a"), "");
    world.assert_no_call();
}

/// 10.1.1.4.2 step 15d
#[test]
fn a_priority_caller_takes_the_place_of_the_lowest_member() {
    let full = |priorities: [u8; 2]| {
        let mut world = World::with(&["a", "b", "c"]);
        world.edit_group(|group| {
            group.max_participants = Some(3);
            group.members.insert(id("d"), Default::default());
            for (user, priority) in ["b", "c"].into_iter().zip(priorities) {
                group.members.get_mut(&id(user)).unwrap().priority = priority;
            }
        });
        world.edit_profile("d", |profile| {
            profile.emergency.group_call = Some(Target::Any(None));
            profile.emergency.imminent_peril = Some(Target::Any(None));
        });
        world.send(prearranged("a", ""));
        world.sign_on("d", "automatic");
        assert_eq!(world.send(affiliation("d", &[GROUP_A])), "d 200");
        assert_eq!(world.send(prearranged("d", "")), "d 486 122");
        world
    };
    assert_eq!(
        full([1, 2]).send(prearranged("d", "peril")),
        "a re-INVITE mcpttp.5 peril; b BYE; b MESSAGE peril; c re-INVITE mcpttp.5 peril; d 200 123"
    );
    let mut world = full([2, 1]);
    assert!(
        world
            .send(prearranged("d", EMERGENCY))
            .line()
            .contains("c BYE")
    );

    let mut world = full([1, 2]);
    ["b", "c"]
        .into_iter()
        .for_each(|client| drop(world.change(client, EMERGENCY)));
    assert_eq!(world.send(prearranged("d", EMERGENCY)), "d 486 122");
}

#[test]
fn each_of_a_users_clients_is_a_participant() {
    let mut world = World::with(&["a", "b", "b2"]);
    assert_eq!(
        world.send(prearranged("a", "")),
        "a 200; b INVITE; b2 INVITE"
    );
    assert_eq!(
        world.change("b", EMERGENCY),
        "a re-INVITE mcpttp.8 emergency !alert; b 200; b2 re-INVITE mcpttp.8 emergency !alert"
    );
    assert_eq!(world.leave("b"), "");
    assert_eq!(
        world.change("b2", "!emergency"),
        "a re-INVITE mcpttp.1 !emergency; b MESSAGE !emergency; b2 200"
    );
    world.edit_group(|group| group.max_participants = Some(2));
    assert_eq!(world.send(prearranged("b", "")), "b 486 122");
    assert_eq!(world.leave("b2"), "a BYE");
    world.assert_no_call();
}

/// 6.3.3.3 counts members.
#[test]
fn two_clients_of_one_user_do_not_make_a_minimum_of_two() {
    let mut world = World::with(&["a", "b", "b2"]);
    world.edit_group(|group| group.min_to_start = 2);
    assert_eq!(world.send(prearranged("a", "")), "a 480");
    world.assert_no_call();
}

#[test]
fn a_member_for_whom_a_chat_has_no_room_hears_of_its_emergency() {
    let mut world = World::with(&["a", "b", "c"]);
    world.edit_group(|group| (group.prearranged, group.max_participants) = (false, Some(2)));
    for client in ["a", "b"] {
        world.send(on_group(client, "chat", GROUP_A, ""));
    }
    assert_eq!(
        world.change("a", EMERGENCY),
        "a 200; b re-INVITE mcpttp.8 emergency !alert; c MESSAGE emergency"
    );
}

#[test]
fn a_rejoin_must_name_the_group_and_the_type_of_its_session() {
    let mut world = World::with(&["a", "b", "c"]);
    let identity = world.send(prearranged("a", "")).by("a").session_identity();
    world.leave("c");
    for (kind, group, expected) in [
        ("prearranged", GROUP_B, "c 403"),
        ("adhoc", GROUP_A, "c 403"),
        ("prearranged", GROUP_A, "c 200"),
    ] {
        let mut invite = on_group("c", kind, group, "");
        invite.uri = identity.clone();
        assert_eq!(world.send(invite), expected);
    }
}
