//! Ambient listening, and no other way to a silent call (TS 24.379 11.1.6).

use mcx_media::plane::CallKind;
use mcx_sip::Request;

use super::*;
use crate::heard::{Entry, answer};

const SILENT: &str = "<file:///dev/null>";

/// What in a request or a response could make a client answer or send unnoticed.
fn silencers(entry: &Entry) -> Vec<&'static str> {
    [
        ("type", !entry.values("ambient-listening-type").is_empty()),
        (
            "session",
            entry.values("session-type") == ["ambient-listening"],
        ),
        ("Alert-Info", entry.headers.contains("Alert-Info")),
        (
            "forced",
            entry.headers.word("Priv-Answer-Mode") == Some("Auto"),
        ),
    ]
    .into_iter()
    .filter_map(|(name, is_there)| is_there.then_some(name))
    .collect()
}

fn smuggled() -> String {
    extension("ambient-listening-type", "remote-init")
}

/// 11.1.6.3.1.1 steps 4, 7 and 8, and 11.1.6.3.2.1 step 5.
#[test]
fn each_kind_needs_its_own_right_and_those_of_a_private_call() {
    let rights = [
        RequestRemoteInitiatedAmbientListening,
        RequestLocallyInitiatedAmbientListening,
    ];
    for (own, kind) in ["remote-init", "local-init"].into_iter().enumerate() {
        let setup = || {
            let world = idle();
            Right(rights[1 - own]).from(&world);
            world.edit_profile("a", |profile| profile.private_call_list = vec![id("c")]);
            world
        };
        for (guard, refused) in [
            (Right(rights[own]), "a 403 154"),
            (InProfile(|profile| profile.enabled = false), "a 403 154"),
            (Right(PrivateCall), "a 403 107"),
            (Right(PrivateCallToAnyUser), "a 403 144"),
            // 11.1.6.4.2 makes a 480 of every failure.
            (RightOf("b", PrivateCallParticipation), "a 480 127"),
        ] {
            guarded(
                setup,
                |world| world.send(ambient("a", kind, "b")),
                &[guard],
                ["a 200; b INVITE", refused],
            );
        }
    }
    assert_eq!(idle().send(ambient("a", "other", "b")), "a 400");
    assert_eq!(
        idle().send(to_users("a", "ambient-listening", &["b"], "")),
        "a 400"
    );
}

/// 11.1.6.4.1 steps 6 and 7
#[test]
fn only_the_listened_to_callee_is_invited_without_an_alert() {
    for (kind, alert, may_release, floor) in [
        ("remote-init", Some(SILENT), false, CallKind::RemoteAmbient),
        ("local-init", None, true, CallKind::LocalAmbient),
    ] {
        let mut world = World::with(&["a"]);
        world.sign_on("b", "manual");
        let heard = world.send(ambient("a", kind, "b"));
        let (invite, headers) = (heard.by("b"), &heard.by("b").headers);
        assert_eq!(invite.values("ambient-listening-type"), [kind]);
        assert_eq!(
            ["Alert-Info", "Priv-Answer-Mode", "Answer-Mode"].map(|name| headers.get(name)),
            [alert, Some("Auto"), None]
        );
        assert_eq!(
            headers
                .all("Feature-Caps")
                .any(|caps| caps.contains("+g.3gpp.mcptt.ambient-listening-call-release")),
            may_release
        );
        assert_eq!(world.plane.conference().kind, floor);
    }
}

