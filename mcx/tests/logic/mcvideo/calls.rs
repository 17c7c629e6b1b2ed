//! Calls of each kind under MCVideo's names (TS 24.281 9.2, 10.2, 12, 13, 15, 22).

use mcx_documents::config::Permission;
use mcx_media::plane::{CallKind, CallPriority, Command, Event, ImplicitRequest};
use mcx_sip::{Method, Response};

use super::*;
use crate::{client, heard::Entry, requests};

fn viewing(client: &str, kind: &str, callee: &str, direction: &str) -> Request {
    let body = requests::extension("ambient-viewing-type", kind);
    let invite = filmed(requests::to_users(
        client,
        "ambient-viewing",
        &[callee],
        &body,
    ));
    offering(invite, &format!("{H264}\r\na={direction}"), Some(CONTROL))
}

fn may_release(entry: &Entry) -> bool {
    let indicator = "*;+g.3gpp.mcvideo.ambient-viewing-call-release";
    entry.headers.get("Feature-Caps") == Some(indicator)
}

#[test]
fn a_group_has_a_call_for_each_service_and_each_ends_by_itself() {
    let mut world = World::with_video(&["a", "b", "c"]).signed_on(&["a", "b"]);
    let heard = world.send(filmed(requests::prearranged("a", "")));
    assert_eq!(heard, "a 200; b INVITE; c INVITE");
    let invite = heard.by("b");
    assert_eq!(invite.values("mcvideo-calling-group-id"), [VIDEO_GROUP_A]);
    assert!(invite.headers.feature_tags("Contact").has_service(Mcvideo));
    let (video, conference) = (world.plane.conference_id(), world.plane.conference());
    assert_eq!((conference.service, conference.floor), (Mcvideo, None));

    assert_eq!(
        world.send(requests::prearranged("a", "")),
        "a 200; b INVITE"
    );
    assert_eq!(world.plane.conference().transmission, None);
    world.media_event(Event::Inactivity(video));
    assert_eq!(world.heard(), "a BYE; b BYE; c BYE");
    assert_eq!(world.leave("a"), "b BYE");
    world.assert_no_call();
}

#[test]
fn an_upgrade_asks_to_transmit_and_the_others_are_offered_their_video_again() {
    let mut world = World::in_video_call(requests::prearranged("a", ""));
    let upgrade = filmed(requests::reinvite("emergency !alert"));
    let upgrade = offering(
        upgrade,
        &format!("{H264}\r\na=ssrc:71 cname:b"),
        Some(CONTROL),
    );
    let heard = world.send_in("b", upgrade);
    let told = "re-INVITE mcpttp.8 emergency !alert";
    assert_eq!(heard.line(), format!("a {told}; b 200; c {told}"));
    let answer = control(heard.by("b"));
    assert!(answer.contains("mc_implicit_request;mc_audio_ssrc=55;mc_video_ssrc=71"));
    assert!(!answer.contains("mc_granted"));
    let offer = heard.by("a");
    assert!(offer.body(SDP).contains("m=video 20004"));
    assert!(!control(offer).contains("mc_video_ssrc"));
    let (b, membership) = world.plane.membership_in(Mcvideo, "b");
    assert_eq!(membership.video.ssrc, Some(71));
    assert!(world.plane.commands().contains(&Command::UpgradeRequest(b)));
    assert_eq!(world.plane.priority(), CallPriority::Emergency);

    // Unlike a talker, a transmitter who is in an emergency does not keep another from cancelling it.
    world.media_event(Event::Talking(world.plane.conference_id(), b, true));
    let heard = world.send_in("a", filmed(requests::reinvite("!emergency")));
    assert_eq!(heard.by("c").values("emergency-ind"), ["false"]);
    assert_eq!(world.plane.priority(), CallPriority::Normal);
}

