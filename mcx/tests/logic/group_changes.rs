//! Changed documents, group dynamic data and the operator's orders, at the controlling function.

mod aliases;
mod constituents;
mod crashes;
mod data;
mod owner;
mod partners;
mod regroup_policy;
mod regroups;
mod restarts;
mod shards;

use std::sync::mpsc;

use mcx_controlling::Input;
use mcx_documents::{
    config::{Action, Permission, Rule, Ruleset},
    info::{Field, Info, SessionType},
    presence::{self, Wanted},
};
use mcx_media::plane::CallPriority;
use mcx_signalling::operator::{ControllingOrder, Reply};
use mcx_sip::Application;
use mcx_store::Document;
use mcx_types::{Refusal, Service::Mcptt};
use owner::*;

use crate::{client::listing, world::id};

fn emergency(info: Info) -> Info {
    info.with(Field::EmergencyInd, true)
        .with(Field::AlertInd, true)
}

#[test]
fn a_removed_member_is_deaffiliated_and_leaves_the_call() {
    let mut owner = Owner::affiliated();
    owner.affiliate("d", TWO, &["d"]);
    let watch = owner
        .watch("d", TWO, &presence::filter(Mcptt, id("d").as_str()))
        .unwrap();
    assert!(owner.notified(watch).unwrap().contains("client=\"d\""));
    let (_, invited) = owner.establish(&calling("b", TWO), None);
    owner.edit(TWO, |group| drop(group.members.remove(&id("d"))));
    assert_eq!(
        Vec::from_iter(owner.released().iter().map(|bye| bye.0)),
        [invited[1].0]
    );
    assert!(!owner.notified(watch).unwrap().contains("client="));
    assert_eq!(owner.function.census().0, 1);
}

#[test]
fn a_removed_member_who_withdraws_one_of_two_clients_keeps_neither() {
    let mut owner = Owner::affiliated();
    owner.affiliate("d", TWO, &["d", "d2"]);
    let before = owner.document(TWO, |_| ());
    owner
        .catalog
        .insert(owner.document(TWO, |group| drop(group.members.remove(&id("d")))));
    assert_eq!(owner.affiliate("d", TWO, &["d"]), (403, None));
    owner.catalog.insert(before);
    assert_eq!(owner.refused(&calling("d", TWO)), (403, Some(120)));
}

#[test]
fn a_deleted_or_disabled_group_loses_its_call_and_all_its_state() {
    for deletes in [true, false] {
        let mut owner = Owner::affiliated();
        let before = owner.document(ONE, |_| ());
        owner.establish(&emergency(calling("a", ONE)), None);
        match deletes {
            true => owner.delete(ONE),
            false => owner.edit(ONE, |group| group.disabled = true),
        }
        assert_eq!(owner.released().len(), 2);
        assert_eq!(owner.affiliate("a", ONE, &["a"]).0, 403);
        owner.catalog.insert(before);
        assert_eq!(owner.refused(&calling("a", ONE)), (403, Some(120)));
        owner.affiliate("a", ONE, &["a"]);
        owner.affiliate("b", ONE, &["b"]);
        assert!(owner.messages(200).is_empty(), "the alert is repeated");
        owner.establish(&calling("a", ONE), None);
        assert_eq!(owner.plane.priority(), CallPriority::Normal);
    }
}

#[test]
fn changed_rights_reach_the_media_plane_for_that_member_only() {
    let mut owner = Owner::affiliated();
    owner.establish(&calling("a", ONE), None);
    let (joins, (participant, before)) =
        (owner.plane.memberships().len(), owner.plane.membership("b"));
    owner.edit(ONE, |group| {
        group.members.get_mut(&id("b")).unwrap().receive_only = true
    });
    let (same, after) = owner.plane.membership("b");
    assert_eq!(
        (same, before.receive_only, after.receive_only),
        (participant, false, true)
    );
    assert_eq!(owner.plane.memberships().len(), joins + 1);
}

#[test]
fn only_the_documents_that_are_named_are_reviewed() {
    let mut owner = Owner::affiliated();
    owner.establish(&calling("a", ONE), None);
    owner.establish(&calling("c", TWO), None);
    let keys = [ONE, TWO].map(|name| owner.document(name, |_| ()).key().clone());
    keys.iter().for_each(|key| owner.catalog.remove(key));
    for (input, calls) in [
        (Input::Changed(keys[..1].to_vec()), 1),
        (Input::Changed(keys[1..].to_vec()), 0),
    ] {
        owner.function.handle_input(owner.now, input);
        assert_eq!(owner.function.census().0, calls);
    }
}

