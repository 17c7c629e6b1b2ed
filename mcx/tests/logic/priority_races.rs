//! Changes of priority that cross each other, come early, or are refused (TS 24.379 10.1.1.4.7, 11.1.1.4.3).

use mcx_media::plane::CallPriority::{Emergency, Normal};
use mcx_sip::{Request, Response};

use crate::{heard::answer, requests::*, world::*};

const UPGRADED: &str = "re-INVITE mcpttp.8 emergency !alert";

/// All that the clients hear of two re-INVITEs, while the retries after 491 run their course
/// (RFC 3261 14.1). The head start of the first decides on which hop they meet.
fn cross(world: &mut World, requests: [(&str, Request); 2], head_start: usize) -> Vec<String> {
    world.post_in(requests[0].0, requests[0].1.clone());
    (0..head_start).for_each(|_| assert!(world.deliver_next()));
    world.post_in(requests[1].0, requests[1].1.clone());
    let mut entries = Vec::new();
    for _ in 0..40 {
        for entry in world.heard().line().split_terminator("; ") {
            match requests
                .iter()
                .find(|(client, _)| entry == format!("{client} 491"))
            {
                Some((client, request)) => world.post_in(client, request.clone()),
                None => entries.push(entry.to_owned()),
            }
        }
        world.wait(1);
    }
    entries
}

/// Each call, with each party first by each head start. The back-off is random, so all come twice.
fn crossings(invites: &[Request], check: impl Fn(&mut World, [&str; 2], usize)) {
    for invite in invites {
        for order in [["a", "b"], ["b", "a"]].repeat(2) {
            for head_start in 0..4 {
                let mut world = World::with(&["a", "b"]);
                world.send(invite.clone());
                check(&mut world, order, head_start);
            }
        }
    }
}

#[test]
fn both_of_two_crossing_upgrades_are_granted() {
    crossings(
        &[prearranged("a", ""), private("a", "b", "")],
        |world, order, head_start| {
            let heard = cross(
                world,
                order.map(|client| (client, reinvite(EMERGENCY))),
                head_start,
            );
            assert!(
                ["a 200", "b 200"]
                    .iter()
                    .all(|ok| heard.contains(&ok.to_string())),
                "{heard:?}"
            );
            assert_eq!(world.plane.priority(), Emergency);
            assert_eq!(
                world.change("a", "!emergency"),
                "a 200; b re-INVITE mcpttp.1 !emergency"
            );
        },
    );
}

#[test]
fn an_upgrade_reaches_a_party_whose_own_reinvite_crosses_it() {
    crossings(
        &[prearranged("a", ""), private("a", "b", "")],
        |world, [raiser, other], head_start| {
            let mut heard = cross(
                world,
                [(raiser, reinvite(EMERGENCY)), (other, hold("sendonly"))],
                head_start,
            );
            let mut expected = [
                format!("{raiser} 200"),
                format!("{other} 200"),
                format!("{other} {UPGRADED}"),
            ];
            heard.sort();
            expected.sort();
            assert_eq!(heard, expected, "head start {head_start}");
        },
    );
}

#[test]
fn an_imminent_peril_that_an_emergency_crosses_is_nobodys_last_news() {
    crossings(
        &[prearranged("a", "")],
        |world, [first, second], head_start| {
            let heard = cross(
                world,
                [(first, reinvite("peril")), (second, reinvite(EMERGENCY))],
                head_start,
            );
            let last = heard
                .iter()
                .rfind(|entry| entry.starts_with(second))
                .unwrap();
            assert!(
                last.ends_with("200") || last.contains("mcpttp.8"),
                "{heard:?}"
            );
            assert_eq!(world.plane.priority(), Emergency);
        },
    );
}

#[test]
fn a_member_who_was_ringing_gets_the_priority_that_the_call_has_when_it_answers() {
    for (at_start, changes, expected) in [
        (
            "",
            &[EMERGENCY][..],
            "c re-INVITE mcpttp.8 emergency !alert",
        ),
        ("", &[EMERGENCY, "!emergency"], ""),
        (
            EMERGENCY,
            &["!emergency"],
            "c re-INVITE mcpttp.1 !emergency",
        ),
        (
            "peril",
            &[EMERGENCY],
            "c re-INVITE mcpttp.8 emergency !alert !peril",
        ),
        (
            "peril",
            &[EMERGENCY, "!emergency"],
            "c re-INVITE mcpttp.1 !emergency !peril",
        ),
    ] {
        let mut world = World::with(&["a", "b", "c"]);
        world.post(prearranged("a", at_start));
        let (c, _) = world.invited("c").unwrap();
        world.heard();
        changes
            .iter()
            .for_each(|body| drop(world.change("b", body)));
        world.accept(c, answer());
        assert_eq!(world.heard(), expected, "{at_start} {changes:?}");
    }
}

