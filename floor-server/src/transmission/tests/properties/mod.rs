//! Seeded calls of every kind.

mod client;
mod judge;
mod world;

use std::collections::BTreeSet;

use self::world::{Weather, World};
use super::*;
use crate::arbitration::testing::{SEATS, TICK};

/// Runs a call, and lets it come to rest. The judge checks every step.
fn settled(seed: u64, weather: Weather) -> World {
    let mut world = World::new(seed, weather);
    for _ in 0..600 {
        world.tick(true);
    }
    // Long enough for every place in the queue to be granted, revoked and given up on.
    let mut quiet = 0;
    for _ in 0..1000 {
        world.tick(false);
        quiet = if world.control.talkers().count() == 0 {
            quiet + 1
        } else {
            0
        };
        if quiet == 50 {
            break;
        }
    }
    let control = &world.control;
    let left = (
        control.talkers().count(),
        control.queued().count(),
        control.receptions().count(),
    );
    assert_eq!(left, (0, 0, 0), "seed {seed}");
    world
}

#[test]
fn every_call_keeps_the_rules_settles_and_leaves_no_timer() {
    let mut seen = BTreeSet::new();
    for seed in 0..100 {
        let mut world = settled(seed, Weather::Lossy);
        seen.append(&mut world.judge.seen);

        let mut world = World::new(seed + 1000, Weather::Lossy);
        for _ in 0..300 {
            world.tick(true);
        }
        for id in (0..SEATS).map(ParticipantId) {
            world.leave(id);
        }
        for timer in [Timer::T1, Timer::T2, Timer::T5] {
            world.control.timers.stop(timer);
        }
        assert_eq!(world.control.poll_timeout(), None, "seed {}", seed + 1000);
    }
    for expected in [
        "Rejected #1",
        "Rejected #3",
        "Rejected #5",
        "Revoked #2",
        "Revoked #3",
        "Revoked #4",
        "Revoked #5",
        "Revoked #7",
        "EndRequest #4",
        "EndRequest #8",
        "EndRequest #255",
        "CancelNotify",
        "Queued 3",
        "Queued 254",
        "ReceiveResponse B",
        "ReceiveResponse B #6",
        "ReceiveResponse B #7",
        "ReceiveResponse B #255",
        "Notification B automatic",
        "OverrideNotification B by C",
        "ReceptionEndRequest B",
        "ReceptionNotification ?",
        "RemoteResponse",
        "RemoteCancelResponse #255",
        "Ack",
        "Inactivity",
        "MustRelease(ParticipantId(1))",
    ] {
        assert!(seen.contains(expected), "no seed reached {expected}");
    }
}

#[test]
fn with_one_loss_or_none_no_client_is_left_waiting_transmitting_or_receiving() {
    for (seed, weather) in (0..100).zip([Weather::Clear, Weather::OneLoss].into_iter().cycle()) {
        for (id, client) in settled(seed, weather).clients {
            assert!(
                client.is_at_rest(),
                "seed {seed}: {} is {client:?}",
                name(id)
            );
        }
    }
}

#[test]
fn nobody_starves_while_equals_keep_asking() {
    for seed in 0..12 {
        let mut world = World::new(seed, Weather::Rush);
        for _ in 0..1500 {
            world.tick(true);
        }
        let grants = &world.judge.grants;
        let (fewest, most) = (*grants.iter().min().unwrap(), *grants.iter().max().unwrap());
        assert!(fewest >= 3 && fewest * 3 >= most, "seed {seed}: {grants:?}");
    }
}
