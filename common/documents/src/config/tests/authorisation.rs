//! The rules that the call procedures state over the documents.

use super::*;

#[test]
fn a_group_emergency_needs_the_permission_the_target_and_the_groups_rule() {
    type Query = fn(&UserProfile, &Group) -> bool;
    type Field = fn(&mut EmergencyTargets) -> &mut Option<Target<GroupId>>;
    let kinds: [(Query, Field, _, _); 3] = [
        (
            UserProfile::may_emergency_call_group,
            |targets| &mut targets.group_call,
            Permission::EmergencyGroupCall,
            Action::EmergencyCall,
        ),
        (
            UserProfile::may_imminent_peril_call,
            |targets| &mut targets.imminent_peril,
            Permission::ImminentPerilCall,
            Action::ImminentPerilCall,
        ),
        (
            UserProfile::may_alert_group,
            |targets| &mut targets.group_alert,
            Permission::ActivateEmergencyAlert,
            Action::EmergencyAlert,
        ),
    ];
    let other = GroupId::parse("sip:h@one.test").unwrap();
    for (query, field, permission, action) in kinds {
        let may = |permitted: bool, target, granted: bool| {
            let mut profile = UserProfile::new(user("a@one.test"));
            profile.permissions.extend(permitted.then_some(permission));
            *field(&mut profile.emergency) = target;
            let group = Group {
                members: [(user("a@one.test"), Member::default())].into(),
                rules: Ruleset(vec![Rule::for_members(granted.then_some(action))]),
                ..Group::new(group_id())
            };
            query(&profile, &group)
        };
        let any = || Some(Target::Any(Some(other.clone())));
        assert!(may(true, any(), true) && may(true, Some(Target::Only(group_id())), true));
        assert!(!may(false, any(), true) && !may(true, any(), false));
        assert!(!may(true, None, true) && !may(true, Some(Target::Only(other.clone())), true));
    }
}

#[test]
fn a_private_emergency_follows_the_entry_info() {
    let may = |info: &str, uri: &str, permitted: bool| {
        let entry = format!("<u:entry {info}><u:uri-entry>{uri}</u:uri-entry></u:entry>");
        let profile = profile(&format!(
            "<u:Common><u:PrivateCall><u:EmergencyCall><u:MCPTTPrivateRecipient>{entry}
               </u:MCPTTPrivateRecipient></u:EmergencyCall></u:PrivateCall></u:Common>
             <u:OnNetwork><u:PrivateEmergencyAlert>{entry}</u:PrivateEmergencyAlert></u:OnNetwork>
             <ruleset><rule id='a'><actions>
               <u:allow-emergency-private-call>{permitted}</u:allow-emergency-private-call>
               <u:allow-activate-emergency-alert>{permitted}</u:allow-activate-emergency-alert>
             </actions></rule></ruleset>"
        ))
        .unwrap();
        let others = [user("b@one.test"), user("c@one.test")];
        let calls = others
            .each_ref()
            .map(|other| profile.may_emergency_call_user(other));
        assert_eq!(others.map(|other| profile.may_alert_user(&other)), calls);
        calls
    };
    let b = "sip:b@one.test";
    assert_eq!(may("entry-info='UsePreConfigured'", b, true), [true, false]);
    assert_eq!(may("entry-info='UsePreConfigured'", "", true), [false; 2]);
    assert_eq!(may("entry-info='LocallyDetermined'", "", true), [true; 2]);
    assert_eq!(may("entry-info='LocallyDetermined'", b, false), [false; 2]);
    assert_eq!(may("entry-info='DedicatedGroup'", b, true), [false; 2]);
    assert_eq!(may("", b, true), [false; 2]);
}

