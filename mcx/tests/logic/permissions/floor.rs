//! What the documents give on the floor, as the media plane is told it.

use mcx_documents::config::Member;
use mcx_media::plane::{
    CallKind, CallPriority, Command, FloorMode, Hears, ImplicitRequest, Membership,
};

use super::*;

fn member(group: &mut Group) -> &mut Member {
    group.members.get_mut(&id("a")).unwrap()
}

#[test]
fn each_right_reaches_the_media_plane_for_a_caller_and_for_a_callee() {
    type Has = fn(&Membership) -> bool;
    #[rustfmt::skip]
    let rows: [(&str, Withheld, Has); 11] = [
        ("private", Right(OverrideOfTransmission), |own| own.rights.preempts),
        ("private", InConfig(|config| config.queue_depth = Some(0)), |own| own.queueing),
        ("group", Right(TransmitDuringOverride), |own| own.rights.talks_in_override),
        ("group", Right(ListenBothOverridingAndOverridden), |own| own.rights.hears == Hears::Both),
        ("group", Right(LocationInfoWhenTalking), |own| own.rights.shares_location),
        ("group", InGroup(|group| member(group).multi_talker_allowed = false), |own| own.rights.multi_talker),
        ("group", InGroup(|group| member(group).participant_type = None), |own| own.rights.cancels_queued),
        ("group", InGroup(|group| member(group).receive_only = true), |own| !own.receive_only),
        ("group", InGroup(|group| member(group).priority = 3), |own| own.max_priority > Some(3)),
        ("group", InConfig(|config| config.priority_levels = 4), |own| own.max_priority > Some(4)),
        ("group", InGroup(|group| group.audio_cut_in = true), |own| own.queueing),
    ];
    for (row, (kind, guard, has)) in rows.into_iter().enumerate() {
        for (caller, callee) in [("a", "b"), ("b", "a")] {
            let given = [None, Some(guard)].map(|guard| {
                let mut world = World::with(&["a", "b"]);
                world.edit_group(|group| member(group).multi_talker_allowed = true);
                guard.inspect(|guard| guard.from(&world));
                world.send(if kind == "group" {
                    prearranged(caller, "")
                } else {
                    private(caller, callee, "")
                });
                has(&world.plane.membership("a").1)
            });
            assert_eq!(given, [true, false], "row {row}, called by {caller}");
        }
    }
}

#[test]
fn the_group_document_gives_the_mode() {
    type Edit = fn(&mut Group);
    #[rustfmt::skip]
    let rows: [(Edit, FloorMode, bool); 5] = [
        (|_| (), FloorMode::Single, true),
        (|group| group.max_talkers = 3, FloorMode::Single, true),
        (|group| (group.multi_talker, group.max_talkers) = (true, 3), FloorMode::MultiTalker { max_talkers: 3 }, true),
        (|group| group.dual_floor = true, FloorMode::Dual { from_priority: 0 }, true),
        // TS 24.380 6.3.2.2
        (|group| group.audio_cut_in = true, FloorMode::AudioCutIn, false),
    ];
    for (edit, mode, queueing) in rows {
        let mut world = World::with(&["a", "b"]);
        world.edit_group(edit);
        let heard = world.send(prearranged("a", ""));
        let floor = world.plane.conference().floor.unwrap();
        assert_eq!((floor.mode, floor.queueing), (mode, queueing));
        assert_eq!(
            ["a", "b"].map(|client| heard
                .by(client)
                .body("application/sdp")
                .contains("mc_queueing")),
            [queueing; 2]
        );
    }
}

#[test]
fn the_request_gives_the_kind_and_the_priority() {
    for (invite, kind, priority) in [
        (
            prearranged("a", &element("broadcast-ind", true)),
            CallKind::Broadcast,
            CallPriority::Normal,
        ),
        (
            prearranged("a", "peril"),
            CallKind::Group,
            CallPriority::ImminentPeril,
        ),
        (chat("a", ""), CallKind::Chat, CallPriority::Normal),
        (
            adhoc("a", &["b"], ""),
            CallKind::Group,
            CallPriority::Normal,
        ),
        (
            private("a", "b", EMERGENCY),
            CallKind::Private,
            CallPriority::Emergency,
        ),
    ] {
        let conference = World::in_call(invite).plane.conference();
        assert_eq!((conference.kind, conference.priority), (kind, priority));
    }
}

/// TS 24.380 14.3.4, 14.3.5
#[test]
fn an_implicit_request_wins_the_floor_only_with_the_right() {
    let mut world = World::with(&["a", "b"]);
    world.edit_group(|group| member(group).receive_only = true);
    world.send(prearranged("a", ""));
    assert_ne!(
        world.plane.membership("a").1.implicit_request,
        ImplicitRequest::Granted
    );

    for (body, is_withheld, asks) in [
        (EMERGENCY, false, true),
        (EMERGENCY, true, false),
        ("", false, false),
    ] {
        let mut world = World::in_call(prearranged("a", ""));
        if is_withheld {
            Right(EmergencyGroupCall).from(&world);
        }
        world.change("a", body);
        let request = Command::UpgradeRequest(world.plane.membership("a").0);
        assert_eq!(
            (
                world.plane.commands().contains(&request),
                world.plane.priority() == CallPriority::Emergency
            ),
            (asks, asks)
        );
    }
}

/// TS 24.379 10.1.1.3.1.1 step 9, 6.3.3.1.12
#[test]
fn a_location_goes_to_the_floor_only_with_the_right_and_to_others_only_with_an_alert() {
    for is_allowed in [true, false] {
        for (body, alerts) in [("", false), (EMERGENCY, false), ("emergency alert", true)] {
            let mut world = World::with(&["a", "b"]);
            if !is_allowed {
                Right(LocationInfoWhenTalking).from(&world);
            }
            let heard = world.send(located(prearranged("a", body)));
            assert_eq!(heard.by("b").body(LOCATION).contains(">1000<"), alerts);
            let (_, own) = world.plane.membership("a");
            assert_eq!(
                own.location.is_some() && own.rights.shares_location,
                is_allowed
            );
            let withheld = world
                .plane
                .commands()
                .into_iter()
                .filter(|command| matches!(command, Command::WithholdLocation(_)));
            assert_eq!(withheld.count(), usize::from(!is_allowed));
        }
    }
}

/// TS 24.379 17.3.2.1.1, 17.4.2.1.1
#[test]
fn the_invitees_of_an_ad_hoc_call_get_the_location_only_with_the_right() {
    for (withheld, body, is_told) in [
        (&[][..], "", true),
        (&[LocationInfoWhenTalking], "", false),
        (&[LocationInfoWhenTalking], "alert", false),
        (&[LocationInfoWhenTalking], "emergency alert", true),
        (
            &[LocationInfoWhenTalking, ActivateAdhocGroupEmergencyAlert],
            "emergency alert",
            false,
        ),
    ] {
        let mut world = World::with(&["a", "b"]);
        withheld.iter().for_each(|right| Right(*right).from(&world));
        let heard = world.send(located(adhoc("a", &["b"], body)));
        assert_eq!(
            heard.by("b").body(LOCATION).contains(">1000<"),
            is_told,
            "{withheld:?} {body}"
        );
    }
}

#[test]
fn a_joiner_has_the_rights_that_the_group_document_has_now() {
    let mut world = World::in_call(prearranged("b", ""));
    world.leave("a");
    world.edit_group(|group| member(group).receive_only = true);
    assert_eq!(world.send(prearranged("a", "")), "a 200 123");
    assert!(world.plane.membership("a").1.receive_only);
}
