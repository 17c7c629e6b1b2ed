//! What a constituent keeps of its own in a temporary group.

use mcx_documents::{
    config::{Action, Rule, Ruleset},
    info::Field,
    presence::Wanted,
};
use mcx_types::Service::Mcptt;

use super::{emergency, owner::*, regroups::*};
use crate::{
    client::{OK, outcome, text},
    world::id,
};

#[test]
fn a_group_in_an_emergency_is_regrouped_when_that_ends() {
    let mut owner = Owner::affiliated();
    owner.affiliate("d", TWO, &["d"]);
    owner.establish(&emergency(calling("a", ONE)), None);
    form(&mut owner);
    assert!(owner.released().is_empty());
    let (response, _) = owner.establish(&emergency(calling("a2", ONE)), None);
    assert_eq!(outcome(&response), (200, Some(123)));
    let (_, invited) = owner.establish(&through("c", TWO), None);
    assert_eq!(
        each(&invited, Field::AssociatedGroupId),
        [("b", TWO), ("d", TWO)]
    );

    assert_eq!(end_emergency(&mut owner, "a", ONE), OK);
    assert_eq!(owner.released().len(), 3);
    assert_eq!(owner.refused(&calling("a", ONE)), (403, Some(148)));
    owner.establish(&through("a", ONE), None);
    assert_eq!(owner.function.census().0, 1);
}

#[test]
fn a_regroup_in_an_emergency_gives_way_to_a_temporary_group_when_that_ends() {
    let mut owner = Owner::affiliated();
    let name = "sip:regroup@x";
    assert_eq!(regroup(&mut owner, name, &[ONE]), OK);
    let call = calling("a", name).with(Field::AssociatedGroupId, ONE);
    owner.establish(&emergency(call.clone()), None);
    form(&mut owner);
    assert!(owner.released().is_empty());
    assert_eq!(owner.refused(&through("a", ONE)), (403, Some(116)));

    assert_eq!(end_emergency(&mut owner, "a", name), OK);
    assert_eq!(owner.released().len(), 2);
    assert_eq!(owner.refused(&call), (404, Some(163)));
    owner.establish(&through("a", ONE), None);
}

fn end_emergency(owner: &mut Owner, user: &str, group: &str) -> Outcome {
    owner.message(&from(user, group).with(Field::EmergencyInd, false), None)
}

#[test]
fn a_member_has_the_entry_of_the_constituent_that_it_takes_part_through() {
    let mut owner = Owner::affiliated();
    owner.edit(ONE, |group| {
        for user in users("b c") {
            group.members.entry(user).or_default().receive_only = true;
        }
    });
    form(&mut owner);
    owner.establish(&through("b", TWO), None);
    let muted = |owner: &Owner| ["b", "c"].map(|user| owner.plane.membership(user).1.receive_only);
    assert_eq!(muted(&owner), [false, false]);
    owner.affiliate("b", TWO, &[]);
    assert_eq!(muted(&owner), [true, false]);
    owner.edit(TWO, |group| {
        group.members.get_mut(&id("c")).unwrap().receive_only = true
    });
    assert_eq!(muted(&owner), [true, true]);
}

#[test]
fn another_constituent_cannot_forbid_a_member_its_emergency() {
    let mut owner = Owner::affiliated();
    owner.affiliate("c", TWO, &[]);
    owner.edit(ONE, |group| {
        group.members.entry(id("c")).or_default();
        group.rules = Ruleset(vec![Rule::for_members([Action::Join])]);
    });
    form(&mut owner);
    assert_eq!(owner.refused(&emergency(through("c", ONE))).0, 403);
    owner.establish(&emergency(through("c", TWO)), None);
}

#[test]
fn subscribers_do_not_see_the_members_of_a_constituent_that_hides_them() {
    for hides in [false, true] {
        let mut owner = Owner::affiliated();
        if hides {
            owner.edit(TWO, |group| {
                group.rules = Ruleset(vec![Rule::for_members([Action::Join])])
            });
        }
        form(&mut owner);
        let (response, _) = owner.establish(&through("a", ONE), None);
        let data = owner
            .watch("a", MERGED, &Wanted::ALL.to_filter(Mcptt))
            .unwrap();
        for watch in [data, owner.watch_call("a", &response)] {
            let body = owner.notified(watch).unwrap();
            assert_eq!(
                ["b", "c"].map(|user| body.contains(id(user).as_str())),
                [true, !hides],
                "{body}"
            );
        }
    }
}

#[test]
fn the_answer_on_a_temporary_group_does_not_grant_the_floor() {
    let mut owner = Owner::affiliated();
    let (ordinary, _) = owner.establish(&calling("a", ONE), None);
    form(&mut owner);
    let (temporary, _) = owner.establish(&through("a", ONE), None);
    let has = |name| [&ordinary, &temporary].map(|response| text(&response.body).contains(name));
    assert_eq!(has("mc_implicit_request"), [true, true]);
    assert_eq!(has("mc_granted"), [true, false]);
}
