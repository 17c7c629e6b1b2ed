//! A REFER may do no more than an INVITE.

use mcx_documents::config::Permission::*;

use super::*;

#[test]
fn each_permission_holds_for_a_refer() {
    let mode = |name, mode| private("a", "c", "").with_header(name, mode);
    for (permission, invite, refusal) in [
        (PrivateCall, private("a", "c", ""), "a 403 107"),
        (
            AutomaticCommencement,
            mode("Answer-Mode", "Auto"),
            "a 403 125",
        ),
        (
            AutomaticCommencement,
            mode("Answer-Mode", "Automatic"),
            "a 403 125",
        ),
        (
            ManualCommencement,
            mode("Answer-Mode", "Manual"),
            "a 403 126",
        ),
        (
            ForceAutoAnswer,
            mode("Priv-Answer-Mode", "Auto"),
            "a 403 143",
        ),
        (PrivateCallToAnyUser, private("a", "c", ""), "a 403 144"),
        (
            PrivateCallToAnyUser,
            call("a", "first-to-answer", &["c", "d"]),
            "a 403 153",
        ),
        (
            FirstToAnswerCall,
            call("a", "first-to-answer", &["c", "d"]),
            "a 403 156",
        ),
        (
            RequestRemoteInitiatedAmbientListening,
            ambient("a", "remote-init", "c"),
            "a 403 154",
        ),
        (AdhocGroupCall, adhoc("a", &["c"], ""), "a 403 185"),
        (
            EmergencyGroupCall,
            prearranged("a", EMERGENCY),
            "a 403 !emergency !alert",
        ),
        (ImminentPerilCall, prearranged("a", "peril"), "a 403 !peril"),
    ] {
        let mut world = World::with(&["a", "c"]);
        let a = world.pre_establish("a");
        world.edit_profile("a", |profile| profile.private_call_list = vec![id("b")]);
        assert!(world.refer(&a, invite.clone()).line().starts_with("a 200"));
        let call = world.connected(&a);
        world.send(a.leave(&call));
        world.edit_profile("a", |profile| {
            assert!(profile.permissions.remove(&permission))
        });
        assert_eq!(world.refer(&a, invite), refusal);
        world.assert_free(&[&a]);
    }
}

#[test]
fn the_callees_permission_holds_for_a_connect() {
    let (mut world, _, b) = World::with_sessions("automatic");
    world.edit_profile("b", |profile| {
        assert!(profile.permissions.remove(&PrivateCallParticipation))
    });
    assert_eq!(world.send(private("c", "b", "")), "c 403 127");
    assert_eq!(world.control(&b), []);
}

#[test]
fn n6_counts_calls_of_both_kinds() {
    let (mut world, a, _) = World::with_sessions("automatic");
    world.edit_profile("a", |profile| profile.max_group_calls = Some(1));
    world.send(chat("a", ""));
    assert_eq!(world.refer(&a, prearranged("a", "")), "a 486 103");
    world.leave("a");
    world.refer(&a, prearranged("a", ""));
    assert_eq!(world.send(chat("a", "")), "a 486 103");
}

#[test]
fn what_the_controlling_function_refuses_ends_in_a_disconnect() {
    let (mut world, a, _) = World::with_sessions("automatic");
    assert_eq!(
        world.refer(&a, group_call("a", "sip:none@mcptt.mcx.test")),
        "a 200"
    );
    assert_eq!(world.disconnected(&a), None);
    world.assert_free(&[&a]);
}

#[test]
fn a_refer_that_is_wrong_is_refused_and_the_session_stays_free() {
    let (mut world, a, b) = World::with_sessions("automatic");
    let good = || a.refer(private("a", "c", ""));
    let changed = |name, value| {
        let mut refer = good();
        refer.headers.set(name, value);
        refer
    };
    let borrowed = |client: &str| Session {
        client: client.into(),
        ..a.clone()
    };
    for (refer, refusal) in [
        (borrowed("b").refer(private("b", "c", "")), "b 404"),
        (borrowed("d").refer(private("d", "c", "")), "d 404 141"),
        (borrowed("d").give_up(), "d 403 141"),
        (
            changed("Target-Dialog", b.accepted.headers.call_id()),
            "a 481",
        ),
        (changed("Refer-To", "<>"), "a 400"),
        (good().with_parts([]), "a 403 145"),
        (
            good().with_parts([listing(&["c"]).with_header("Content-ID", "<list@ue>")]),
            "a 403 145",
        ),
        (good().with_parts([listing(&["c?body"])]), "a 403 145"),
        (a.refer(call("a", "private", &["b", "c"])), "a 403 145"),
        (
            a.refer(call_with(
                "a",
                &element("session-type", "private"),
                &["c"],
                sdp("RTP/AVP 8", None),
            )),
            "a 488",
        ),
        (
            a.refer(private("a", "c", &extension("call-transfer-ind", true))),
            "a 403 170",
        ),
    ] {
        assert_eq!(world.send(refer), refusal);
    }
    world.assert_free(&[&a, &b]);
}

#[test]
fn a_refer_in_the_sessions_dialog_is_served_with_a_finding() {
    let (mut world, a, _) = World::with_sessions("automatic");
    assert_eq!(
        world.send_in("a", a.refer(private("a", "c", ""))),
        "a 200; c INVITE"
    );
    assert!(world.has_finding("refer-in-dialog"));
}
