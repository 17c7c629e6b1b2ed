//! Transferred and forwarded private calls (TS 24.379 11.1.8, 11.1.9, 6.3.2.5).

use mcx_documents::config::Permission;
use mcx_sip::{Request, Response};

use crate::{client::*, heard::answer, requests::*, world::*};

const FORWARDED: &str = "a 480 175; a MESSAGE forward-private-call-request";

fn referred(caller: &str, callee: &str, indicator: &str) -> Request {
    private(caller, callee, &extension(indicator, true))
}

/// 11.1.1.3.1.1 steps 11c to 11e, 11.1.1.3.2 steps 8 and 9.
#[test]
fn a_referral_takes_one_call_to_its_target_past_both_lists_for_five_minutes() {
    let kinds = [
        ("call-transfer-ind", "b 403 170"),
        ("call-forwarding-ind", "b 403 173"),
    ];
    for (own, request) in [transfer("a", "b", "c", ""), forward("a", "b", "c")]
        .into_iter()
        .enumerate()
    {
        let ((indicator, refused), (other, other_refused)) = (kinds[own], kinds[1 - own]);
        let mut world = World::in_call(private("b", "a", ""));
        world.edit_profile("b", |profile| {
            profile.private_call_list = vec![id("a")];
            profile
                .permissions
                .remove(&Permission::PrivateCallToAnyUser);
        });
        world.edit_profile("c", |profile| {
            profile.incoming_private_call_list = vec![id("a")];
            profile
                .permissions
                .remove(&Permission::PrivateCallFromAnyUser);
        });
        let call = || referred("b", "c", indicator);
        assert_eq!(world.send(call()), refused);
        world.send(request.clone());
        assert_eq!(world.send(private("b", "c", "")), "b 403 144");
        assert_eq!(world.send(referred("b", "a", indicator)), refused);
        assert_eq!(world.send(referred("b", "c", other)), other_refused);
        world.wait(299);
        assert_eq!(world.send(call()), "b 200; c INVITE");
        assert_eq!(world.send(call()), refused);
        world.send(request);
        world.wait(300);
        assert_eq!(world.send(call()), refused);
    }
}

#[test]
fn only_the_other_party_of_a_call_can_be_referred() {
    let mut world = World::in_call(private("b", "a", ""));
    for stranger in ["a", "c"] {
        assert_eq!(world.send(transfer("a", stranger, "b", "")), "a 403 170");
        assert_eq!(world.send(forward("a", stranger, "b")), "a 403 173");
    }
    // A client may decline the call before it forwards it.
    world.leave("a");
    assert_eq!(world.send(transfer("a", "b", "c", "")), "a 403 170");
    assert_eq!(
        world.send(forward("a", "b", "c")),
        "a 200; b MESSAGE forward-private-call-request"
    );
}

#[test]
fn a_first_to_answer_call_cannot_pose_as_a_referred_one() {
    let mut world = World::with(&["a", "b"]);
    world.edit_profile("b", |profile| {
        assert!(
            profile
                .permissions
                .remove(&Permission::PrivateCallParticipation)
        )
    });
    let invite = to_users(
        "a",
        "first-to-answer",
        &["b"],
        &extension("call-transfer-ind", true),
    );
    assert_eq!(world.send(invite), "a 403 127");
}

/// User E forwards to C when it does not answer.
#[test]
fn tnp1_forwards_a_call_that_is_not_answered() {
    let mut world = World::with(&["a", "c", "e"]);
    world.edit_profile("e", |profile| {
        profile.forwarding.as_mut().unwrap().no_answer_timeout = std::time::Duration::from_secs(7)
    });
    world.post(private("a", "e", ""));
    world.invited("e").unwrap();
    let heard = world.just_after(7);
    assert_eq!(heard, &format!("{FORWARDED}; e CANCEL")[..]);
    let values = [
        "forwarding-reason",
        "forwarding-target-orig-id",
        "forwarded-by-mcptt-id",
    ]
    .map(|name| heard.last_by("a").values(name).concat());
    assert_eq!(values, ["no-answer", id("c").as_str(), id("e").as_str()]);
    assert_eq!(
        world.send(referred("a", "c", "call-forwarding-ind")),
        "a 200; c INVITE"
    );
}