#[test]
fn one_who_has_left_rejoins_and_may_watch_the_roster() {
    let mut world = World::with_video(&["a", "b", "c"]);
    let heard = world.send(filmed(requests::prearranged("a", "")));
    let uri = heard.by("c").session_identity();
    assert_eq!(world.leave("c"), "");
    let rejoin = Request {
        uri: uri.clone(),
        ..filmed(requests::prearranged("c", ""))
    };
    let heard = world.send(rejoin);
    assert_eq!(heard, "c 200");
    assert!(!control(heard.by("c")).contains("mc_implicit_request"));
    let subscribe = Request {
        uri: uri.clone(),
        ..renamed(requests::conference("a", &uri))
    };
    let heard = world.send(subscribe);
    let roster = heard.last_by("a").body("application/conference-info+xml");
    assert_eq!(roster.matches(">connected<").count(), 3, "{heard:?}");

    // One who leaves is listed once more, unless it has asked for privacy.
    let listed = |world: &mut World| {
        let heard = world.after(1);
        let roster = heard.by("a").body("application/conference-info+xml");
        [">connected<", ">disconnected<"].map(|status| roster.matches(status).count())
    };
    world.leave("c");
    assert_eq!(listed(&mut world), [2, 1]);
    world.send(filmed(requests::prearranged("c", "")).with_header("Privacy", "id"));
    assert_eq!(listed(&mut world), [2, 0]);
    world.leave("c");
    assert_eq!(listed(&mut world), [2, 0]);
}

#[test]
fn one_who_joins_a_chat_may_ask_to_transmit() {
    let mut world = World::with_video(&["a", "b"]);
    for (user, request) in [
        ("a", ImplicitRequest::Granted),
        ("b", ImplicitRequest::Accepted),
    ] {
        let heard = world.send(filmed(requests::chat(user, "")));
        assert!(control(heard.by(user)).contains("mc_implicit_request"));
        let (_, membership) = world.plane.membership_in(Mcvideo, user);
        assert_eq!(membership.implicit_request, request);
    }
}

#[test]
fn an_ad_hoc_call_invites_the_listed_users() {
    let mut world = World::with_video(&["a", "b", "c"]);
    let heard = world.send(filmed(requests::adhoc("a", &["b", "c"], "")));
    assert_eq!(heard, "a 200; b INVITE; c INVITE");
    let config = world.plane.conference().transmission.unwrap();
    assert_eq!(config.max_transmitters, 2);
}

#[test]
fn a_pull_and_a_push_are_private_calls_in_which_one_party_transmits() {
    for (name, kind, request) in [
        ("private", CallKind::Private, ImplicitRequest::Granted),
        (
            "one-to-one video push",
            CallKind::Push,
            ImplicitRequest::Granted,
        ),
        (
            "one-to-one video pull",
            CallKind::Pull,
            ImplicitRequest::None,
        ),
    ] {
        let mut world = World::with_video(&["a"]);
        world.sign_on_to(Mcvideo, "b", "manual");
        let invite = || filmed(requests::to_users("a", name, &["b"], ""));
        world.post(invite());
        let (session, invitation) = world.invited("b").unwrap();
        assert!(client::text(&invitation.body).contains(&format!(">{name}<")));
        world
            .core
            .progress(world.now, session, Response::new(180), false);
        let ringing = world.take(|event| match event {
            mcx_sip::Event::Provisional { response, .. } => Some(response.status),
            _ => None,
        });
        assert_eq!(ringing, Some(180));
        world.accept(session, answer_to(&invitation).unwrap());
        assert_eq!(world.heard(), "a 200");
        assert_eq!(world.plane.conference().kind, kind);
        let (_, membership) = world.plane.membership_in(Mcvideo, "a");
        assert_eq!(membership.implicit_request, request);
        let upgrade = filmed(requests::reinvite("emergency !alert"));
        assert_eq!(
            world.send_in("a", upgrade),
            "a 200; b re-INVITE mcpttp.8 emergency !alert"
        );
        assert_eq!(world.leave("a"), "b BYE");

        for (user, right, refused) in [
            ("b", Permission::PrivateCallParticipation, "a 403 127"),
            ("a", Permission::PrivateCall, "a 403 107"),
        ] {
            world.edit_profile_in(Mcvideo, user, |it| assert!(it.permissions.remove(&right)));
            assert_eq!(world.send(invite()), refused);
        }
        world.assert_no_call();
    }
}