#[test]
fn an_empty_list_allows_no_transfer_and_no_remote_selection() {
    let (b, c) = (user("b@one.test"), user("c@one.test"));
    let mut profile = UserProfile::new(user("a@one.test"));
    profile.permissions.insert(Permission::CallTransfer);
    assert!(!profile.may_transfer_to(&b) && !profile.may_select_group_of(&b));

    profile.transfer_users = vec![b.clone()];
    profile.transfer_aliases = vec![c.clone()];
    profile.remote_group_selection = vec![b.clone()];
    assert!(profile.may_select_group_of(&b) && !profile.may_select_group_of(&c));
    assert!(profile.may_transfer_to(&b) && !profile.may_transfer_to(&c));
    assert!(profile.may_transfer_to_alias(&c) && !profile.may_transfer_to_alias(&b));
    profile
        .permissions
        .insert(Permission::CallTransferToAnyUser);
    assert!(profile.may_transfer_to(&c));
    profile.permissions.remove(&Permission::CallTransfer);
    assert!(!profile.may_transfer_to(&b));
}

#[test]
fn forwarding_must_be_allowed_and_on_for_its_condition() {
    let timeouts = |in_network: &str, in_rule: &str| {
        let profile = profile(&format!(
            "<u:OnNetwork><u:anyExt>{in_network}
               <u:call-forwarding-condition>no-answer</u:call-forwarding-condition>
               <u:call-forwarding-target>sip:c@one.test</u:call-forwarding-target>
             </u:anyExt></u:OnNetwork>
             <ruleset><rule id='a'><actions><u:anyExt>{in_rule}</u:anyExt></actions></rule></ruleset>"
        ))
        .unwrap();
        [ForwardWhen::Immediate, ForwardWhen::NoAnswer]
            .map(|when| Some(profile.forwards(when)?.no_answer_timeout.as_secs()))
    };
    let on = "<u:call-forwarding-on>true</u:call-forwarding-on>";
    let allowed = "<u:allow-call-forwarding>true</u:allow-call-forwarding>";
    assert_eq!(timeouts(on, allowed), [None, Some(20)]);
    assert_eq!(timeouts("", &format!("{allowed}{on}")), [None, Some(20)]);
    assert_eq!(timeouts(on, ""), [None; 2]);
    assert_eq!(timeouts("", allowed), [None; 2]);
}

#[test]
fn an_alias_is_bound_by_its_own_lists() {
    let [driver, desk, guard] = ["driver", "desk", "guard"].map(|n| user(&format!("{n}@one.test")));
    let mut profile = UserProfile::new(user("a@one.test"));
    profile.functional_aliases = vec![FunctionalAlias {
        id: driver.clone(),
        callees: vec![desk.clone()],
        callers: vec![guard.clone()],
    }];
    assert!(profile.alias_may_call(&driver, &desk) && !profile.alias_may_call(&driver, &guard));
    assert!(profile.alias_may_be_called_by(&driver, &guard));
    assert!(!profile.alias_may_be_called_by(&driver, &desk));
    assert!(profile.alias_may_call(&desk, &guard));
}

#[test]
fn the_participant_type_authorises_cancelling_queued_requests() {
    let may = |kind: Option<&str>| {
        let member = Member {
            participant_type: kind.map(str::to_owned),
            ..Member::default()
        };
        member.may_cancel_queued_requests()
    };
    let kinds = [
        Some("Dispatcher"),
        Some("dispatch supervisor"),
        Some("first responder"),
        None,
    ];
    assert_eq!(kinds.map(may), [true, true, false, false]);
}

#[test]
fn ad_hoc_calls_are_supported_only_if_the_document_says_so() {
    let limit = |support| {
        let config = service(&format!(
            "<anyExt><adhoc-group-call>
               <allow-adhoc-group-call-support>{support}</allow-adhoc-group-call-support>
               <max-no-participants>4</max-no-participants>
             </adhoc-group-call></anyExt>"
        ));
        config.unwrap().adhoc.map(|adhoc| adhoc.max_participants)
    };
    assert_eq!([true, false].map(limit), [Some(4), None]);
    assert_eq!(service("").unwrap().adhoc, None);
}
