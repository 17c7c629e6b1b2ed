use mcx_signalling::mbms::MusikKind;

use super::*;

#[test]
fn the_media_plane_is_told_before_the_200() {
    for of_session in [true, false] {
        let (mut world, session) = World::with_listener();
        world.post(match of_session {
            true => in_session("b", false, &session),
            false => general("b", false),
        });
        assert!(world.deliver_next());
        let last = world.plane.0.lock().unwrap().mbms.pop();
        assert!(
            matches!(last, Some(Command::Listen(_, Listens::Nothing))),
            "{last:?}"
        );
        assert!(world.core.poll_event().is_none());
        assert_eq!(world.heard(), "b 200");
    }
}

#[test]
fn a_suspension_moves_calls_to_unicast_until_it_is_revoked_or_over() {
    for end in [suspension("a", "not-suspending"), general("a", true)] {
        let (mut world, session) = World::with_listener();
        world.send(general("a", true));
        assert_eq!(world.send(suspension("a", "suspending")), "a 200");
        assert_eq!(world.ordered(), "Unmap");
        world.unmapped(Ending::Asked);
        assert!(world.state().suspended);
        let refusal = world.switch(GROUP_A, Path::Multicast).unwrap_err();
        assert!(refusal.hint.contains("suspended"));

        world.send(end);
        assert_eq!(world.ordered(), "MapAtActivity");
        world.mapped();
        assert_eq!(world.send(in_session("b", true, &session)), "b 200");
        assert_eq!(world.ordered(), "Listen(All)");
    }
}

#[test]
fn only_a_listener_that_was_asked_can_suspend_a_bearer() {
    for (client, report_suspension) in [("a", true), ("b", false)] {
        let (mut world, _) = World::with_listener();
        let settings = BearerSettings {
            report_suspension,
            ..bearer(TMGI)
        };
        world.put_bearer(settings).unwrap();
        world.heard();
        assert_eq!(world.ask(suspension(client, "suspending")).status, 200);
        assert!(!world.state().suspended);
        assert!(world.has_finding("mbms-unexpected-suspension"));
    }
}

#[test]
fn a_client_revokes_only_its_own_suspension() {
    let (mut world, session) = World::with_listener();
    // C listens to the call alone.
    world.send(in_session("c", true, &session));
    world.send(general("a", true));
    world.send(suspension("c", "suspending"));
    world.send(suspension("b", "suspending"));
    world.send(suspension("b", "not-suspending"));
    assert!(world.state().suspended);
    assert!(world.tap.findings().is_empty());
    assert_eq!(world.send(suspension("a", "not-suspending")), "a 200");
    assert!(world.state().suspended);
    assert!(world.has_finding("mbms-unexpected-suspension"));
    world.send(suspension("c", "not-suspending"));
    assert!(!world.state().suspended);
}

#[test]
fn a_report_on_something_unknown_changes_nothing() {
    let (mut world, session) = World::with_listener();
    let subject = element("session-id", &session);
    let mut misaddressed = general("b", true);
    misaddressed.uri = Uri::parse(PSI).unwrap();
    for (request, finding) in [
        (
            report("b", &status(false, subject, OTHER)),
            "mbms-unknown-tmgi",
        ),
        (
            in_session("b", false, "sip:other@x"),
            "mbms-unknown-session",
        ),
        (
            report("b", &status(false, String::new(), TMGI)),
            "mbms-incomplete-status",
        ),
        (misaddressed, "mbms-wrong-identity"),
    ] {
        assert!(!world.has_finding(finding));
        assert_eq!(world.send(request), "b 200");
        assert!(world.has_finding(finding), "{finding}");
        assert_eq!(world.ordered(), "");
    }
    // X knows the identity, but is not in the call.
    world.sign_on("x", "automatic");
    world.heard();
    assert_eq!(world.send(in_session("x", true, &session)), "x 200");
    assert_eq!(world.ordered(), "");
}

#[test]
fn a_report_that_crosses_the_end_of_its_subject_is_no_finding() {
    let (mut world, session) = World::with_listener();
    world.leave("b");
    world.delete_bearer(TMGI).unwrap();
    world.heard();
    assert_eq!(world.send(in_session("b", false, &session)), "b 200");
    assert_eq!(world.send(general("b", false)), "b 200");
    assert!(world.tap.findings().is_empty());
}

#[test]
fn abnormal_reports_are_refused() {
    let (mut world, _) = World::with_listener();
    let announcement = element("announcement", element("TMGI", TMGI));
    for (request, status) in [
        (general("d", true), 403),
        (report("b", &announcement), 403),
        (sent_by("a", general("b", false)), 403),
        (report("b", ""), 400),
        (suspension("b", "perhaps"), 400),
    ] {
        assert_eq!(world.ask(request).status, status);
    }
    assert_eq!(world.ordered(), "");
}

#[test]
fn a_client_that_does_not_take_its_musik_has_only_speech_from_the_bearer() {
    let (mut world, session) = World::with_listener();
    for status in [488, 202] {
        world.ask(in_session("c", true, &session));
        world.reply("c", status).unwrap();
    }
    world.ask(in_session("c", true, &session));
    world.events.clear();
    world.wait(33);
    assert_eq!(world.ordered(), "Listen(Speech)");
    world.send(in_session("c", true, &session));
    assert_eq!(world.ordered(), "Listen(All)");
}

#[test]
fn a_default_musik_comes_early_and_displaces_an_explicit_one() {
    let (mut world, session) = World::with_listener();
    let settings = BearerSettings {
        musik: MusikKind::Default,
        ..bearer(TMGI)
    };
    world.put_bearer(settings).unwrap();
    world.heard();
    assert_eq!(world.ordered(), "Close Open Add Add Add MapAtActivity");
    world.ask(general("c", true));
    assert!(usage(&world.reply("c", 200).unwrap()).contains("<mbms-defaultMuSiK-download/>"));
    world.mapped();
    assert_eq!(world.send(in_session("c", true, &session)), "c 200");
    assert_eq!(world.ordered(), "Listen(All)");

    world.ask(in_session("b", true, &session));
    let download = usage(&world.reply("b", 200).unwrap());
    assert!(download.contains(&format!("defaultMuSiK-download><group>{GROUP_A}<")));
    assert_eq!(world.ordered(), "Listen(Speech) Listen(All)");
}
