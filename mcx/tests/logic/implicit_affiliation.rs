//! Affiliation by a chat, a priority call or an alert (TS 24.379 9.2.2.2.12 to 9.2.2.2.14, 9.2.2.3.7).

use mcx_sip::Request;

use crate::{client::*, requests::*, world::*};

/// B is affiliated to group B and the chat, and A to neither.
fn world() -> World {
    let mut world = World::with(&["a", "b"]);
    world.ask(affiliation("b", &[GROUP_B, CHAT]));
    world
}

/// Whether the participating function shows A as affiliated, and whether the controlling function counts it.
fn affiliated(world: &mut World, group: &str) -> [bool; 2] {
    world.heard();
    let (subscription, _) = world.subscribe("a", "presence", "a");
    let is_shown = world.notified(subscription)[0].contains(group);
    let call = errand(
        "b",
        "remotely-initiated-group-call",
        "a",
        &uri_element("request-uri", group),
    );
    // 10.1.5.4 step 3
    [is_shown, world.send(call) != "b 403 120"]
}

fn affiliating() -> [(Request, &'static str); 4] {
    [
        (on_group("a", "prearranged", GROUP_B, EMERGENCY), GROUP_B),
        (on_group("a", "prearranged", GROUP_B, "peril"), GROUP_B),
        (notification("a", GROUP_B, "alert"), GROUP_B),
        (chat("a", ""), CHAT),
    ]
}

#[test]
fn it_takes_place_within_n2() {
    for (request, group) in affiliating() {
        for (n2, expected) in [(2, "a 200"), (1, "a 486 102")] {
            let mut world = world();
            world.edit_profile("a", |profile| profile.max_affiliations = Some(n2));
            let line = world.send(request.clone()).line();
            assert!(
                line == expected || (n2 == 2 && line.starts_with(expected)),
                "{line}"
            );
            assert_eq!(affiliated(&mut world, group), [n2 == 2; 2]);
            ["a", "b"].into_iter().for_each(|user| world.log_off(user));
            world.assert_empty();
        }
    }
}

#[test]
fn a_refused_request_leaves_none() {
    for (request, group) in affiliating() {
        let mut world = world();
        world.edit_profile("a", |profile| profile.emergency = Default::default());
        let request = match group {
            CHAT => request.with_header("Resource-Priority", "mcpttp.8"),
            _ => request,
        };
        assert!(world.send(request).line().starts_with("a 403"));
        assert_eq!(affiliated(&mut world, group), [false; 2]);
    }
}

#[test]
fn a_cancelled_or_failed_call_leaves_none_but_keeps_one_that_was_asked_for_meanwhile() {
    type Ending = fn(&mut World, mcx_sip::SessionId);
    let endings: [Ending; 3] = [
        |world, caller| world.hang_up(caller),
        |world, _| world.decline("b"),
        |world, _| world.wait(60),
    ];
    for ending in endings {
        for publishes in [false, true] {
            let mut world = world();
            let caller = world.dial(on_group("a", "prearranged", GROUP_B, EMERGENCY));
            if publishes {
                world.ask(affiliation("a", &[GROUP_A, GROUP_B]));
            }
            ending(&mut world, caller);
            assert_ne!(world.result(caller).unwrap().status, 200);
            world.assert_no_call();
            assert_eq!(affiliated(&mut world, GROUP_B), [publishes; 2]);
        }
    }
}

#[test]
fn a_cancel_that_crosses_the_chats_200_leaves_both_functions_agreed() {
    let mut world = world();
    let caller = world
        .core
        .invite(world.now, mcx_sip::Hop::local(PARTICIPATING), chat("a", ""));
    world.hang_up(caller);
    world.assert_no_call();
    let [shown, counted] = affiliated(&mut world, CHAT);
    assert_eq!(shown, counted);
}

/// 10.1.1.4.6
#[test]
fn an_alert_that_affiliates_its_sender_brings_it_into_the_running_call() {
    let mut world = World::with(&["a", "b", "c"]);
    assert_eq!(world.ask(affiliation("c", &[])).status, 200);
    assert_eq!(world.send(prearranged("a", "")), "a 200; b INVITE");
    assert!(
        world
            .send(notification("c", GROUP_A, "alert"))
            .line()
            .contains("c INVITE")
    );
}
