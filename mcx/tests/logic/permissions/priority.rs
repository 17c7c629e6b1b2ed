//! Who may raise an emergency, an imminent peril or an alert (TS 24.379 6.3.3.1.13).

use mcx_documents::config::{EmergencyTargets, Target};

use super::*;

const NO_EMERGENCY: &str = "a 403 !emergency !alert";
const NO_PERIL: &str = "a 403 !peril";

const GROUP_EMERGENCY: &[Withheld] = &[
    Right(EmergencyGroupCall),
    GroupRule(Action::EmergencyCall),
    InProfile(|profile| profile.emergency.group_call = only_group(GROUP_B)),
    InProfile(|profile| profile.emergency.group_call = None),
];
const GROUP_PERIL: &[Withheld] = &[
    Right(ImminentPerilCall),
    GroupRule(Action::ImminentPerilCall),
    InProfile(|profile| profile.emergency.imminent_peril = only_group(GROUP_B)),
    InProfile(|profile| profile.emergency.imminent_peril = None),
];
const GROUP_ALERT: &[Withheld] = &[
    Right(ActivateEmergencyAlert),
    GroupRule(Action::EmergencyAlert),
    InProfile(|profile| profile.emergency.group_alert = only_group(GROUP_B)),
    InProfile(|profile| profile.emergency.group_alert = None),
];
const PRIVATE_EMERGENCY: &[Withheld] = &[
    Right(EmergencyPrivateCall),
    InProfile(|profile| profile.emergency.private_call = Some(Target::Only(id("c")))),
    InProfile(|profile| profile.emergency.private_call = None),
];
const PRIVATE_ALERT: &[Withheld] = &[
    Right(ActivateEmergencyAlert),
    InProfile(|profile| profile.emergency.private_alert = Some(Target::Only(id("c")))),
    InProfile(|profile| profile.emergency.private_alert = None),
];

fn only_group(group: &str) -> Option<Target<mcx_types::GroupId>> {
    Some(Target::Only(group.parse().unwrap()))
}

/// Leaves user A with `DedicatedGroup` A and `UsePreConfigured` B.
fn dedicated(world: World) -> World {
    world.edit_profile("a", |profile| {
        profile.emergency = EmergencyTargets {
            group_call: only_group(GROUP_A),
            imminent_peril: only_group(GROUP_A),
            group_alert: only_group(GROUP_A),
            private_call: Some(Target::Only(id("b"))),
            private_alert: Some(Target::Only(id("b"))),
        }
    });
    world
}

const INVITED: &str = "a 200; b INVITE mcpttp.8 emergency !alert";
const ALERTED: &str = "a 200; b INVITE mcpttp.8 emergency alert";
const NOT_ALERTED: &str = "a 200 149; a INFO emergency !alert; b INVITE mcpttp.8 emergency !alert";
const IN_PERIL: &str = "a 200; b INVITE mcpttp.5 peril";

/// 10.1.1.4.2 steps 10 and 11, 10.1.2.4.1.1 steps 7, 8 and 22, 11.1.1.4.2 step 7.
#[test]
fn a_new_call() {
    #[rustfmt::skip]
    let rows = [
        (EMERGENCY, GROUP_EMERGENCY, [INVITED, NO_EMERGENCY]),
        ("emergency alert", GROUP_EMERGENCY, [ALERTED, NO_EMERGENCY]),
        ("emergency alert", GROUP_ALERT, [ALERTED, NOT_ALERTED]),
        ("peril", GROUP_PERIL, [IN_PERIL, NO_PERIL]),
    ];
    for (body, guards, lines) in rows {
        for kind in ["prearranged", "chat"] {
            let setup = || {
                let world = dedicated(World::with(&["a", "b"]));
                world.edit_group(|group| group.prearranged = kind != "chat");
                world
            };
            guarded(
                setup,
                |world| world.send(on_group("a", kind, GROUP_A, body)),
                guards,
                lines,
            );
        }
    }
    #[rustfmt::skip]
    let rows = [
        ("private", EMERGENCY, PRIVATE_EMERGENCY, [INVITED, NO_EMERGENCY]),
        ("private", "emergency alert", PRIVATE_ALERT, [ALERTED, NOT_ALERTED]),
        ("first-to-answer", EMERGENCY, PRIVATE_EMERGENCY, [INVITED, NO_EMERGENCY]),
        ("first-to-answer", "emergency alert", PRIVATE_ALERT, [ALERTED, NOT_ALERTED]),
        ("adhoc", EMERGENCY, &[Right(EmergencyAdhocGroupCall)], [INVITED, NO_EMERGENCY]),
        ("adhoc", "emergency alert", &[Right(ActivateAdhocGroupEmergencyAlert)], [ALERTED, NOT_ALERTED]),
        ("adhoc", "peril", &[Right(ImminentPerilAdhocGroupCall)], [IN_PERIL, NO_PERIL]),
    ];
    for (kind, body, guards, lines) in rows {
        guarded(
            || dedicated(idle()),
            |world| world.send(to_users("a", kind, &["b"], body)),
            guards,
            lines,
        );
    }
    let to_both = to_users("a", "first-to-answer", &["b", "c"], EMERGENCY);
    assert_eq!(dedicated(idle()).send(to_both), NO_EMERGENCY);
    assert_eq!(idle().send(private("a", "b", "peril")), NO_PERIL);
}