#[test]
fn a_pull_is_answered_by_hand_unless_its_caller_may_view_or_forces_the_answer() {
    const MANUAL: [Option<&str>; 2] = [Some("Manual"), None];
    const AUTO: [Option<&str>; 2] = [Some("Auto"), None];
    let (pull, push) = ("one-to-one video pull", "one-to-one video push");
    let (plain, privileged) = ("Answer-Mode", "Priv-Answer-Mode");
    for (kind, may_view, asked, offered) in [
        (pull, false, None, MANUAL),
        (pull, false, Some((plain, "Auto")), MANUAL),
        (pull, false, Some((plain, "Auto;require")), MANUAL),
        (pull, false, Some((privileged, "Manual")), MANUAL),
        (
            pull,
            false,
            Some((privileged, "Auto")),
            [None, Some("Auto")],
        ),
        (pull, true, None, AUTO),
        (pull, true, Some((plain, "Auto")), AUTO),
        (push, false, Some((plain, "Auto")), AUTO),
    ] {
        let mut world = World::with_video(&["a", "b"]);
        if !may_view {
            let right = Permission::RequestRemoteInitiatedAmbientListening;
            world.edit_profile_in(Mcvideo, "a", |it| assert!(it.permissions.remove(&right)));
        }
        let mut invite = filmed(requests::to_users("a", kind, &["b"], ""));
        invite.headers.remove(plain);
        if let Some((name, value)) = asked {
            invite.headers.set(name, value);
        }
        world.post(invite);
        let (_, invitation) = world.invited("b").unwrap();
        let got = [plain, privileged].map(|name| invitation.headers.get(name));
        assert_eq!(got, offered, "{kind} {may_view} {asked:?}");
    }
}

#[test]
fn ambient_viewing_has_its_own_names_and_one_direction() {
    for (kind, direction, answered, request) in [
        (
            "remote-init",
            "a=recvonly",
            "a=sendonly",
            ImplicitRequest::None,
        ),
        (
            "local-init",
            "a=sendonly",
            "a=recvonly",
            ImplicitRequest::Granted,
        ),
    ] {
        let (mut world, is_local) = (World::with_video(&["a", "b"]), kind == "local-init");
        let heard = world.send(viewing("a", kind, "b", &direction[2..]));
        let (answer, invite) = (heard.by("a"), heard.by("b"));
        assert_eq!(invite.values("session-type"), ["ambient-viewing"]);
        assert_eq!(invite.values("ambient-viewing-type"), [kind]);
        assert_eq!(invite.headers.word("Priv-Answer-Mode"), Some("Auto"));
        assert_eq!(invite.headers.contains("Alert-Info"), !is_local);
        assert_eq!([answer, invite].map(may_release), [true, is_local]);
        assert!(video(invite).contains(direction) && video(answer).contains(answered));
        let (_, membership) = world.plane.membership_in(Mcvideo, "a");
        assert_eq!(membership.implicit_request, request);
        assert_eq!(membership.remote.video.unwrap().receives, !is_local);
    }
}

#[test]
fn viewing_needs_its_right_and_ends_with_another_call_of_the_viewed_user() {
    let mut world = World::with_video(&["a", "b", "c", "f"]);
    assert_eq!(
        world.send(viewing("f", "remote-init", "b", "recvonly")),
        "f 403 154"
    );
    world.send(viewing("a", "remote-init", "b", "recvonly"));
    let smuggled = requests::extension("ambient-viewing-type", "remote-init");
    let heard = world.send(filmed(requests::private("c", "b", &smuggled)));
    assert_eq!(
        heard.by("a").values("release-reason"),
        ["call-request-for-viewed-to-client"]
    );
    for got in [heard.by("b"), heard.last_by("b")] {
        assert!(got.values("ambient-viewing-type").is_empty());
        assert!(got.values("release-reason").is_empty());
    }
}

#[test]
fn what_only_one_service_has_is_refused_in_the_other() {
    let mut world = World::with_video(&["a", "b"]).signed_on(&["a", "b"]);
    let transfer = requests::extension("call-transfer-ind", true);
    let session = client::tagged("a", Method::Invite).with_parts([requests::offer()]);
    for (invite, refused) in [
        (
            filmed(requests::to_users("a", "first-to-answer", &["b"], "")),
            "a 501",
        ),
        (filmed(session), "a 403 100"),
        (
            requests::to_users("a", "one-to-one video pull", &["b"], ""),
            "a 501",
        ),
    ] {
        assert_eq!(world.send(invite), refused);
    }
    world.assert_no_call();

    // MCVideo's body has no such element, so it lifts no check.
    let right = Permission::PrivateCallParticipation;
    world.edit_profile_in(Mcvideo, "b", |it| assert!(it.permissions.remove(&right)));
    let heard = world.send(filmed(requests::private("a", "b", &transfer)));
    assert_eq!(heard, "a 403 127");
}
