//! Seeded calls of every kind and mode.

mod judge;
mod world;

use std::collections::BTreeSet;

use self::world::World;
use super::*;

/// A location that tells whose it is.
fn place(id: ParticipantId) -> Location {
    Location::coordinates(terms(id).audio_ssrc, 0)
}

#[test]
fn every_call_keeps_the_rules_settles_and_leaves_no_timer() {
    let mut seen = BTreeSet::new();
    for seed in 0..400 {
        let mut world = World::new(seed, false);
        for _ in 0..1000 {
            world.tick(true);
        }
        if seed % 2 == 0 {
            // Time for the packets in flight, and for everybody to talk for as long as is allowed.
            let end = world.now + 10 * TICK + world.judge.longest_burst() * 7;
            while world.now < end {
                world.tick(false);
            }
            world.judge.check_settled();
        }
        for id in (0..SEATS).map(ParticipantId) {
            world.leave(id);
        }
        world.floor.timers.stop(Timer::T4);
        world.floor.timers.stop(Timer::T7);
        assert_eq!(world.floor.poll_timeout(), None, "seed {seed}");
        seen.append(&mut world.judge.seen);
    }
    for expected in [
        "Deny #1",
        "Deny #3",
        "Deny #5",
        "Deny #7",
        "Deny #255",
        "Revoke #2",
        "Revoke #3",
        "Revoke #4",
        "Revoke #2 (G)",
        "Revoke #4 (G)",
        "Idle (G)",
        "Taken B (G)",
        "Taken B+C+D",
        "Taken A+A",
        "Released ?",
        "Cancelled by B",
        "Result 0",
        "Result 1",
        "Result 2",
        "Result 3",
        "Queued 3 p1",
        "Ack",
        "location",
        "agreement on 0",
        "agreement on 3",
        "forwarded true",
        "forwarded false",
        "Inactivity",
        "MustRelease(ParticipantId(1))",
    ] {
        assert!(seen.contains(expected), "no seed reached {expected}");
    }
}

#[test]
fn nobody_starves_while_equals_keep_asking() {
    for seed in 0..30 {
        let mut world = World::new(seed, true);
        let limit = world.judge.longest_burst() * 6;
        let mut longest = Duration::ZERO;
        for _ in 0..2000 {
            world.tick(true);
            longest = longest.max(world.judge.longest_wait(world.now));
        }
        assert!(longest <= limit, "seed {seed}: a wait of {longest:?}");
    }
}
