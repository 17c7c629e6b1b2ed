//! The indicators of priority, as a client sends them that always writes all three (TS 24.281 6.3.3.1.16, 11.2.3).

use mcx_media::plane::CallPriority::{Emergency, ImminentPeril, Normal};

use super::*;
use crate::requests::{self, EMERGENCY};

const FINDING: &str = "idle-indicators";
const ALL_FALSE: &str = "!emergency !alert !peril";
const FULL_EMERGENCY: &str = "emergency !alert !peril";
const FULL_PERIL: &str = "!emergency !alert peril";

fn change(world: &mut World, body: &str) -> String {
    world.send_in("a", filmed(requests::reinvite(body))).line()
}

#[test]
fn idle_indicators_are_a_finding_and_in_a_strict_lab_a_refusal() {
    for (body, level) in [
        (ALL_FALSE, Normal),
        (FULL_EMERGENCY, Emergency),
        (FULL_PERIL, ImminentPeril),
    ] {
        let world = World::in_video_call(requests::prearranged("a", body));
        assert_eq!(world.plane.priority(), level, "{body}");
        assert!(world.has_finding(FINDING));

        let options = Options {
            strict: true,
            ..Options::default()
        };
        let mut world = World::new(options).signed_on_to(Mcvideo, &["a", "b"]);
        let heard = world.send(filmed(requests::prearranged("a", body)));
        assert_eq!(heard, "a 403 150", "{:?}", world.tap.findings());
    }
    assert!(!World::in_video_call(requests::prearranged("a", EMERGENCY)).has_finding(FINDING));
}

#[test]
fn three_false_indicators_cancel_what_the_call_has() {
    let mut world = World::in_video_call(requests::prearranged("a", ""));
    assert_eq!(change(&mut world, ALL_FALSE), "a 200");
    for (body, level) in [
        (FULL_PERIL, ImminentPeril),
        (ALL_FALSE, Normal),
        (FULL_EMERGENCY, Emergency),
        (ALL_FALSE, Normal),
    ] {
        assert!(change(&mut world, body).starts_with("a 200; b re-INVITE"));
        assert_eq!(world.plane.priority(), level, "{body}");
    }
}

#[test]
fn indicators_that_contradict_each_other_are_refused() {
    let mut world = World::in_video_call(requests::prearranged("a", ""));
    for body in [
        "emergency !alert peril",
        "peril !emergency alert",
        "emergency !peril",
    ] {
        assert_eq!(change(&mut world, body), "a 403 150", "{body}");
    }
    let mcptt = requests::prearranged("a", FULL_PERIL);
    assert_eq!(World::with(&["a", "b"]).send(mcptt), "a 403 150");
}

#[test]
fn a_message_that_cancels_only_the_emergency_gets_no_receipt() {
    for (body, to_sender) in [
        ("!emergency", "a 200"),
        (
            "!emergency !alert",
            "a 200; a MESSAGE !emergency !alert alert-rcvd",
        ),
    ] {
        let mut world = World::in_video_call(requests::prearranged("a", "emergency alert"));
        let heard = world.send(renamed(requests::notification("a", GROUP_A, body)));
        let line = heard.line();
        let own = line.split("; ").filter(|entry| entry.starts_with("a "));
        assert_eq!(Vec::from_iter(own).join("; "), to_sender);
        assert_eq!(world.plane.priority(), Normal);
    }
}