#[test]
fn tnp1_stops_with_the_invite_and_runs_for_private_calls_only() {
    let mut world = World::with(&["a", "e"]);
    assert_eq!(world.send(private("a", "e", "")), "a 200; e INVITE");
    world.post(private("a", "e", ""));
    world.decline("e");
    let cancelled = world.dial(private("a", "e", ""));
    world.hang_up(cancelled);
    assert_eq!(world.heard(), "a 480 110; a 487; e INVITE; e CANCEL");
    world.post(to_users("a", "first-to-answer", &["e"], ""));
    world.invited("e").unwrap();
    assert_eq!(world.after(59), "");
}

/// User D forwards at once, and the lab allows that three times. 11.1.1.3.2 steps 4a and 6a, 6.3.2.5.
#[test]
fn a_call_is_forwarded_only_so_often() {
    let list = |name, count| {
        extension(
            name,
            element("entry", element("uri-entry", id("b"))).repeat(count),
        )
    };
    let (immediate, other) = ("forwarding-immediate-list", "forwarding-other-list");
    for (callee, xml, expected) in [
        ("d", list(immediate, 2) + &list(other, 1), FORWARDED),
        ("d", list(immediate, 3), "a 403 174"),
        ("e", list(immediate, 3), FORWARDED),
        ("e", list(other, 1), "a 403 174"),
    ] {
        assert_eq!(
            World::with(&["a"]).send(private("a", callee, &xml)),
            expected,
            "{xml}"
        );
    }
    let mut world = World::with(&["a", "e"]);
    world.post(private("a", "e", &list(other, 1)));
    world.invited("e").unwrap();
    assert_eq!(world.just_after(20), "a 403 174; e CANCEL");
    world.assert_no_call();
}

/// 11.1.8.2.3: A holds its call with B, consults C, and has B take its place there.
#[test]
fn an_announced_transfer_carries_the_targets_dialog_to_the_transferred_user_and_back() {
    const DIALOG: &str = "call-1;to-tag=2;from-tag=3";
    let (announced, replaces) = (
        extension("transfer-announced-ind", true),
        extension("replaces-header-value", DIALOG),
    );
    let reply = || Response::new(200).with_parts([answer(), info(&replaces)]);
    for is_established in [false, true] {
        let mut world = World::in_call(private("a", "b", ""));
        let held = world.send_in("a", hold("sendonly"));
        assert!(held.by("a").body("application/sdp").contains("a=recvonly"));
        if is_established {
            world.send(private("a", "c", ""));
            world.post_in("a", reinvite(&announced));
            let (id, request) = world.reinvited("c");
            assert_eq!(request.values("transfer-announced-ind"), ["true"]);
            world.core.respond(world.now, id, reply());
        } else {
            world.post(private("a", "c", &announced));
            let (session, request) = world.invited("c").unwrap();
            assert!(text(&request.body).contains("<transfer-announced-ind>true<"));
            assert!(request.headers.has("Supported", "replaces"));
            world.core.accept(world.now, session, reply());
        }
        assert_eq!(
            world.heard().by("a").values("replaces-header-value"),
            [DIALOG]
        );
        let heard = world.send(transfer("a", "b", "c", &replaces));
        assert_eq!(heard.by("b").values("replaces-header-value"), [DIALOG]);
        for (invite, expected) in [
            (private("b", "c", ""), None),
            (referred("b", "c", "call-transfer-ind"), Some(DIALOG)),
        ] {
            let heard = world.send(invite.with_header("Replaces", DIALOG));
            assert_eq!(heard.by("c").headers.get("Replaces"), expected);
        }
    }
}

#[test]
fn a_held_call_stays_held_through_an_upgrade_and_can_be_retrieved() {
    let mut world = World::in_call(private("a", "b", ""));
    world.send_in("a", hold("sendonly"));
    assert!(
        world
            .change("b", EMERGENCY)
            .by("a")
            .body("application/sdp")
            .contains("a=recvonly")
    );
    let heard = world.send_in("a", hold("sendrecv"));
    assert_eq!(heard, "a 200");
    assert!(!heard.by("a").body("application/sdp").contains("only"));
}
