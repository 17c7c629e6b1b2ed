//! What the documents say is what is enforced: each right is withheld in turn.

mod adhoc;
mod ambient;
mod cancellation;
mod conference;
mod errands;
mod floor;
mod priority;
mod withheld;

use std::time::Duration;

use mcx_documents::config::{Action, Group, Permission::*, Rule, Ruleset};

use self::withheld::{
    Withheld::{self, *},
    guarded, idle,
};
use crate::{client::*, requests::*, world::*};

#[test]
fn each_permission_of_a_private_call_has_its_warning() {
    let private = |name, mode| call("a", "private", &["b"]).with_header(name, mode);
    for (user, permission, invite, warning) in [
        ("a", PrivateCall, private("Answer-Mode", "Auto"), 107),
        (
            "a",
            AutomaticCommencement,
            private("Answer-Mode", "auto;require"),
            125,
        ),
        (
            "a",
            ManualCommencement,
            private("Answer-Mode", "Manual"),
            126,
        ),
        (
            "a",
            ForceAutoAnswer,
            private("Priv-Answer-Mode", "Auto"),
            143,
        ),
        (
            "a",
            PrivateCallToAnyUser,
            private("Answer-Mode", "Auto"),
            144,
        ),
        (
            "a",
            PrivateCallToAnyUser,
            call("a", "first-to-answer", &["b"]),
            153,
        ),
        (
            "a",
            FirstToAnswerCall,
            call("a", "first-to-answer", &["b"]),
            156,
        ),
        (
            "b",
            PrivateCallParticipation,
            private("Answer-Mode", "Auto"),
            127,
        ),
        (
            "b",
            PrivateCallFromAnyUser,
            private("Answer-Mode", "Auto"),
            159,
        ),
        (
            "b",
            PrivateCallFromAnyUser,
            call("a", "first-to-answer", &["b"]),
            159,
        ),
    ] {
        let mut world = World::with(&["a", "b"]);
        world.edit_profile(user, |profile| {
            profile.private_call_list = vec![id("c")];
            profile.incoming_private_call_list = vec![id("c")];
        });
        let (_, sessions) = world.establish(invite.clone(), &["b"]);
        world.hang_up(sessions[0]);
        world.edit_profile(user, |profile| {
            assert!(profile.permissions.remove(&permission))
        });
        assert_eq!(world.refused(invite), (403, Some(warning)));
        world.assert_no_call();
    }
}

#[test]
fn a_first_to_answer_call_leaves_out_those_not_in_the_list() {
    let mut world = World::with(&["a", "b", "c"]);
    world.edit_profile("a", |profile| {
        profile.private_call_list = vec![id("c")];
        profile.permissions.remove(&PrivateCallToAnyUser);
    });
    world.dial(call("a", "first-to-answer", &["b", "c"]));
    assert!(world.invited("b").is_none() && world.invited("c").is_some());
}

fn only(action: Action) -> Ruleset {
    Ruleset(vec![Rule::for_members([action])])
}

#[test]
fn each_setting_of_a_group_has_its_warning() {
    type Edit = fn(&mut Group);
    let edits: [(Edit, u16, u16); 8] = [
        (|group| group.disabled = true, 403, 115),
        (|group| drop(group.members.remove(&id("a"))), 403, 116),
        (|group| group.prearranged = false, 404, 118),
        (|group| group.rules = only(Action::Join), 403, 119),
        (|group| group.services.clear(), 403, 119),
        (|group| group.preconfigured_use_only = true, 403, 167),
        (|group| group.min_affiliated = 3, 480, 112),
        (
            |group| {
                group
                    .members
                    .get_mut(&id("c"))
                    .unwrap()
                    .affiliation_required = true
            },
            480,
            112,
        ),
    ];
    for (edit, status, warning) in edits {
        let mut world = World::with(&["a", "b"]);
        world.edit_group(edit);
        assert_eq!(
            world.refused(group_call("a", GROUP_A)),
            (status, Some(warning))
        );
        world.assert_no_call();
    }
}

