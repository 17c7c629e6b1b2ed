//! Bearers after a restart.

use super::*;
use crate::keyed::Keyed;

#[test]
fn a_bearer_from_the_api_is_announced_afresh_with_a_new_key() {
    let mut world = World::new(Options {
        protects_bearers: true,
        ..Options::default()
    });
    Keyed::signed_on(&mut world, "a");
    let before = world.put_bearer(bearer(TMGI)).unwrap();
    let old = keys::mscck("a", &world.reply("a", 200).unwrap()).unwrap();
    world.put_bearer(bearer(OTHER)).unwrap();
    world.delete_bearer(OTHER).unwrap();
    world.heard();
    world.crash_participating();
    world.wait(1);
    let new = keys::mscck("a", &world.reply("a", 200).unwrap()).unwrap();
    assert!(new.id != old.id && new.value != old.value);
    assert_eq!(world.mbms(MbmsOrder::List).unwrap(), [before]);
}

#[test]
fn the_configuration_wins_and_its_bearers_are_not_stored() {
    let mut world = World::with(&["a"]);
    world.put_bearer(bearer(TMGI)).unwrap();
    world.crash_participating();
    let configured = BearerSettings {
        qci: Some(66),
        ..bearer(TMGI)
    };
    world
        .participating
        .activate_bearer(configured.clone())
        .unwrap();
    world.wait(1);
    assert_eq!(world.state().settings.qci, Some(66));
    world.put_bearer(configured).unwrap();
    world.crash_participating();
    assert_eq!(world.mbms(MbmsOrder::List).unwrap(), []);
}

#[test]
fn a_stored_bearer_that_cannot_be_opened_is_listed_with_its_fault() {
    let mut world = World::with(&[]);
    world.put_bearer(bearer(TMGI)).unwrap();
    world.plane.0.lock().unwrap().bearer_fault = Some("no such interface".into());
    world.crash_participating();
    world.wait(1);
    assert!(world.state().fault.unwrap().contains("no such interface"));
    world.delete_bearer(TMGI).unwrap();
    world.crash_participating();
    assert_eq!(world.mbms(MbmsOrder::List).unwrap(), []);
}
