//! A session that its call has left on hold (TS 24.379 8.3.2.2).

use mcx_sip::RequestId;

use super::*;

/// A's call has ended on hold, and this re-INVITE has no response yet.
fn left_on(direction: &str) -> (World, Session, RequestId) {
    let (mut world, a, _) = World::with_sessions("automatic");
    world.refer(&a, private("a", "c", ""));
    world.connected(&a);
    assert_eq!(world.send_in("a", hold(direction)), "a 200");
    world.hang_up(world.sessions["c"]);
    let (id, reinvite) = world.reinvited("a");
    let offer = reinvite.body("application/sdp");
    assert!(!offer.contains("only") && !offer.contains("inactive"));
    world.disconnected(&a);
    (world, a, id)
}

#[track_caller]
fn assert_called_on_demand(world: &mut World, a: &Session) {
    assert_eq!(world.send(private("c", "a", "")), "a INVITE; c 200");
    assert_eq!(world.leave("c"), "a BYE");
    assert_eq!(world.control(a), []);
    world.sessions.insert("a".into(), a.dialog);
}

#[test]
fn it_takes_no_call_until_the_client_has_agreed_to_speech_both_ways() {
    for direction in ["sendonly", "inactive"] {
        for status in [488, 500] {
            let (mut world, a, id) = left_on(direction);
            assert_called_on_demand(&mut world, &a);
            world.core.respond(world.now, id, Response::new(status));
            assert_called_on_demand(&mut world, &a);
            let heard = world.just_after(5);
            assert_eq!(heard, "a re-INVITE");
            world.assert_free(&[&a]);
            assert_eq!(world.after(60), "");
        }
    }
}

#[test]
fn an_answer_that_keeps_the_hold_does_not_restore_it() {
    let (mut world, a, id) = left_on("sendonly");
    let answer = Response::new(200).with_parts(hold("sendonly").parts());
    world.core.respond(world.now, id, answer);
    assert_called_on_demand(&mut world, &a);
    world.wait(60);
    assert_called_on_demand(&mut world, &a);
    assert_eq!(world.send_in("a", hold("sendrecv")), "a 200");
    world.assert_free(&[&a]);
}

#[test]
fn after_three_refusals_the_client_or_the_end_of_its_next_call_restores_it() {
    for modifies in [true, false] {
        let (mut world, a, mut id) = left_on("sendonly");
        for attempt in 1..=3 {
            world.core.respond(world.now, id, Response::new(488));
            world.run();
            world.wait(5);
            if attempt < 3 {
                id = world.reinvited("a").0;
            }
        }
        assert_eq!(world.after(60), "");
        assert_called_on_demand(&mut world, &a);
        if modifies {
            assert_eq!(world.send_in("a", hold("sendrecv")), "a 200");
        } else {
            world.refer(&a, private("a", "c", ""));
            world.connected(&a);
            assert_eq!(world.leave("c"), "a re-INVITE");
            world.disconnected(&a);
        }
        world.assert_free(&[&a]);
    }
}
