//! Who may create and remove a regroup, its limits, and what documents do to it.

use mcx_documents::{
    info::Field,
    presence::Wanted,
    regroup::{
        Action::{self, Create, Remove},
        Regroup,
    },
};
use mcx_signalling::regroup_part;
use mcx_sip::{Event, Response};
use mcx_types::Service::Mcptt;

use super::{emergency, owner::*, regroups::*};
use crate::{client::OK, world::id};

const MODEL: &str = "sip:group-preconfigured@mcptt.mcx.test";

fn ask(owner: &mut Owner, user: &str, action: Action, model: &str, groups: &[&str]) -> Outcome {
    let regroup = Regroup {
        action,
        id: MERGED.parse().unwrap(),
        preconfigured: model.parse().ok(),
        groups: groups.iter().map(|group| group.parse().unwrap()).collect(),
        users: Vec::new(),
    };
    owner.message(&from(user, MERGED), Some(regroup_part(Mcptt, &regroup)))
}

fn of_users(owner: &mut Owner, creator: &str, name: &str, names: &str) -> Outcome {
    owner.send_message(&from(creator, name), body(Create, name, &[], names));
    owner.messages(200);
    owner.response()
}

#[test]
fn users_regroup_only_their_own_groups_and_remove_only_what_they_could_create() {
    let mut owner = Owner::affiliated();
    for (user, action, model, groups, outcome) in [
        ("a", Create, ONE, &[ONE, TWO][..], (403, Some(160))),
        ("a", Create, MODEL, &[TWO], (403, Some(160))),
        ("a", Create, TWO, &[ONE], (403, Some(160))),
        ("c", Create, MODEL, &[TWO], OK),
        ("a", Remove, MODEL, &[], (403, Some(161))),
        ("d", Remove, MODEL, &[], OK),
    ] {
        assert_eq!(
            ask(&mut owner, user, action, model, groups),
            outcome,
            "{user} {model} {groups:?}"
        );
    }
    owner.messages(200);
    assert_eq!(of_users(&mut owner, "a", MERGED, "b d"), OK);
    assert_eq!(ask(&mut owner, "c", Remove, MODEL, &[]), (403, Some(161)));
    assert_eq!(ask(&mut owner, "b", Remove, MODEL, &[]), OK);
}

#[test]
fn a_regroup_ends_when_its_creator_is_removed_from_a_constituent() {
    let mut owner = Owner::affiliated();
    regroup(&mut owner, MERGED, &[ONE, TWO]);
    owner.edit(TWO, |group| drop(group.members.remove(&id("b"))));
    assert_eq!(told(&mut owner)[1], (Remove, users("a b c")));
    assert_eq!(owner.refused(&through("b", ONE)), (404, Some(163)));
}

#[test]
fn a_user_regroup_does_not_show_the_aliases_of_its_users() {
    let mut owner = Owner::affiliated();
    owner.activate("c", SHARED, false);
    of_users(&mut owner, "a", MERGED, "a c");
    let watch = owner
        .watch("a", MERGED, &Wanted::ALL.to_filter(Mcptt))
        .unwrap();
    let body = owner.notified(watch).unwrap();
    assert!(
        body.contains(id("c").as_str()) && !body.contains(SHARED),
        "{body}"
    );
}

#[test]
fn a_deleted_constituent_does_not_come_back_with_its_id() {
    let mut owner = Owner::affiliated();
    regroup(&mut owner, MERGED, &[ONE, TWO]);
    told(&mut owner);
    let before = owner.document(TWO, |_| ());
    owner.delete(TWO);
    assert_eq!(told(&mut owner), [(Create, users("a b"))]);
    owner.catalog.insert(before);
    owner.tell_of_changes();
    owner.affiliate("c", TWO, &["c"]);
    let (_, invited) = owner.establish(&through("a", ONE), None);
    assert_eq!(each(&invited, Field::AssociatedGroupId), [("b", ONE)]);
    assert_eq!(regroup(&mut owner, "sip:other@x", &[TWO]), OK);
}

#[test]
fn a_document_with_the_id_of_a_regroup_waits_and_inherits_nothing() {
    let mut owner = Owner::affiliated();
    assert_eq!(regroup(&mut owner, SHARED, &[ONE]), (403, Some(165)));
    regroup(&mut owner, MERGED, &[ONE]);
    assert_eq!(owner.affiliate("b", MERGED, &["b"]), OK);
    owner.establish(&emergency(through("a", ONE)), None);
    owner.edit(TWO, |group| group.id = MERGED.parse().unwrap());
    assert!(owner.released().is_empty());
    assert_eq!(owner.affiliate("c", MERGED, &["c"]).0, 403);

    owner.message(&from("a", MERGED).with(Field::EmergencyInd, false), None);
    assert_eq!(remove(&mut owner), OK);
    assert_eq!(owner.released().len(), 2);
    assert_eq!(owner.refused(&calling("b", MERGED)), (403, Some(120)));
    assert_eq!(owner.affiliate("c", MERGED, &["c"]), OK);
}

#[test]
fn a_user_has_32_regroups_of_256_users_at_most() {
    let mut owner = Owner::affiliated();
    let many = |count| String::from_iter((0..count).map(|number| format!("{number} ")));
    assert_eq!(of_users(&mut owner, "b", MERGED, &many(257)), (480, None));
    assert_eq!(of_users(&mut owner, "b", MERGED, &many(256)), OK);
    for number in 1..32 {
        assert_eq!(
            of_users(&mut owner, "b", &format!("sip:r{number}@x"), "a"),
            OK
        );
    }
    assert_eq!(of_users(&mut owner, "b", "sip:more@x", "a"), (480, None));
    assert_eq!(of_users(&mut owner, "a", "sip:other@x", "a"), OK);
    assert_eq!(remove(&mut owner), OK);
    assert_eq!(of_users(&mut owner, "b", "sip:more@x", "a"), OK);
}

#[test]
fn a_late_failure_does_not_end_a_later_regroup_with_the_same_id() {
    let mut owner = Owner::affiliated();
    owner.send_message(&from("b", MERGED), body(Create, MERGED, &[], "a b"));
    let first = owner.take(|event| match event {
        Event::Request { id, .. } => Some(*id),
        _ => None,
    })[0];
    assert_eq!(remove(&mut owner), OK);
    assert_eq!(of_users(&mut owner, "b", MERGED, "a b"), OK);
    owner.peer.respond(owner.now, first, Response::new(500));
    assert_eq!(owner.response(), (480, None));
    owner.establish(&calling("a", MERGED), None);
}
