//! Who may cancel an emergency, an imminent peril or an alert (TS 24.379 6.3.3.1.13.3 to 6.3.3.1.13.6).

use mcx_media::plane::{CallPriority, Event};

use super::*;

const BOTH: &str = "!emergency !alert";

/// 10.1.1.4.7 steps 7 and 8, 10.1.1.4.8 steps 2 and 3.
#[test]
fn in_a_group_call() {
    let both = "a 200; b re-INVITE mcpttp.1 !emergency !alert; c MESSAGE !emergency !alert";
    #[rustfmt::skip]
    let rows = [
        (EMERGENCY, "!emergency", CancelGroupEmergency,
            ["a 200; b re-INVITE mcpttp.1 !emergency; c MESSAGE !emergency", "a 403 emergency"]),
        ("emergency alert", BOTH, CancelGroupEmergency, [both, "a 403 emergency alert"]),
        ("emergency alert", BOTH, CancelEmergencyAlert,
            [both, "a 200 149; a INFO alert; b re-INVITE mcpttp.1 !emergency; c MESSAGE !emergency"]),
        ("peril", "!peril", CancelImminentPeril,
            ["a 200; b re-INVITE mcpttp.1 !emergency !peril; c MESSAGE !peril", "a 403 !peril"]),
    ];
    for (raised, body, right, lines) in rows {
        guarded(
            || World::in_call_without_c(raised),
            |world| world.change("a", body),
            &[Right(right)],
            lines,
        );
    }
}

/// 11.1.1.4.4, 11.1.1.4.6
#[test]
fn in_a_private_or_an_ad_hoc_call() {
    let (one, both) = (
        "a 200; b re-INVITE mcpttp.1 !emergency",
        "a 200; b re-INVITE mcpttp.1 !emergency !alert",
    );
    #[rustfmt::skip]
    let rows = [
        ("private", "!emergency", CancelPrivateEmergencyCall, [one, "a 403 emergency"]),
        ("private", BOTH, CancelEmergencyAlert, [both, "a 200 149; a INFO alert; b re-INVITE mcpttp.1 !emergency alert"]),
        ("adhoc", "!emergency", CancelGroupEmergency, [one, "a 403 emergency"]),
        ("adhoc", BOTH, CancelAdhocGroupEmergencyAlert, [both, "a 200 149; a INFO alert; b re-INVITE mcpttp.1 !emergency"]),
    ];
    for (kind, body, right, lines) in rows {
        let setup = || World::in_call(to_users("a", kind, &["b"], "emergency alert"));
        guarded(
            setup,
            |world| world.change("a", body),
            &[Right(right)],
            lines,
        );
    }
}

/// 10.1.1.4.7 step 7c speaks of an alert that is outstanding, and 11.1.1.4.4 step 3c of one that may not be cancelled.
#[test]
fn a_refusal_tells_of_an_alert_only_where_its_clause_does() {
    let mut world = World::in_call(prearranged("a", EMERGENCY));
    Right(CancelGroupEmergency).from(&world);
    assert_eq!(world.change("a", BOTH), "a 403 emergency");
    assert_eq!(world.plane.priority(), CallPriority::Emergency);

    let setup = || {
        let world = World::in_call(private("a", "b", "emergency alert"));
        Right(CancelPrivateEmergencyCall).from(&world);
        world
    };
    guarded(
        setup,
        |world| world.change("a", BOTH),
        &[Right(CancelEmergencyAlert)],
        ["a 403 emergency", "a 403 emergency alert"],
    );
}

#[test]
fn an_initial_invite_cancels_nothing() {
    for body in [BOTH, "!emergency alert"] {
        let mut world = World::in_call_without_c(EMERGENCY);
        assert_eq!(world.send(prearranged("c", body)), "c 200 123");
        assert_eq!(world.plane.priority(), CallPriority::Emergency);
    }
}

