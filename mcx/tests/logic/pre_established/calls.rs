//! Each type of call, over sessions and mixed with on-demand parties.

use mcx_documents::config::Permission;
use mcx_media::{call_control::SessionType, plane::ImplicitRequest};
use mcx_protection::Mode;

use super::*;
use crate::keyed::Keyed;

const SDP: &str = "application/sdp";

fn with_offer(invite: Request, offer: Option<Part>) -> Request {
    let others = invite.parts().into_iter().skip(1);
    invite.with_parts(offer.into_iter().chain(others))
}

fn keyed_sdp() -> Part {
    sdp(
        &format!("{}\r\na=key-mgmt:mikey AQID", AMR_WB.replace("AVP", "SAVP")),
        Some(FLOOR),
    )
}

#[test]
fn a_group_call_is_made_left_rejoined_and_released() {
    let (mut world, a, b) = World::with_sessions("automatic");
    let heard = world.refer(&a, prearranged("a", ""));
    assert_eq!(heard, "a 200; c INVITE");
    let (caller, callee) = (world.connected(&a), world.connected(&b));
    let talker = world.plane.membership("a").1;
    assert_eq!(talker.implicit_request, ImplicitRequest::Accepted);
    let agreed = format!(
        "mc_priority={};mc_implicit_request;mc_ssrc={};",
        talker.max_priority.unwrap(),
        talker.audio_ssrc.unwrap()
    );
    assert!(heard.by("a").body(SDP).contains(&agreed), "{agreed}");
    assert_eq!(heard.by("a").headers.get("Refer-Sub"), Some("false"));
    assert_eq!(
        (caller.group.as_deref(), caller.inviting_user),
        (Some(GROUP_A), None)
    );
    assert_eq!(
        callee.session.uri,
        heard.by("c").session_identity().to_string()
    );
    assert_eq!(
        (
            callee.session.kind,
            callee.group.as_deref(),
            callee.inviting_user.as_deref(),
            callee.media_streams
        ),
        (
            SessionType::Prearranged,
            Some(GROUP_A),
            Some(id("a").as_str()),
            [1, 2]
        )
    );

    assert_eq!(world.send(b.leave(&callee)), "b 200");
    let body = Request::in_dialog(Method::Invite)
        .with_parts([info(&element("session-type", "prearranged"))]);
    assert_eq!(
        world.send(b.refer_to(format_args!("{}?{}", callee.session.uri, query(&body)))),
        "b 200"
    );
    assert_eq!(world.connected(&b).session.uri, callee.session.uri);
    assert_eq!(
        world
            .change("b", EMERGENCY)
            .line()
            .matches("re-INVITE mcpttp.8 emergency")
            .count(),
        2
    );
    assert_eq!(world.send(a.give_up()), "a 200");
    world.leave("c");
    world.disconnected(&b);
    world.assert_free(&[&a, &b]);
}

#[test]
fn the_implicit_request_is_that_of_the_refer_or_else_of_the_session() {
    for (terms, stated, wanted) in [
        (FLOOR, None, true),
        (FLOOR, Some(TERMS), false),
        (TERMS, Some(FLOOR), true),
        (TERMS, None, false),
    ] {
        let mut world = World::with(&["a", "b"]);
        let a = world.pre_establish_by("a", set_up("a", sdp(AMR_WB, Some(terms))));
        world.refer(
            &a,
            with_offer(
                prearranged("a", ""),
                stated.map(|floor| sdp(AMR_WB, Some(floor))),
            ),
        );
        assert_eq!(
            world.plane.membership("a").1.implicit_request == ImplicitRequest::Accepted,
            wanted
        );
    }
}

#[test]
fn a_chat_group_is_joined_with_its_implicit_affiliation() {
    let (mut world, a, _) = World::with_sessions("automatic");
    assert_eq!(world.refer(&a, chat("a", "")), "a 200");
    let call = world.connected(&a);
    assert_eq!(call.group.as_deref(), Some(CHAT));
    assert_eq!(world.send(a.leave(&call)), "a 200");
    // It is still affiliated, so an emergency invites it.
    assert!(
        world
            .send(chat("c", EMERGENCY))
            .line()
            .starts_with("a re-INVITE mcpttp.8 emergency")
    );
    assert_eq!(world.connected(&a).session.kind, SessionType::Chat);
}

