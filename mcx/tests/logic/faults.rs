//! A lost floor server, and the drain before a stop.

use mcx_media::plane::{Attachment, Event as MediaEvent, LegEvent, LegId, Placement};
use mcx_participating::{Counts, Input};
use mcx_sip::{End, Event};

use crate::{pre_established::set_up, requests::*, world::*};

#[test]
fn a_lost_leg_ends_its_call_and_its_session() {
    let mut world = World::with(&["a", "b", "c"]);
    let session = world.pre_establish("c");
    world.send(prearranged("a", ""));
    world.input(Input::Media(LegEvent::Lost(session.leg)));
    assert_eq!(world.heard(), "c BYE");
    // The caller's leg was opened next.
    world.input(Input::Media(LegEvent::Lost(LegId(session.leg.0 + 1))));
    assert_eq!(world.heard(), "a BYE; b BYE");

    let idle = world.pre_establish("b");
    world.input(Input::Media(LegEvent::Lost(idle.leg)));
    assert_eq!(world.heard(), "b BYE");
    world.all_log_off(&["a", "b", "c"]);
}

#[test]
fn clients_hear_of_a_lost_floor_server_whichever_function_notices_first() {
    for is_leg_first in [true, false] {
        let mut world = World::with(&["a", "b", "c"]);
        let session = world.pre_establish("c");
        world.input(Input::Media(LegEvent::Lost(session.leg)));
        assert_eq!(losses_heard(&mut world), 1);
        world.log_off("c");
        world.send(prearranged("a", ""));
        match is_leg_first {
            true => world.input(Input::Media(LegEvent::Lost(LegId(session.leg.0 + 1)))),
            false => world.media_event(MediaEvent::Lost(world.plane.conference_id())),
        }
        assert_eq!(losses_heard(&mut world), 2);
        assert_eq!(world.controlling.counts().calls_lost, 1);
    }
}

fn losses_heard(world: &mut World) -> usize {
    let says_so = |event: &Event| match event {
        Event::Ended {
            reason: End::Bye(bye),
            ..
        } => bye
            .headers
            .get("Reason")?
            .contains("floor server is lost")
            .then_some(()),
        _ => None,
    };
    std::iter::from_fn(|| world.take(says_so)).count()
}

#[test]
fn a_plane_in_other_processes_gets_sockets_and_the_group_as_placement() {
    let mut world = World::with(&["a", "b"]);
    world.plane.0.lock().unwrap().is_remote = true;
    assert_eq!(world.send(prearranged("a", "")), "a 200; b INVITE");
    let legs = world.plane.0.lock().unwrap().legs.clone();
    let expected = (
        Attachment::Sockets([127, 0, 0, 1].into()),
        Placement::Group(GROUP_A.parse().unwrap()),
    );
    assert_eq!(
        Vec::from_iter(legs.into_iter().map(|leg| (leg.network, leg.placement))),
        [expected.clone(), expected]
    );
}

#[test]
fn a_drain_refuses_what_is_new_unless_it_has_priority() {
    let mut world = World::with(&["a", "b", "c", "d"]);
    world.send(private("a", "b", ""));
    world.input(Input::Drain);
    assert_eq!(world.send(private("c", "d", "")), "c 503");
    assert_eq!(world.send(set_up("c", offer())), "c 503");
    assert_eq!(world.send_in("a", hold("sendonly")), "a 200");
    let counts = Counts {
        clients: 4,
        affiliations: 3,
        calls: 2,
        ..Counts::default()
    };
    assert_eq!(world.participating.counts(), counts);
    assert_eq!(world.leave("a"), "b BYE");
    assert!(
        world
            .send(private("a", "c", EMERGENCY))
            .line()
            .starts_with("a 200")
    );
}
