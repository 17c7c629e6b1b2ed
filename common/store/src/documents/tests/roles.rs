//! What each user and group of the lab is for.

use std::{collections::HashSet, sync::Arc};

use mcx_documents::config::{Action, ForwardWhen, Group, Member};

use super::*;

/// The letters of the users whose profile passes `test`.
fn users_who(test: impl Fn(&UserProfile) -> bool) -> String {
    let lab = lab();
    let catalog = Catalog::fixed(lab.documents());
    let users = "ABCXDEF".chars().zip(&lab.users);
    let users = users.filter(|(_, id)| test(&catalog.user_profile(Mcptt, id).unwrap()));
    users.map(|(letter, _)| letter).collect()
}

fn members_who(group: &Group, test: impl Fn(&Member) -> bool) -> String {
    users_who(|profile| group.member(&profile.user).is_some_and(&test))
}

fn group(name: &str) -> Arc<Group> {
    let id = format!("sip:group-{name}@lab.test").parse().unwrap();
    Catalog::fixed(lab().documents()).group(&id).unwrap()
}

#[test]
fn f_may_make_ordinary_calls_only_and_x_nothing() {
    let [_, b, c, x, ..] = lab().users;
    assert_eq!(users_who(|user| user.enabled), "ABCXDEF");
    assert_eq!(users_who(|user| user.permissions.is_empty()), "X");
    assert_eq!(
        users_who(|user| user.allows(Permission::PrivateCall) && user.may_call(&x)),
        "ABCDEF"
    );
    assert_eq!(
        users_who(|user| user.allows(Permission::AdhocGroupCall)),
        "ABCDE"
    );
    assert_eq!(users_who(|user| user.may_transfer_to(&c)), "ABCDE");
    assert_eq!(
        users_who(|user| user.may_emergency_call_user(&x) && user.may_alert_user(&x)),
        "ABCDE"
    );
    assert_eq!(
        users_who(|user| user.may_select_group_of(&b) && user.may_select_group_of(&c)),
        "A"
    );

    let group = group("priority");
    assert_eq!(
        users_who(|user| group.allows(&user.user, Action::InitiateConference)),
        "ABCF"
    );
    assert_eq!(
        users_who(|user| user.may_emergency_call_group(&group)),
        "ABC"
    );
    assert_eq!(
        users_who(|user| user.may_imminent_peril_call(&group)),
        "ABC"
    );
    assert_eq!(users_who(|user| user.may_alert_group(&group)), "ABC");
    assert_eq!(
        members_who(&group, Member::may_cancel_queued_requests),
        "ABC"
    );
    assert_eq!(members_who(&group, |member| member.priority == 10), "A");
    assert_eq!(members_who(&group, |member| member.priority == 5), "BCF");
}

#[test]
fn d_and_e_forward_to_c() {
    let [_, _, c, ..] = lab().users;
    let who = |when| users_who(|user| user.forwards(when).is_some_and(|to| to.target == c));
    assert_eq!(
        [ForwardWhen::Immediate, ForwardWhen::NoAnswer].map(who),
        ["D", "E"]
    );
}

#[test]
fn profiles_list_their_users_groups_and_may_affiliate_to_all() {
    let lab = lab();
    let catalog = Catalog::fixed(lab.documents());
    let profiles = lab
        .users
        .each_ref()
        .map(|id| catalog.user_profile(Mcptt, id).unwrap());
    for profile in &profiles {
        let set = HashSet::<_>::from_iter;
        assert_eq!(
            set(profile.groups.clone()),
            set(catalog.groups_of(&profile.user))
        );
        assert!(profile.max_affiliations >= Some(profile.groups.len()));
    }
    assert_eq!(
        profiles.each_ref().map(|user| user.groups.len()),
        [12, 12, 12, 0, 0, 0, 10]
    );
    assert_eq!(
        users_who(|user| user.implicit_affiliations == lab.groups[..1]),
        "ABC"
    );
    assert_eq!(
        users_who(|user| user.implicit_affiliations.is_empty()),
        "XDEF"
    );
}

#[test]
fn each_group_has_its_feature() {
    let plain = group("priority");
    assert!(plain.prearranged && plain.supports(Mcptt));
    assert!(!group("chat").prearranged && group("preconfigured").preconfigured_use_only);
    assert!(group("dual-floor").dual_floor && group("audio-cut-in").audio_cut_in);
    assert_eq!(group("limited").max_participants, Some(2));

    let multi = group("multi-talker");
    assert!(multi.multi_talker && multi.mixed_in_ue && multi.max_talkers == 2);
    assert_eq!(
        members_who(&multi, |member| member.multi_talker_allowed),
        "ABC"
    );
    assert_eq!(members_who(&multi, |member| member.receive_only), "F");

    for (name, proceeds, tng3) in [
        ("acknowledged", true, 60),
        ("acknowledged-abandon", false, 3600),
    ] {
        let group = group(name);
        assert_eq!(members_who(&group, |member| member.required), "C");
        assert_eq!(group.proceed_without_required, proceeds);
        assert_eq!(
            [group.required_members_timeout, group.max_duration],
            [10, tng3].map(|seconds| Some(Duration::from_secs(seconds)))
        );
    }
}
