//! What one function has to say while the other is away reaches it later.

use std::time::Duration;

use super::*;

#[test]
fn a_withdrawal_waits_for_our_own_owner_however_long() {
    let mut world = split(&["a", "b"]);
    world.is_controlling_down = true;
    world.log_off("b");
    world.wait(3 * 3600);
    world.restart_controlling();
    assert_eq!(world.controlling.counts().affiliations, 1);
}

/// With a regroup of B that has just been removed, unknown to the participating function.
fn with_lost_removal() -> World {
    let mut world = split(&["a", "b"]);
    assert_eq!(world.send(regroup("a", &[], &["b"])), "a 200; b MESSAGE");
    world.post(regroup("a", &[], &[]));
    while world.controlling_has_regroup() {
        assert!(world.deliver_next());
    }
    world.is_participating_down = true;
    world.run();
    world
}

impl World {
    fn controlling_has_regroup(&self) -> bool {
        #[derive(serde::Serialize, serde::Deserialize)]
        struct Any {}
        impl mcx_store::Record for Any {
            const KIND: &'static str = "controlling/regroup";
        }
        !self.site.records.all::<Any>().is_empty()
    }
}

#[test]
fn the_removal_of_a_regroup_is_repeated_until_it_gets_through() {
    let mut world = with_lost_removal();
    world.after(2 * 3600);
    world.crash_participating();
    world.is_participating_down = false;
    assert_eq!(world.after(31), "b MESSAGE");
    assert_eq!(world.after(100), "");
    world.log_off("b");
    world.sign_on("b", "automatic");
    assert_eq!(world.heard(), "");
}

#[test]
fn an_old_removal_spares_a_new_regroup_of_that_name() {
    let mut world = with_lost_removal();
    world.after(100);
    world.is_participating_down = false;
    assert_eq!(world.send(regroup("a", &[], &["b"])), "a 200; b MESSAGE");
    assert_eq!(world.after(100), "");
}

#[test]
fn an_emergency_that_runs_out_at_a_start_is_told_when_the_other_function_is_up() {
    let mut world = split(&["a", "b"]);
    world.edit_config(|config| config.emergency_group_time_limit = Some(Duration::from_secs(5)));
    world.send(prearranged("a", EMERGENCY));
    world.leave("a");
    world.crash_controlling();
    world.is_participating_down = true;
    assert_eq!(world.after(20), "");
    world.is_participating_down = false;
    assert_eq!(
        world.after(20),
        "a MESSAGE !emergency; b MESSAGE !emergency"
    );
    assert_eq!(world.after(100), "");
}

#[test]
fn a_called_clients_media_may_come_from_where_its_requests_did() {
    let mut world = split(&["a", "b"]);
    world.is_behind_ims = true;
    world.crash_participating();
    assert_eq!(world.send(prearranged("a", "")), "a 200; b INVITE");
    let sources = world
        .plane
        .commands()
        .into_iter()
        .filter_map(|command| match command {
            mcx_media::plane::Command::ConnectClient(_, remote) => Some(remote.signalling),
            _ => None,
        });
    assert_eq!(Vec::from_iter(sources), [Some([127, 0, 0, 9].into()); 2]);
}

#[test]
fn a_running_call_can_be_joined_during_a_drain() {
    for is_split in [true, false] {
        let mut world = World::new(Options {
            is_split,
            ..Options::default()
        })
        .signed_on(&["a", "b", "c"]);
        let uri = world.send(prearranged("a", "")).by("c").session_identity();
        world.input(Input::Drain);
        if !is_split {
            world
                .controlling
                .handle_input(world.now, mcx_controlling::Input::Drain);
        }
        for again in [
            Request {
                uri,
                ..prearranged("c", "")
            },
            prearranged("c", ""),
        ] {
            world.leave("c");
            assert!(world.send(again).line().starts_with("c 200"));
        }
        world.log_off("c");
        world.heard();
        world.sign_on("c", "automatic");
        assert_eq!(world.after(1), "c INVITE");
        assert_eq!(world.send(chat("a", "")), "a 503");
        assert_eq!(world.send(private("a", "b", "")), "a 503");
    }
}