#[test]
fn no_other_call_gets_anything_silent_through() {
    let calls = [
        (private("a", "b", &smuggled()), "a 403 143"),
        (
            to_users("a", "first-to-answer", &["b"], &smuggled()),
            "a 200; b INVITE",
        ),
        (prearranged("a", &smuggled()), "a 200; b INVITE"),
        (adhoc("a", &["b"], &smuggled()), "a 200; b INVITE"),
    ];
    for (invite, if_forced) in calls {
        let invite = invite.with_header("Alert-Info", SILENT);
        let forced = invite.clone().with_header("Priv-Answer-Mode", "Auto");
        for (invite, expected) in [(invite, "a 200; b INVITE"), (forced, if_forced)] {
            let mut world = World::with(&["a", "b"]);
            Right(ForceAutoAnswer).from(&world);
            let heard = world.send(invite);
            assert_eq!(heard, expected);
            if expected.ends_with("INVITE") {
                assert_eq!(silencers(heard.by("b")), [""; 0]);
                assert!(matches!(
                    world.plane.conference().kind,
                    CallKind::Private | CallKind::Group
                ));
            }
        }
    }
}

#[test]
fn the_right_to_force_an_answer_does_not_make_it_silent() {
    let invite = private("a", "b", &smuggled())
        .with_header("Alert-Info", SILENT)
        .with_header("Priv-Answer-Mode", "Auto");
    assert_eq!(silencers(idle().send(invite).by("b")), ["forced"]);
}

#[test]
fn nor_does_a_reinvite_or_a_callees_answer() {
    let xml = element("session-type", "ambient-listening") + &smuggled();
    let silent = |request: Request| {
        request
            .with_header("Alert-Info", SILENT)
            .with_header("Priv-Answer-Mode", "Auto")
    };
    for invite in [private("a", "b", ""), prearranged("a", "")] {
        let mut world = World::in_call(invite);
        assert_eq!(world.send_in("a", silent(reinvite(&xml))), "a 200");
        let heard = world.send_in("a", silent(reinvite(&format!("{EMERGENCY} {xml}"))));
        assert_eq!(silencers(heard.by("b")), [""; 0]);
    }
    let mut world = idle();
    world.post(private("a", "b", ""));
    let (callee, _) = world.invited("b").unwrap();
    let response = mcx_sip::Response::new(200).with_header("Alert-Info", SILENT);
    world.core.accept(
        world.now,
        callee,
        response.with_parts([answer(), info(&xml)]),
    );
    assert_eq!(silencers(world.heard().by("a")), [""; 0]);
}

#[test]
fn an_ambient_call_never_becomes_an_emergency() {
    let mut world = World::in_call(ambient("a", "remote-init", "b"));
    assert_eq!(world.change("a", EMERGENCY), "a 403 !emergency !alert");
}

/// 11.1.6.4.3
#[test]
fn only_the_listener_learns_why_the_call_ends() {
    type Trigger = fn(&mut World) -> crate::heard::Heard;
    #[rustfmt::skip]
    let rows: [(Trigger, &str); 4] = [
        (|world| world.just_after(3600), "a BYE private-call-expiry; b BYE"),
        (|world| world.send(private("c", "b", "")), "a BYE call-request-for-listened-to-client; b INVITE; b BYE; c 200"),
        (|world| world.send(private("b", "c", "")), "a BYE call-request-initiated-by-listened-to-client; b BYE; b 200; c INVITE"),
        (|world| world.send(private("a", "c", "")), "a 200; c INVITE"),
    ];
    for invite in [
        ambient("a", "remote-init", "b"),
        ambient("b", "local-init", "a"),
    ] {
        for (trigger, expected) in rows {
            let mut world = idle();
            world.send(invite.clone());
            assert_eq!(trigger(&mut world), expected);
        }
        let mut world = idle();
        world.send(invite);
        let bye = Request::in_dialog(mcx_sip::Method::Bye)
            .with_parts([info(&extension("release-reason", "administrator-action"))]);
        world.core.hang_up(world.now, world.sessions["a"], bye);
        assert_eq!(world.heard(), "b BYE");
    }
}

#[test]
fn a_call_that_is_refused_does_not_end_the_listening() {
    let mut world = World::in_call(ambient("a", "remote-init", "b"));
    world.edit_profile("b", |profile| {
        profile.incoming_private_call_list = vec![id("a")]
    });
    RightOf("b", PrivateCallFromAnyUser).from(&world);
    assert_eq!(world.send(private("c", "b", "")), "c 403 159");
}
