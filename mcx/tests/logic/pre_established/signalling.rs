//! TS 24.380 9.3.2: the timers, and messages that cross.

use std::time::Duration;

use mcx_media::plane::Command;

use super::*;

fn is_held(world: &World, session: &Session) -> bool {
    let mut commands = world.plane.commands().into_iter().rev();
    let last = commands.find_map(|command| match command {
        Command::HoldFloor(leg, held) if leg == session.leg => Some(held),
        _ => None,
    });
    last.unwrap()
}

/// How many messages come in each of the next seconds.
fn counts<const N: usize>(world: &mut World, session: &Session) -> [usize; N] {
    [(); N].map(|()| {
        world.wait(1);
        world.control(session).len()
    })
}

#[test]
fn a_connect_is_repeated_until_its_acknowledge_which_lets_floor_control_through() {
    let (mut world, _, b) = World::with_sessions("automatic");
    world.send(private("c", "b", ""));
    let first = world.control(&b);
    world.wait(2);
    assert!(is_held(&world, &b));
    assert_eq!(first, [Message::Connect(world.connected(&b))]);
    assert!(!is_held(&world, &b));
    assert_eq!(counts(&mut world, &b), [0; 8]);
}

#[test]
fn after_c55_connects_the_call_is_released_without_a_disconnect() {
    let (mut world, _, b) = World::with_sessions("automatic");
    world.send(private("c", "b", ""));
    assert_eq!(world.control(&b).len(), 1);
    assert_eq!(counts(&mut world, &b), [0, 1, 0, 1, 0]);
    assert_eq!(world.heard(), "");
    assert_eq!(world.after(1), "c BYE");
    world.assert_free(&[&b]);
}

#[test]
fn t56_and_c56_are_those_of_the_service_configuration() {
    let (mut world, _, b) = World::with_sessions("automatic");
    world
        .edit_config(|config| (config.timers.t56, config.timers.c56) = (Duration::from_secs(3), 2));
    world.send(private("c", "b", ""));
    let call = world.connected(&b);
    world.leave("c");
    assert_eq!(world.control(&b), [Message::Disconnect(call.session, None)]);
    assert_eq!(counts(&mut world, &b), [0, 0, 1, 0, 0]);
    // While it is releasing, the session takes no call.
    assert_eq!(world.send(private("c", "b", "")), "b INVITE; c 200");
    world.leave("c");
    world.wait(1);
    world.assert_free(&[&b]);
}

#[test]
fn a_refused_connect_gets_a_disconnect_with_the_matching_cause() {
    let (mut world, _, b) = World::with_sessions("automatic");
    for (code, cause) in [
        (1, Some(0)),
        (2, None),
        (3, Some(1)),
        (4, Some(2)),
        (5, Some(3)),
        (99, None),
    ] {
        world.send(private("c", "b", ""));
        world.control(&b);
        world.acknowledge(&b, code);
        assert_eq!(world.heard(), "c BYE");
        assert_eq!(world.disconnected(&b), cause);
    }
    world.assert_free(&[&b]);
}

#[test]
fn a_refer_that_crosses_a_connect_is_refused_and_the_call_stands() {
    let (mut world, a, _) = World::with_sessions("automatic");
    world.send(private("c", "a", ""));
    assert_eq!(world.refer(&a, prearranged("a", "")), "a 486");
    let call = world.connected(&a);
    assert_eq!(world.send(a.leave(&call)), "a 200; c BYE");
    world.assert_free(&[&a]);
}

#[test]
fn a_call_that_crosses_a_refer_takes_another_session_or_an_invite() {
    let mut world = World::with(&["a", "b", "c", "d"]);
    let [first, second] = [(); 2].map(|()| world.pre_establish("a"));
    world.post(first.refer(private("a", "b", "")));
    world.invited("b").unwrap();
    assert_eq!(world.send(private("c", "a", "")), "a 200; c 200");
    world.connected(&second);
    assert_eq!(world.send(private("d", "a", "")), "a INVITE; d 200");
    assert_eq!(world.control(&first), []);
    assert_eq!(world.send(first.give_up()), "a 200; b CANCEL");
}

#[test]
fn a_refer_stands_in_for_a_lost_acknowledge_and_a_leave_may_cross_the_disconnect() {
    let (mut world, a, _) = World::with_sessions("automatic");
    for _ in 0..2 {
        assert_eq!(world.refer(&a, private("a", "c", "")), "a 200; c INVITE");
        world.connected(&a);
        assert_eq!(counts(&mut world, &a), [0; 3]);
        world.leave("c");
        assert_eq!(world.control(&a).len(), 1);
    }
    assert_eq!(world.send(a.give_up()), "a 200");
    assert_eq!(counts(&mut world, &a), [0; 7]);
    assert_eq!(world.send(a.give_up()), "a 481");
}

#[test]
fn a_caller_who_gives_up_cancels_the_re_invite_or_is_disconnected_if_it_crosses_the_200() {
    for crosses in [false, true] {
        let (mut world, _, b) = World::with_sessions("manual");
        let caller = world.dial(private("c", "b", ""));
        let (reinvite, _) = world.reinvited("b");
        world.core.respond(world.now, reinvite, Response::new(180));
        let rings = |event: &_| {
            matches!(event, mcx_sip::Event::Provisional { response, .. } if response.status == 180)
                .then_some(())
        };
        world.take(rings).unwrap();
        if crosses {
            world.core.respond(
                world.now,
                reinvite,
                Response::new(200).with_parts([offer()]),
            );
            world.held = world.core.poll_transmit();
        }
        world.hang_up(caller);
        assert_eq!(world.heard(), "c 487");
        if crosses {
            world.disconnected(&b);
        }
        world.assert_free(&[&b]);
    }
}