#[test]
fn joining_needs_the_right_and_room() {
    let mut world = World::with(&["a", "b", "c"]);
    world.edit_group(|group| group.max_participants = Some(2));
    let (response, _) = world.establish(group_call("a", GROUP_A), &["b"]);
    assert_eq!(outcome(&response), (200, Some(122)));
    assert!(world.invited("c").is_none());
    assert_eq!(world.refused(group_call("c", GROUP_A)), (486, Some(122)));
    world.edit_group(|group| group.rules = only(Action::InitiateConference));
    assert_eq!(world.refused(group_call("c", GROUP_A)), (403, Some(121)));
}

#[test]
fn a_user_is_held_to_its_number_of_calls() {
    let participating = mcx_participating::Settings {
        max_private_calls: 1,
        ..Default::default()
    };
    let mut world = World::new(Options {
        participating,
        ..Options::default()
    })
    .signed_on(&["a", "b", "c"]);
    world.edit_profile("a", |profile| profile.max_group_calls = Some(1));
    world.establish(group_call("a", GROUP_A), &["b"]);
    assert_eq!(world.refused(group_call("a", GROUP_B)), (486, Some(103)));
    world.establish(call("a", "private", &["b"]), &["b"]);
    assert_eq!(
        world.refused(call("a", "private", &["c"])),
        (486, Some(124))
    );
    assert_eq!(
        world.refused(call("c", "private", &["b"])),
        (486, Some(124))
    );
    world.edit_profile("c", |profile| profile.enabled = false);
    assert_eq!(world.refused(group_call("c", GROUP_A)), (403, Some(109)));
}

#[test]
fn calls_end_at_their_maximum_duration() {
    let mut world = World::with(&["a", "b"]);
    world.edit_group(|group| group.max_duration = Some(Duration::from_secs(5000)));
    world.edit_config(|config| {
        config.private_max_duration_with_floor = Some(Duration::from_secs(100))
    });
    let (_, group) = world.establish(group_call("a", GROUP_A), &["b"]);
    let (_, private) = world.establish(call("a", "private", &["b"]), &["b"]);
    // The group call outlasts several refreshes of its sessions.
    for (sessions, seconds) in [(private, 99), (group, 4899)] {
        world.wait(seconds);
        assert!(world.ended(sessions[0]).is_none());
        world.wait(1);
        assert!(world.ended(sessions[0]).is_some() && world.ended(sessions[1]).is_some());
    }
    world.assert_no_call();
}

#[test]
fn a_malformed_request_names_what_is_missing() {
    let mut world = World::with(&["a", "b", "c"]);
    let offer = || sdp(AMR_WB, None);
    let emergency =
        to_group(GROUP_A) + "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>";
    let transfer = "<session-type>private</session-type><anyExt><call-transfer-ind>true</call-transfer-ind></anyExt>";
    let mut untagged = group_call("a", GROUP_A);
    untagged.headers.remove("Accept-Contact");
    for (invite, expected) in [
        (call("a", "private", &[]), (403, Some(145))),
        (call("a", "private", &["b", "c"]), (403, Some(145))),
        (call("a", "private", &["x"]), (404, None)),
        (call("x", "private", &["a"]), (404, Some(141))),
        (call_with("a", transfer, &["b"], offer()), (403, Some(170))),
        (call_with("a", "", &["b"], offer()), (400, None)),
        (call_with("a", "<open>", &["b"], offer()), (400, None)),
        (group_call("a", "sip:none@mcptt.mcx.test"), (404, Some(113))),
        (
            group_call_with(
                "a",
                &to_group(GROUP_A).replace("prearranged", "chat"),
                offer(),
            ),
            (404, Some(117)),
        ),
        (
            group_call_with(
                "a",
                &to_group(GROUP_A),
                mcx_sip::Part::new("application/sdp", "v="),
            ),
            (400, None),
        ),
        (group_call_with("a", &emergency, offer()), (403, Some(150))),
        (untagged, (403, None)),
    ] {
        assert_eq!(
            world.refused(invite.clone()),
            expected,
            "{}",
            text(&invite.body)
        );
        world.assert_no_call();
    }
}