/// 11.1.1.4.4 step 4
#[test]
fn a_private_cancellation_may_not_keep_the_emergencys_resource_priority() {
    let mut world = World::in_call(private("a", "b", EMERGENCY));
    assert_eq!(
        world.send_in(
            "a",
            reinvite("!emergency").with_header("Resource-Priority", "mcpttp.8")
        ),
        "a 403"
    );
}

/// 12.1.3.2 and 12.1.3.3, while the group has an emergency and an alert but no call.
#[test]
fn by_message() {
    let setup = || {
        let mut world = World::with(&["a", "b"]);
        world.send(prearranged("a", "emergency alert"));
        assert_eq!(world.leave("a"), "b BYE");
        world
    };
    // Each affiliated member is told, the sender too, who then gets the receipt.
    let told =
        |news, receipt| format!("a 200; a MESSAGE {news}; a MESSAGE {receipt}; b MESSAGE {news}");
    let both = told(BOTH, "!emergency !alert alert-rcvd emergency-rcvd");
    #[rustfmt::skip]
    let rows = [
        ("!alert", CancelEmergencyAlert, told("!alert", "!alert alert-rcvd"), "a 403 alert".to_owned()),
        ("!emergency", CancelGroupEmergency, told("!emergency", "!emergency emergency-rcvd"), "a 403 emergency".to_owned()),
        (BOTH, CancelEmergencyAlert, both.clone(), told("!emergency", "!emergency alert alert-rcvd emergency-rcvd")),
        (BOTH, CancelGroupEmergency, both, told("!alert", "emergency !alert alert-rcvd emergency-rcvd")),
    ];
    for (body, right, granted, refused) in rows {
        guarded(
            setup,
            |world| world.send(notification("a", GROUP_A, body)),
            &[Right(right)],
            [&granted, &refused],
        );
    }
    let mut world = setup();
    [CancelEmergencyAlert, CancelGroupEmergency]
        .into_iter()
        .for_each(|right| Right(right).from(&world));
    assert_eq!(
        world.send(notification("a", GROUP_A, BOTH)),
        "a 403 emergency alert"
    );
}

/// 12.1.3.2 step 2a. A member who affiliates is told of the alerts that stand.
#[test]
fn another_users_alert_is_cancelled_by_naming_it() {
    let by_a = element("originated-by", element("mcpttURI", id("a")));
    for (xml, standing) in [("", "c MESSAGE alert"), (&by_a[..], "")] {
        let mut world = World::with(&["a", "b"]);
        world.send(notification("a", GROUP_A, "alert"));
        let heard = world.send(notification("b", GROUP_A, &format!("!alert {xml}")));
        assert_eq!(
            heard.by("a").values("originated-by").is_empty(),
            xml.is_empty()
        );
        world.sign_on("c", "automatic");
        assert_eq!(world.heard(), standing);
    }
}

/// 10.1.1.4.7 step 7a
#[test]
fn not_while_another_user_in_an_emergency_talks() {
    let talks = |world: &mut World, user, talks| {
        let event = Event::Talking(
            world.plane.conference_id(),
            world.plane.membership(user).0,
            talks,
        );
        world.media_event(event);
    };
    let cancelled = "a 200; b re-INVITE mcpttp.1 !emergency; c re-INVITE mcpttp.1 !emergency";
    for (steps, expected) in [
        (&[("b", true)][..], "a 403 emergency"),
        (&[("b", true), ("b", false)], cancelled),
        (&[("a", true)], cancelled),
        (&[("c", true)], cancelled),
    ] {
        let mut world = World::in_call(prearranged("a", EMERGENCY));
        world.change("b", EMERGENCY);
        steps
            .iter()
            .for_each(|(user, is_talking)| talks(&mut world, *user, *is_talking));
        assert_eq!(world.change("a", "!emergency"), expected, "{steps:?}");
        if expected != cancelled {
            assert_eq!(
                world.send(notification("a", GROUP_A, "!emergency")),
                expected
            );
        }
    }
}
