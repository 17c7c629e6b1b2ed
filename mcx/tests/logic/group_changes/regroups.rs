//! Temporary groups, and regroups using a preconfigured group.

use mcx_documents::{
    info::{Field, Info},
    regroup::{Action, Regroup},
};
use mcx_signalling::{Bodies, regroup_part};
use mcx_sip::Part;
use mcx_types::{Service::Mcptt, UserId};

use super::{emergency, owner::*};
use crate::{
    client::{OK, outcome},
    world::GROUP_A,
};

pub(super) const MERGED: &str = "sip:merged@x";

pub(super) fn form(owner: &mut Owner) {
    for name in [ONE, TWO] {
        owner.catalog.insert(owner.document(name, |group| {
            group.regrouped_into = MERGED.parse().ok();
            group.regrouped_by = users("a").pop();
            group.regrouped_with = vec![ONE.parse().unwrap(), TWO.parse().unwrap()];
        }));
    }
    owner.edit(GROUP_A, |group| {
        group.id = MERGED.parse().unwrap();
        group.constituents = Some(vec![ONE.parse().unwrap(), TWO.parse().unwrap()]);
    });
}

pub(super) fn through(client: &str, constituent: &str) -> Info {
    calling(client, MERGED).with(Field::AssociatedGroupId, constituent)
}

pub(super) fn body(action: Action, id: &str, groups: &[&str], names: &str) -> Option<Part> {
    let regroup = Regroup {
        action,
        id: id.parse().unwrap(),
        preconfigured: GROUP_A.parse().ok(),
        groups: groups.iter().map(|group| group.parse().unwrap()).collect(),
        users: users(names),
    };
    Some(regroup_part(Mcptt, &regroup))
}

pub(super) fn regroup(owner: &mut Owner, id: &str, groups: &[&str]) -> Outcome {
    owner.message(&from("b", id), body(Action::Create, id, groups, ""))
}

pub(super) fn remove(owner: &mut Owner) -> Outcome {
    owner.message(&from("b", MERGED), body(Action::Remove, MERGED, &[], ""))
}

/// The notifications of regroups since the last look.
pub(super) fn told(owner: &mut Owner) -> Vec<(Action, Vec<UserId>)> {
    let bodies = owner
        .messages(200)
        .into_iter()
        .filter_map(|parts| Bodies::new(Mcptt, parts).regroup().unwrap());
    bodies
        .map(|regroup| (regroup.action, regroup.users))
        .collect()
}

#[test]
fn a_call_reaches_each_client_of_the_constituents_once() {
    for is_temporary in [true, false] {
        let mut owner = Owner::affiliated();
        owner.establish(&calling("a", ONE), None);
        match is_temporary {
            true => form(&mut owner),
            false => assert_eq!(regroup(&mut owner, MERGED, &[ONE, TWO]), OK),
        }
        assert_eq!(owner.released().len(), 2);
        for (info, refusal) in [
            (calling("a", ONE), (403, Some(148))),
            (calling("a", MERGED), (403, None)),
            (through("a", GROUP_A), (403, None)),
            (through("a", TWO), (403, Some(116))),
            (through("d", TWO), (403, Some(120))),
        ] {
            assert_eq!(owner.refused(&info), refusal, "{info:?}");
        }
        let (response, invited) = owner.establish(&through("a", ONE), None);
        assert_eq!(outcome(&response), (200, Some(148)));
        assert_eq!(
            each(&invited, Field::AssociatedGroupId),
            [("b", ONE), ("c", TWO)]
        );
        assert_eq!(
            each(&invited, Field::CallingGroupId),
            [("b", MERGED), ("c", MERGED)]
        );

        owner.affiliate("d", TWO, &["d"]);
        let late = owner.answer_all();
        assert_eq!(each(&late, Field::AssociatedGroupId), [("d", TWO)]);
        owner.affiliate("b", ONE, &[]);
        assert!(
            owner.released().is_empty(),
            "B is still affiliated to the other"
        );
        owner.affiliate("d", TWO, &[]);
        assert_eq!(owner.released()[0].0, late[0].0);

        match is_temporary {
            true => owner.delete(MERGED),
            false => assert_eq!(remove(&mut owner), OK),
        }
        assert_eq!(owner.released().len(), 3);
        assert_eq!(
            owner.refused(&through("a", ONE)),
            (404, Some(if is_temporary { 113 } else { 163 }))
        );
    }
}

