//! Emergency and imminent peril communications (TS 24.282 6.3.7).

use super::*;
use crate::requests::EMERGENCY;

fn change(body: &str) -> Request {
    let reinvite = prioritised(Request::in_dialog(Method::Invite), body);
    reinvite.with_parts([msrp("sendrecv", "active", ""), info(body)])
}

#[test]
fn a_one_to_one_session_is_upgraded_and_downgraded_by_one_who_may() {
    let mut world = World::communicating(invite("a", "one-to-one-sds-session", "b"));
    let heard = world.send_in("b", change(EMERGENCY));
    assert_eq!(
        heard,
        "a re-INVITE mcpttp.8 emergency !alert one-to-one-sds-session; b 200"
    );
    world.withhold_data("a", Permission::CancelPrivateEmergencyCall);
    assert_eq!(world.send_in("a", change("!emergency")), "a 403 emergency");
    let heard = world.send_in("b", change("!emergency"));
    assert_eq!(
        heard,
        "a re-INVITE mcpttp.1 !emergency one-to-one-sds-session; b 200"
    );
    world.withhold_data("a", Permission::EmergencyPrivateCall);
    assert_eq!(
        world.send_in("a", change(EMERGENCY)),
        "a 403 !emergency !alert"
    );
}

#[test]
fn a_groups_emergency_holds_for_all_its_communications() {
    let mut world = World::with_data(&["a", "b"]);
    world.send(invite("b", "group-sds-session", DATA_GROUP_A));
    let heard = world.send(invite_with(
        "a",
        "group-sds-session",
        DATA_GROUP_A,
        EMERGENCY,
        0,
    ));
    let told = "mcpttp.8 emergency !alert group-sds-session";
    assert_eq!(
        heard.line(),
        format!("a re-INVITE {told}; a 200; b INVITE {told}; b re-INVITE {told}")
    );
    let heard = world.send_in("a", change("!emergency"));
    assert_eq!(
        heard
            .line()
            .matches("re-INVITE mcpttp.1 !emergency")
            .count(),
        3,
        "{heard:?}"
    );
}

#[test]
fn priority_takes_its_permission_and_a_valid_combination() {
    let mut world = World::of_three();
    let session = |client, body| invite_with(client, "group-sds-session", DATA_GROUP_A, body, 0);
    world.withhold_data("a", Permission::EmergencyGroupCall);
    world.withhold_data("a", Permission::ImminentPerilCall);
    world.withhold_data("a", Permission::EmergencyPrivateCall);
    assert_eq!(world.send(session("a", EMERGENCY)), "a 403 233");
    assert_eq!(world.send(session("a", "peril")), "a 403 236");
    assert_eq!(
        world.send(invite_with("a", "one-to-one-fd", "b", EMERGENCY, 1)),
        "a 403 233"
    );
    assert_eq!(world.send(session("b", "emergency")), "b 403 150");
    assert_eq!(
        world.send(session("b", "").with_header("Resource-Priority", "mcpttp.8")),
        "b 403"
    );
    // Unlike a call, it brings no affiliation about.
    let unaffiliated = invite_with("b", "group-sds-session", &group("b"), EMERGENCY, 0);
    assert_eq!(world.send(unaffiliated), "b 403 120");
    world.assert_no_call();

    world.withhold_data("b", Permission::ActivateEmergencyAlert);
    let heard = world.send(session("b", "emergency alert")).line();
    assert!(
        heard.contains("b 200 149; b INFO emergency !alert"),
        "{heard}"
    );
}
