//! Functional aliases at the server that owns them.

use mcx_controlling::Settings;
use mcx_documents::{
    info::{Field, Info},
    presence::alias_filter,
};
use mcx_signalling::targets_part;
use mcx_types::Service::Mcptt;

use super::owner::*;
use crate::{
    client::{OK, listing, outcome},
    world::id,
};

pub(super) fn to_alias(info: Info) -> Info {
    info.with(Field::CallToFunctionalAliasInd, true)
}

pub(super) fn bind(
    owner: &mut Owner,
    user: &str,
    alias: &str,
    group: &str,
    binds: bool,
) -> Outcome {
    let field = if binds {
        Field::BindingFaUri
    } else {
        Field::UnbindingFaUri
    };
    let info = from(user, group)
        .with(Field::RequestType, "fa-group-binding-req")
        .with(Field::BindingInd, binds);
    owner.message(&info.with(field, alias), Some(targets_part([group])))
}

#[test]
fn activations_keep_to_the_list_the_limit_and_the_right_to_take_over() {
    let mut owner = Owner::affiliated();
    let watch = owner
        .watch("a", EXCLUSIVE, &alias_filter(Mcptt, id("a").as_str()))
        .unwrap();
    assert_eq!(
        owner.watch("d", EXCLUSIVE, &alias_filter(Mcptt, id("d").as_str())),
        Err(403)
    );
    for (user, alias, takes_over, status) in [
        ("a", "sip:none@x", false, 403),
        ("d", EXCLUSIVE, false, 403),
        ("a", EXCLUSIVE, false, 200),
        ("a", EXCLUSIVE, false, 200),
        ("b", EXCLUSIVE, false, 403),
        ("f", EXCLUSIVE, true, 403),
        ("a", SHARED, false, 200),
        ("b", SHARED, false, 200),
        ("c", SHARED, true, 403),
    ] {
        assert_eq!(
            owner.activate(user, alias, takes_over),
            status,
            "{user} {alias}"
        );
    }
    let active = owner.notified(watch).unwrap();
    assert!(
        active.contains(&format!("user=\"{}\" expires=", id("a")))
            && active.contains("p-id-fa>p7<")
    );
    assert_eq!(owner.activate("b", EXCLUSIVE, true), 200);
    assert!(!owner.notified(watch).unwrap().contains("user="));
    owner.deactivate("a", SHARED);
    assert_eq!(owner.activate("c", SHARED, false), 200);
}

#[test]
fn an_activation_ends_with_its_time_or_its_configuration() {
    let mut owner = Owner::new(Settings {
        alias_lifetime_s: 60.try_into().ok(),
        ..Settings::default()
    });
    let watch = owner
        .watch("x", SHARED, &alias_filter(Mcptt, SHARED))
        .unwrap();
    let holders = |owner: &mut Owner| {
        let body = owner.notified(watch).unwrap();
        Vec::from_iter(
            ["a", "b", "c"]
                .into_iter()
                .filter(|user| body.contains(id(user).as_str())),
        )
    };
    owner.activate("a", SHARED, false);
    owner.activate("b", SHARED, false);
    assert_eq!(holders(&mut owner), ["a", "b"]);
    owner.wait(40);
    owner.activate("b", SHARED, false);
    owner.wait(40);
    assert_eq!(holders(&mut owner), ["b"]);
    owner.activate("c", SHARED, false);
    owner.edit_aliases(|aliases| aliases[1].max_activations = 1);
    assert_eq!(holders(&mut owner), ["b"]);
    owner.edit_aliases(Vec::clear);
    assert!(holders(&mut owner).is_empty());
}

#[test]
fn a_private_call_is_redirected_and_a_first_to_answer_call_goes_to_all() {
    let mut owner = Owner::affiliated();
    let call = |kind| from("a", ONE).with(Field::SessionType, kind);
    let session = owner.dial(&to_alias(call("private")), Some(targets_part([SHARED])));
    assert_eq!(outcome(&owner.result(session)), (403, Some(145)));
    owner.activate("c", SHARED, false);
    owner.activate("b", SHARED, false);
    let session = owner.dial(&to_alias(call("private")), Some(targets_part([SHARED])));
    let response = owner.result(session);
    assert_eq!(response.status, 300);
    assert_eq!(
        info_of(response.parts()).get(Field::RequestUri),
        Some(id("c").as_str())
    );

    for (callee, stated) in [("c", SHARED), ("d", "")] {
        let info = call("private").with(Field::CalledFunctionalAliasUri, SHARED);
        let (_, invited) = owner.establish(&info, Some(listing(&[callee])));
        assert_eq!(
            each(&invited, Field::CalledFunctionalAliasUri),
            [(callee, stated)]
        );
    }
    assert_eq!(owner.plane.membership("c").1.alias, SHARED.parse().ok());
    let (_, invited) = owner.establish(
        &to_alias(call("first-to-answer")),
        Some(targets_part([SHARED])),
    );
    assert_eq!(
        each(&invited, Field::CalledFunctionalAliasUri),
        [("c", SHARED), ("b", SHARED)]
    );
}

#[test]
fn a_transfer_and_a_forwarding_name_the_user_who_has_the_alias() {
    let mut owner = Owner::affiliated();
    owner.activate("b", SHARED, false);
    for (kind, field) in [
        ("transfer", Field::CalledPartyId),
        ("forward", Field::ForwardingTargetOrigId),
    ] {
        let info = to_alias(from("a", ONE))
            .with(Field::RequestType, format!("{kind}-private-call-request"))
            .with(field, SHARED);
        assert_eq!(
            owner.message(&info, Some(listing(&["b"]))),
            (403, Some(145))
        );
        owner.send_message(&info, Some(listing(&["c"])));
        let sent = info_of(owner.messages(200).remove(0));
        assert_eq!(owner.response(), OK);
        assert_eq!(sent.get(Field::CalledPartyId), Some(id("b").as_str()));
        assert_eq!(sent.flag(Field::CallToFunctionalAliasInd), Some(false));
        assert_eq!(
            sent.is_true(Field::ForwardingTargetIsAlias),
            kind == "forward"
        );
    }
}