#[test]
fn a_changed_profile_or_service_configuration_reaches_a_running_call() {
    let mut owner = Owner::affiliated();
    owner.establish(&calling("a", ONE), None);
    let before = owner.plane.membership("b").1;
    let mut profile = (*owner.catalog.user_profile(Mcptt, &id("b")).unwrap()).clone();
    assert!(
        profile
            .permissions
            .remove(&Permission::LocationInfoWhenTalking)
    );
    owner
        .catalog
        .insert(Document::new(&profile.to_element()).unwrap());
    owner.tell_of_changes();
    let after = owner.plane.membership("b").1;
    assert!(before.rights.shares_location && !after.rights.shares_location);

    let joins = owner.plane.memberships().len();
    let mut config = (*owner.catalog.service_config(Mcptt).unwrap()).clone();
    config.queue_depth = Some(0);
    owner
        .catalog
        .insert(Document::new(&config.to_element()).unwrap());
    owner.tell_of_changes();
    assert_eq!(owner.plane.memberships().len(), joins + 2);
}

#[test]
fn a_subscription_to_a_call_ends_with_the_right_to_it() {
    let mut owner = Owner::affiliated();
    let (response, _) = owner.establish(&calling("b", TWO), None);
    let watch = owner.watch_call("b", &response);
    assert!(owner.notified(watch).unwrap().contains(id("c").as_str()));
    owner.edit(TWO, |group| {
        group.rules = Ruleset(vec![Rule::for_members([Action::Join])])
    });
    owner.affiliate("d", TWO, &["d"]);
    assert_eq!(owner.answer_all().len(), 1);
    assert_eq!(owner.notified(watch).as_deref(), Some(""));
}

#[test]
fn dynamic_data_follow_the_group_until_the_right_to_them_ends() {
    let mut owner = Owner::affiliated();
    let filter = Wanted::ALL.to_filter(Mcptt);
    assert_eq!(owner.watch("a", TWO, &filter), Err(403));
    assert_eq!(owner.watch("a", "sip:none@x", &filter), Err(403));
    let watch = owner.watch("d", TWO, &filter).unwrap();
    let first = owner.notified(watch).unwrap();
    assert_eq!(
        (
            first.matches("<tuple").count(),
            first.matches("expires=").count()
        ),
        (2, 2)
    );
    assert!(first.contains("groupCallOngoing=\"false\"") && !first.contains("groupStatus"));

    owner.activate("a", SHARED, false);
    assert_eq!(owner.notified(watch), None);
    owner.activate("c", SHARED, false);
    assert!(owner.notified(watch).unwrap().contains(SHARED));
    owner.affiliate("d", TWO, &["d"]);
    assert!(owner.notified(watch).unwrap().contains("client=\"d\""));
    owner.establish(&emergency(calling("b", TWO)), None);
    let during = owner.notified(watch).unwrap();
    assert!(during.contains(&format!("ModifiedBy=\"{}\">emergency<", id("b"))));
    assert!(during.contains("groupCallOngoing=\"true\""));

    owner.edit(TWO, |group| {
        group.rules = Ruleset(vec![Rule::for_members([Action::Join])])
    });
    assert!(owner.notified(watch).is_none_or(|body| body.is_empty()));
    owner.affiliate("d", TWO, &[]);
    assert_eq!(owner.notified(watch), None);
}

fn order<T: Send + 'static>(
    owner: &mut Owner,
    order: impl FnOnce(Reply<T>) -> ControllingOrder,
) -> Result<T, Refusal> {
    let (sender, answer) = mpsc::channel();
    owner.function.handle_order(
        owner.now,
        order(Reply::new(move |result| drop(sender.send(result)))),
    );
    answer.try_recv().unwrap()
}

#[test]
fn the_operator_lists_the_calls_and_releases_one() {
    let mut owner = Owner::affiliated();
    owner.establish(&calling("b", TWO), None);
    let listening = from("a", ONE)
        .with(Field::SessionType, "ambient-listening")
        .with(Field::AmbientListeningType, "remote-init");
    owner.establish(&listening, Some(listing(&["d"])));
    let mut calls = order(&mut owner, ControllingOrder::ListCalls).unwrap();
    calls.sort_by_key(|call| call.group.clone());
    assert_eq!(
        Vec::from_iter(calls.iter().map(|call| (
            call.session_type,
            call.group.clone(),
            call.participants.clone()
        ))),
        [
            (SessionType::AmbientListening, None, users("a d")),
            (SessionType::Prearranged, TWO.parse().ok(), users("b c"))
        ]
    );
    let release = |reply| ControllingOrder::ReleaseCall(calls[0].id.clone(), reply);
    assert_eq!(order(&mut owner, release), Ok(()));
    let byes = owner.released();
    assert_eq!(
        Vec::from_iter(byes.iter().map(|(_, info)| info.get(Field::ReleaseReason))),
        [None, Some("administrator-action")]
    );
    assert_eq!(order(&mut owner, release).unwrap_err().status, 404);
    assert_eq!(owner.function.census().0, 1);
}