/// 10.1.1.4.7 step 6d v
#[test]
fn a_member_who_is_still_ringing_misses_no_alert() {
    for (kind, at_start) in [("prearranged", ""), ("chat", "peril")] {
        let mut world = World::with(&["a", "b", "c"]);
        world.edit_group(|group| group.prearranged = kind != "chat");
        world.post(on_group("a", kind, GROUP_A, at_start));
        world.invited("c").unwrap();
        world.heard();
        let line = world.change("b", "emergency alert").line();
        assert!(
            line.contains("b 200; c MESSAGE emergency alert") && !line.contains("c INVITE"),
            "{line}"
        );
    }
}

/// Group A waits for its required member C. B has answered.
fn initiator_waiting() -> (World, mcx_sip::SessionId) {
    let mut world = World::with(&["a", "b", "c"]);
    world.edit_group(|group| group.members.get_mut(&id("c")).unwrap().required = true);
    world.post(prearranged("a", ""));
    let (c, _) = world.invited("c").unwrap();
    assert_eq!(world.heard(), "b INVITE");
    (world, c)
}

#[test]
fn an_upgrade_while_the_initiator_waits_is_to_be_tried_again() {
    let (mut world, c) = initiator_waiting();
    let heard = world.change("b", EMERGENCY);
    assert_eq!(heard, "b 500");
    assert!(heard.by("b").headers.contains("Retry-After"));
    world.accept(c, answer());
    assert_eq!(world.heard(), "a 200");
    assert_eq!(
        world.change("b", EMERGENCY),
        &format!("a {UPGRADED}; b 200; c {UPGRADED}")[..]
    );
}

#[test]
fn an_emergency_caller_who_joins_while_the_initiator_waits_upgrades_everybody() {
    let (mut world, _) = initiator_waiting();
    let line = world.send(prearranged("c", EMERGENCY)).line();
    assert_eq!(
        line,
        format!(
            "a MESSAGE emergency; a 200; a {UPGRADED}; b MESSAGE emergency; b {UPGRADED}; c CANCEL; c 200 123"
        )
    );
    assert_eq!(world.plane.priority(), Emergency);
}

#[test]
fn a_member_who_refuses_our_reinvite_stays_unless_its_dialog_is_gone() {
    for (status, expected, stays) in [
        (488, "a 200; c", true),
        (603, "a 200; c", true),
        (481, "a 200; b BYE; c", false),
    ] {
        let mut world = World::in_call(prearranged("a", ""));
        world.post_in("a", reinvite(EMERGENCY));
        let (id, _) = world.reinvited("b");
        world.core.respond(world.now, id, Response::new(status));
        assert_eq!(world.heard(), &format!("{expected} {UPGRADED}")[..]);
        assert_eq!(world.plane.priority(), Emergency);
        assert_eq!(world.leave("c"), if stays { "" } else { "a BYE" });
    }
}

#[test]
fn a_private_change_that_the_other_party_refuses_changes_nothing() {
    for (at_start, body, priority) in [
        ("", EMERGENCY, Normal),
        (EMERGENCY, "!emergency", Emergency),
    ] {
        let mut world = World::in_call(private("a", "b", at_start));
        world.post_in("a", reinvite(body));
        let (id, _) = world.reinvited("b");
        world.core.respond(world.now, id, Response::new(488));
        assert_eq!(world.heard(), "a 488");
        assert_eq!(world.plane.priority(), priority);
        assert!(
            world
                .change("a", body)
                .line()
                .starts_with("a 200; b re-INVITE")
        );
        assert_ne!(world.plane.priority(), priority);
    }
}

#[test]
fn a_private_call_may_end_in_the_middle_of_an_upgrade() {
    for (leaver, expected) in [("a", "a 487; b BYE"), ("b", "a BYE; a 487")] {
        let mut world = World::in_call(private("a", "b", ""));
        world.post_in("a", reinvite(EMERGENCY));
        world.reinvited("b");
        assert_eq!(world.leave(leaver), expected);
        ["a", "b", "c"]
            .into_iter()
            .for_each(|user| world.log_off(user));
        world.assert_empty();
    }
}

/// 10.1.2.4.1.1 steps 14a and 15a have an UPDATE before the 200. We send a re-INVITE after it.
#[test]
fn a_chat_joiner_with_the_wrong_resource_priority_is_corrected() {
    for (state, body, stated, expected) in [
        (
            EMERGENCY,
            "",
            None,
            "b 200; b re-INVITE mcpttp.8 emergency !alert",
        ),
        (
            EMERGENCY,
            "",
            Some("mcpttp.1"),
            "b 200; b re-INVITE mcpttp.8 emergency !alert",
        ),
        (EMERGENCY, "", Some("mcpttp.8"), "b 200"),
        (
            "peril",
            "",
            Some("mcpttp.1"),
            "b 200; b re-INVITE mcpttp.5 peril",
        ),
        ("peril", "", Some("mcpttp.8"), "b 403"),
        (
            "",
            EMERGENCY,
            Some("mcpttp.1"),
            &format!("a {UPGRADED}; b 200; b {UPGRADED}"),
        ),
    ] {
        let mut world = World::in_call(chat("a", state));
        let mut invite = chat("b", body);
        invite.headers.remove("Resource-Priority");
        stated.inspect(|stated| invite.headers.push("Resource-Priority", stated));
        assert_eq!(world.send(invite), expected, "{state} {stated:?}");
    }
}