#[test]
fn a_manual_call_rings_by_re_invite_and_may_be_declined() {
    let (mut world, a, b) = World::with_sessions("manual");
    world.post(a.refer(private("a", "b", "")));
    let (reinvite, entry) = world.reinvited("b");
    assert!(!entry.headers.contains("Answer-Mode") && entry.session_identity() == b.uri);
    assert_eq!(entry.values("mcptt-calling-user-id"), [id("a").as_str()]);
    world.core.respond(world.now, reinvite, Response::new(486));
    assert_eq!(world.heard(), "a 200");
    assert_eq!(world.disconnected(&a), Some(0));

    assert_eq!(world.refer(&a, private("a", "b", "")), "a 200; b re-INVITE");
    let call = world.connected(&a);
    assert_eq!(world.connected(&b).session.kind, SessionType::Private);
    world.send(a.leave(&call));
    world.disconnected(&b);
    world.assert_free(&[&a, &b]);
}

#[test]
fn without_floor_control_the_channel_stays_for_call_control() {
    let (mut world, a, b) = World::with_sessions("manual");
    let offer = sdp(AMR_WB, Some("mc_no_floor_ctrl"));
    let heard = world.refer(&a, with_offer(private("a", "b", ""), Some(offer)));
    assert_eq!(world.plane.conference().floor, None);
    for session in [&a, &b] {
        assert!(
            heard
                .by(&session.client)
                .body(SDP)
                .contains("a=fmtp:MCPTT mc_no_floor_ctrl")
        );
        assert_eq!(world.connected(session).media_streams, [1, 0]);
    }
}

#[test]
fn the_pck_goes_in_the_connect() {
    let (mut world, _, b) = World::with_sessions("automatic");
    let invite = with_offer(private("c", "b", ""), Some(keyed_sdp()));
    assert_eq!(world.send(invite), "c 200");
    let connect = world.connected(&b);
    assert_eq!(connect.pck, Some(vec![1, 2, 3]));
    assert_eq!(connect.inviting_user.unwrap(), id("c").as_str());
}

#[test]
fn a_call_with_other_media_comes_on_demand() {
    let (mut world, _, b) = World::with_sessions("automatic");
    let secure = sdp(&AMR_WB.replace("AVP", "SAVP"), Some(FLOOR));
    world.dial(with_offer(private("c", "b", ""), Some(secure)));
    assert!(!world.invited("b").unwrap().1.headers.contains("Replaces"));
    assert_eq!(world.control(&b), []);
}

#[test]
fn the_key_of_a_first_to_answer_call_comes_before_the_connect() {
    let (mut world, a, b) = World::with_sessions("automatic");
    let secure = sdp(&AMR_WB.replace("AVP", "SAVP"), Some(FLOOR));
    world.post(a.refer(with_offer(
        call("a", "first-to-answer", &["c", "b"]),
        Some(secure),
    )));
    let (winner, _) = world.invited("c").unwrap();
    let (loser, _) = world.invited("b").unwrap();
    world
        .core
        .progress(world.now, loser, Response::new(180), false);
    world.accept(winner, keyed_sdp());
    let (reinvite, entry) = world.reinvited("a");
    assert!(
        entry.body(SDP).contains("a=key-mgmt:mikey AQID") && entry.body(SDP).contains("RTP/SAVP")
    );
    assert_eq!(world.control(&a), []);
    world.core.respond(
        world.now,
        reinvite,
        Response::new(200).with_parts([offer()]),
    );
    world.connected(&a);
    assert_eq!(world.heard(), "a 200; b CANCEL");
    world.hang_up(winner);
    world.disconnected(&a);
    world.assert_free(&[&a, &b]);
}

#[test]
fn an_emergency_is_confirmed_by_re_invite_and_replaces_the_callees_session() {
    let mut world = World::with(&["a", "b", "c"]);
    // The re-INVITE differs from this offer's answer, or the client's agent would take it for a refresh.
    let a = world.pre_establish_by("a", set_up("a", offer()));
    let b = world.pre_establish("b");
    let heard = world.refer(&a, private("a", "b", EMERGENCY));
    assert_eq!(
        heard,
        "a 200; a re-INVITE mcpttp.8; b INVITE mcpttp.8 emergency !alert"
    );
    let dialog = &b.accepted.headers;
    let replaces = format!(
        "{};to-tag={};from-tag={}",
        dialog.call_id(),
        dialog.tag("From").unwrap(),
        dialog.tag("To").unwrap()
    );
    assert_eq!(heard.by("b").headers.get("Replaces"), Some(&replaces[..]));
    assert_eq!(world.plane.0.lock().unwrap().legs.len(), 2);
    world.connected(&a);
    // The client should have ended the dialog that it replaced.
    assert_eq!(world.just_after(5), "b BYE");
    assert_eq!(world.leave("b"), "");
    world.disconnected(&a);
    assert_eq!(world.participating.pre_established_sessions(), 1);
    world.assert_free(&[&a]);
}