#[test]
fn a_stated_or_bound_alias_shows_in_a_call_while_it_is_active() {
    let mut owner = Owner::affiliated();
    owner.activate("a", EXCLUSIVE, false);
    owner.activate("b", SHARED, false);
    assert_eq!(bind(&mut owner, "b", SHARED, ONE, true), OK);
    let (response, invited) = owner.establish(
        &calling("a", ONE).with(Field::FunctionalAliasUri, EXCLUSIVE),
        None,
    );
    assert_eq!(
        each(&invited, Field::FunctionalAliasUri),
        [("b", EXCLUSIVE)]
    );
    let aliases = |owner: &Owner| ["a", "b"].map(|user| owner.plane.membership(user).1.alias);
    assert_eq!(
        aliases(&owner),
        [EXCLUSIVE.parse().ok(), SHARED.parse().ok()]
    );
    let watch = owner.watch_call("a", &response);
    assert_eq!(
        owner
            .notified(watch)
            .unwrap()
            .matches("</mcpttConfInfo:functional-alias>")
            .count(),
        2
    );

    owner.deactivate("a", EXCLUSIVE);
    assert_eq!(bind(&mut owner, "b", SHARED, ONE, false), OK);
    assert_eq!(aliases(&owner), [None, None]);
    assert!(!owner.notified(watch).unwrap().contains("functional-alias"));
    let (_, invited) = owner.establish(
        &calling("c", TWO).with(Field::FunctionalAliasUri, SHARED),
        None,
    );
    assert_eq!(each(&invited, Field::FunctionalAliasUri), [("b", "")]);
}

#[test]
fn a_binding_needs_an_active_alias_and_a_free_group_of_the_user() {
    let mut owner = Owner::affiliated();
    assert_eq!(bind(&mut owner, "a", SHARED, ONE, true), (403, Some(177)));
    owner.activate("a", SHARED, false);
    owner.activate("a", EXCLUSIVE, false);
    assert_eq!(bind(&mut owner, "a", SHARED, TWO, true), (403, Some(177)));
    assert_eq!(bind(&mut owner, "a", SHARED, ONE, true), OK);
    assert_eq!(
        bind(&mut owner, "a", EXCLUSIVE, ONE, true),
        (403, Some(178))
    );
    owner.deactivate("a", SHARED);
    assert_eq!(bind(&mut owner, "a", EXCLUSIVE, ONE, true), OK);
}

#[test]
fn a_group_can_keep_the_users_of_an_alias_or_the_last_of_them() {
    let mut owner = Owner::affiliated();
    owner.edit(TWO, |group| {
        group.aliases_that_stay = vec![EXCLUSIVE.parse().unwrap()];
        group.aliases_whose_last_stays = vec![SHARED.parse().unwrap()];
    });
    for user in ["b", "c"] {
        owner.activate(user, SHARED, false);
        bind(&mut owner, user, SHARED, TWO, true);
    }
    owner.activate("b", EXCLUSIVE, false);
    assert_eq!(owner.affiliate("b", TWO, &[]), (403, None));
    owner.deactivate("b", EXCLUSIVE);
    assert_eq!(owner.affiliate("b", TWO, &[]), OK);
    assert_eq!(owner.affiliate("c", TWO, &[]), (403, None));
}

#[test]
fn an_unknown_alias_is_refused_whatever_is_published() {
    let mut owner = Owner::affiliated();
    assert_eq!(owner.deactivation("a", "sip:none@x", "a"), (403, None));
    assert_eq!(owner.deactivation("a", "sip:none@x", "b"), (403, None));
    assert_eq!(owner.deactivation("a", SHARED, "b"), OK);
}

#[test]
fn a_binding_ends_with_the_group_or_the_membership() {
    for deletes in [true, false] {
        let mut owner = Owner::affiliated();
        owner.activate("a", SHARED, false);
        owner.activate("a", EXCLUSIVE, false);
        assert_eq!(bind(&mut owner, "a", SHARED, ONE, true), OK);
        let before = owner.document(ONE, |_| ());
        match deletes {
            true => owner.delete(ONE),
            false => owner.edit(ONE, |group| drop(group.members.remove(&id("a")))),
        }
        owner.catalog.insert(before);
        assert_eq!(bind(&mut owner, "a", EXCLUSIVE, ONE, true), OK);
    }
}

#[test]
fn an_alias_is_bound_to_64_groups_at_most() {
    let mut owner = Owner::affiliated();
    owner.activate("a", SHARED, false);
    for number in 0..64 {
        let name = format!("sip:g{number}@x");
        owner.edit(ONE, |group| group.id = name.parse().unwrap());
        assert_eq!(bind(&mut owner, "a", SHARED, &name, true), OK);
    }
    assert_eq!(bind(&mut owner, "a", SHARED, ONE, true), (403, Some(177)));
    assert_eq!(bind(&mut owner, "a", SHARED, "sip:g0@x", true), OK);
    assert_eq!(bind(&mut owner, "a", SHARED, "sip:g0@x", false), OK);
    assert_eq!(bind(&mut owner, "a", SHARED, ONE, true), OK);
}