/// 10.1.1.4.7 steps 3 to 6, 10.1.1.4.8 step 1.
#[test]
fn an_upgrade_of_a_group_call() {
    let upgraded = "b re-INVITE mcpttp.8 emergency !alert; c MESSAGE emergency";
    #[rustfmt::skip]
    let rows = [
        (EMERGENCY, GROUP_EMERGENCY, [&format!("a 200; {upgraded}"), NO_EMERGENCY]),
        ("peril", GROUP_PERIL, ["a 200; b re-INVITE mcpttp.5 peril; c MESSAGE peril", NO_PERIL]),
        ("emergency alert", GROUP_ALERT, [
            "a 200; b re-INVITE mcpttp.8 emergency alert; c MESSAGE emergency alert",
            &format!("a 200 149; a INFO emergency !alert; {upgraded}"),
        ]),
    ];
    for (body, guards, lines) in rows {
        guarded(
            || World::in_call_without_c(""),
            |world| world.change("a", body),
            guards,
            lines,
        );
    }
}

/// 11.1.1.4.3, 11.1.1.4.5
#[test]
fn an_upgrade_of_a_private_or_an_ad_hoc_call() {
    let upgraded = "a 200; b re-INVITE mcpttp.8 emergency !alert";
    #[rustfmt::skip]
    let rows = [
        ("private", EMERGENCY, PRIVATE_EMERGENCY, [upgraded, NO_EMERGENCY]),
        ("private", "emergency alert", PRIVATE_ALERT, [
            "a 200; b re-INVITE mcpttp.8 emergency alert",
            "a 200 149; a INFO emergency !alert; b re-INVITE mcpttp.8 emergency !alert",
        ]),
        ("adhoc", EMERGENCY, &[Right(EmergencyAdhocGroupCall)], [upgraded, NO_EMERGENCY]),
        ("adhoc", "peril", &[Right(ImminentPerilAdhocGroupCall)], ["a 200; b re-INVITE mcpttp.5 peril", NO_PERIL]),
    ];
    for (kind, body, guards, lines) in rows {
        guarded(
            || World::in_call(to_users("a", kind, &["b"], "")),
            |world| world.change("a", body),
            guards,
            lines,
        );
    }
}

/// 12.1.3.1
#[test]
fn an_alert_by_message() {
    let act = |world: &mut World| world.send(notification("a", GROUP_A, "alert"));
    let granted = "a 200; a MESSAGE alert alert-rcvd; b MESSAGE alert; c MESSAGE alert";
    guarded(
        || dedicated(idle()),
        act,
        GROUP_ALERT,
        [granted, "a 403 !alert"],
    );
    let preconfigured = InGroup(|group| group.preconfigured_use_only = true);
    guarded(idle, act, &[preconfigured], [granted, "a 403 168"]);
}

/// 6.3.3.1.18
#[test]
fn the_info_waits_for_the_ack() {
    let alerting = || reinvite("emergency alert");
    for is_upgrade in [false, true] {
        let mut world = World::with(&["a", "b"]);
        Right(ActivateEmergencyAlert).from(&world);
        if is_upgrade {
            world.send(prearranged("a", ""));
            world.post_in("a", alerting());
        } else {
            world.post(prearranged("a", "emergency alert"));
        }
        world.loses_acks = true;
        assert!(world.heard().line().starts_with("a 200 149; b"));
        assert_eq!(world.after(2), "");
        world.loses_acks = false;
        let heard = world.after(2);
        assert_eq!(heard, "a INFO emergency !alert");
        assert_eq!(
            heard.by("a").headers.get("Info-Package"),
            Some("g.3gpp.mcptt-info")
        );
    }
}

/// 6.3.3.1.17, 10.1.1.4.2 step 12, 10.1.1.4.7 step 5, 11.1.1.4.2 step 8.
#[test]
fn indicators_and_resource_priority_must_fit_together() {
    for invite in [prearranged("a", ""), private("a", "b", "")] {
        let mut world = World::in_call(invite.clone());
        for body in [
            "emergency",
            "emergency alert peril",
            "!emergency peril",
            "alert peril",
        ] {
            assert_eq!(world.change("a", body), "a 403 150", "{body}");
        }
        for priority in ["mcpttp.8", "mcpttp.5"] {
            assert_eq!(
                world.send_in("a", reinvite("").with_header("Resource-Priority", priority)),
                "a 403"
            );
            assert_eq!(
                idle().send(invite.clone().with_header("Resource-Priority", priority)),
                "a 403"
            );
        }
    }
}

/// 10.1.1.4.7 steps 6c and 6d, and step 7 of its 200. Beyond the clause, the MESSAGE says that the peril is over.
#[test]
fn an_emergency_overrides_an_imminent_peril_and_not_the_reverse() {
    let mut world = World::in_call_without_c("peril");
    assert_eq!(
        world.change("b", EMERGENCY),
        "a re-INVITE mcpttp.8 emergency !alert !peril; b 200; c MESSAGE emergency !peril"
    );
    assert_eq!(
        world.change("a", "peril"),
        "a 200 149; a INFO emergency !peril"
    );
    assert_eq!(
        world.change("a", EMERGENCY),
        "a 200; b MESSAGE emergency; c MESSAGE emergency"
    );
}