#[test]
fn who_is_removed_from_the_constituent_that_it_is_affiliated_to_leaves() {
    let mut owner = Owner::affiliated();
    owner.affiliate("b", TWO, &[]);
    form(&mut owner);
    let (_, invited) = owner.establish(&through("a", ONE), None);
    owner.edit(ONE, |group| {
        group.members.retain(|user, _| users("a").contains(user))
    });
    assert_eq!(
        Vec::from_iter(owner.released().iter().map(|bye| bye.0)),
        [invited[0].0]
    );
}

#[test]
fn alerts_and_emergencies_reach_every_constituent() {
    let mut owner = Owner::affiliated();
    form(&mut owner);
    assert_eq!(
        owner.message(&from("a", MERGED).with(Field::AlertInd, true), None),
        OK
    );
    owner.affiliate("d", TWO, &["d"]);
    let notices = Vec::from_iter(owner.messages(200).into_iter().map(info_of));
    let notices = notices
        .iter()
        .filter(|info| info.get(Field::CallingGroupId) == Some(MERGED));
    assert_eq!(
        Vec::from_iter(notices.map(|info| info.get(Field::AssociatedGroupId).unwrap())),
        [ONE, TWO, TWO]
    );
    let (_, invited) = owner.establish(&emergency(through("c2", TWO)), None);
    assert_eq!(
        each(&invited, Field::EmergencyInd),
        [("a", "true"), ("b", "true"), ("d", "true")]
    );
}

#[test]
fn members_hear_of_a_group_regroup_whenever_they_come() {
    let mut owner = Owner::affiliated();
    assert_eq!(regroup(&mut owner, MERGED, &[ONE, TWO]), OK);
    assert_eq!(told(&mut owner), [(Action::Create, users("a b c"))]);
    owner.affiliate("d", TWO, &["d"]);
    owner.refused(&calling("a", ONE));
    owner.refused(&calling("f", ONE));
    assert_eq!(
        told(&mut owner),
        [(Action::Create, users("d")), (Action::Create, users("a"))]
    );
    assert_eq!(remove(&mut owner), OK);
    assert_eq!(told(&mut owner), [(Action::Remove, users("a b c d"))]);
    owner.establish(&calling("a", ONE), None);

    regroup(&mut owner, MERGED, &[TWO]);
    owner.delete(GROUP_A);
    assert_eq!(
        told(&mut owner),
        [
            (Action::Create, users("b c d")),
            (Action::Remove, users("b c d"))
        ]
    );
}

#[test]
fn a_regroup_is_refused_for_each_of_its_reasons() {
    let mut owner = Owner::affiliated();
    assert_eq!(remove(&mut owner), (403, Some(163)));
    assert_eq!(regroup(&mut owner, MERGED, &[]), (400, None));
    assert_eq!(regroup(&mut owner, MERGED, &["sip:none@x"]), (480, None));
    assert_eq!(regroup(&mut owner, TWO, &[ONE]), (403, Some(165)));
    owner.establish(&emergency(calling("a", ONE)), None);
    assert_eq!(regroup(&mut owner, MERGED, &[ONE, TWO]), (480, Some(166)));
    assert_eq!(regroup(&mut owner, MERGED, &[TWO]), OK);
    assert_eq!(regroup(&mut owner, "sip:other@x", &[TWO]), (480, Some(148)));
    owner.establish(&emergency(through("c", TWO)), None);
    assert_eq!(remove(&mut owner), (403, Some(169)));
}

#[test]
fn a_user_regroup_needs_no_affiliation_but_its_notification() {
    let mut owner = Owner::affiliated();
    for (status, result) in [(500, 480), (200, 200)] {
        owner.send_message(&from("b", MERGED), body(Action::Create, MERGED, &[], "a d"));
        assert_eq!(owner.messages(status).len(), 1);
        assert_eq!(owner.response(), (result, None));
    }
    assert_eq!(owner.refused(&calling("b", MERGED)), (403, Some(116)));
    let (_, invited) = owner.establish(&calling("a", MERGED), None);
    assert_eq!(each(&invited, Field::CallingGroupId), [("d", MERGED)]);
    assert_eq!(remove(&mut owner), OK);
    assert_eq!(told(&mut owner), [(Action::Remove, users("a d"))]);
    assert_eq!(owner.released().len(), 2);
}