#[test]
fn what_an_info_would_tell_comes_in_the_re_invite() {
    let (mut world, a, _) = World::with_sessions("automatic");
    world.edit_profile("a", |profile| {
        assert!(
            profile
                .permissions
                .remove(&Permission::ActivateEmergencyAlert)
        )
    });
    let heard = world.refer(&a, private("a", "c", "emergency alert")).line();
    assert!(
        heard.starts_with("a 200; a re-INVITE mcpttp.8 emergency !alert; c INVITE"),
        "{heard}"
    );
    assert!(world.connected(&a).warning.unwrap().starts_with("149 "));
}

#[test]
fn an_ad_hoc_refer_waits_for_the_name_of_its_group() {
    let (mut world, a, b) = World::with_sessions("automatic");
    let heard = world.refer(&a, adhoc("a", &["b", "c"], ""));
    let group = heard.by("a").values("mcptt-calling-group-id").pop();
    assert!(group.is_some());
    assert_eq!(
        [world.connected(&a).group, world.connected(&b).group],
        [group.clone(), group]
    );
}

#[test]
fn the_reason_for_the_end_of_ambient_listening_precedes_the_disconnect() {
    let (mut world, a, _) = World::with_sessions("automatic");
    let heard = world.refer(&a, ambient("a", "remote-init", "c"));
    assert!(
        heard
            .by("a")
            .headers
            .get("Feature-Caps")
            .unwrap()
            .ends_with("mcptt.ambient-listening-call-release")
    );
    world.connected(&a);
    world.post(private("c", "b", ""));
    let (info, entry) = world.reinvited("a");
    assert_eq!(
        entry.values("release-reason"),
        ["call-request-initiated-by-listened-to-client"]
    );
    assert_eq!(world.control(&a), []);
    world.core.respond(world.now, info, Response::new(200));
    world.disconnected(&a);
}

#[test]
fn under_protection_the_list_is_encrypted_and_the_leg_has_srtcp() {
    let mut world = World::new(Options {
        mode: Mode::Required,
        ..Default::default()
    });
    let [key, _] = ["a", "b"].map(|client| Keyed::signed_on(&mut world, client));
    let (a, b) = (world.pre_establish("a"), world.pre_establish("b"));
    assert!(
        world
            .plane
            .0
            .lock()
            .unwrap()
            .legs
            .iter()
            .all(|leg| !leg.srtcp.is_empty())
    );
    let refer = a.refer_with(prearranged("a", ""), |embedded| key.protect(embedded));
    assert_eq!(world.send(refer.clone()), "a 403 139");
    let unsigned =
        Request::in_dialog(Method::Invite).with_parts([info(&element("session-type", "private"))]);
    assert_eq!(
        world.send(a.refer_to(format_args!("{}?{}", id("b"), query(&unsigned)))),
        "a 403 145"
    );
    assert_eq!(world.send(key.protect(refer)), "a 200");
    assert_eq!(
        world.connected(&a).session.uri,
        world.connected(&b).session.uri
    );
}

/// TS 24.379 6.3.2.1.4 step 13
#[test]
fn a_resource_list_in_the_body_of_the_uri_names_the_callees() {
    for kind in ["adhoc", "first-to-answer"] {
        let mut world = World::with(&["a", "b", "c"]);
        let a = world.pre_establish("a");
        world.post(a.refer_with(call("a", kind, &["b"]), |embedded| {
            with_part(embedded, listing(&["b", "c"]))
        }));
        assert!(world.invited("b").and(world.invited("c")).is_some());
    }
}

/// TS 24.380 8.3.4
#[test]
fn a_connect_does_not_name_a_caller_who_asks_for_privacy() {
    for invite in [private("a", "b", ""), prearranged("a", "")] {
        for by_refer in [false, true] {
            let (mut world, a, b) = World::with_sessions("automatic");
            let request = match by_refer {
                true => a.refer(invite.clone()),
                false => invite.clone(),
            };
            world.send(request.with_header("Privacy", "id"));
            assert_eq!(
                world.connected(&b).inviting_user.as_deref(),
                Some("sip:anonymous@invalid.invalid")
            );
        }
    }
}
