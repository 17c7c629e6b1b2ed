//! One request, made with a right and then without it.

use mcx_documents::config::{Action, Group, Permission, Rule, Ruleset, ServiceConfig, UserProfile};

use crate::{heard::Heard, world::*};

/// What is taken away, from user A and group A unless it says.
#[derive(Clone, Copy, Debug)]
pub(super) enum Withheld {
    Right(Permission),
    RightOf(&'static str, Permission),
    GroupRule(Action),
    InProfile(fn(&mut UserProfile)),
    InGroup(fn(&mut Group)),
    InConfig(fn(&mut ServiceConfig)),
}

impl Withheld {
    pub(super) fn from(self, world: &World) {
        match self {
            Self::Right(permission) => Self::RightOf("a", permission).from(world),
            Self::RightOf(user, permission) => world.edit_profile(user, |profile| {
                assert!(profile.permissions.remove(&permission))
            }),
            Self::GroupRule(action) => world.edit_group(|group| {
                let others = Action::ALL.into_iter().filter(|other| *other != action);
                group.rules = Ruleset(vec![Rule::for_members(others)]);
            }),
            Self::InProfile(edit) => world.edit_profile("a", edit),
            Self::InGroup(edit) => world.edit_group(edit),
            Self::InConfig(edit) => world.edit_config(edit),
        }
    }
}

/// The clients hear `granted` of `act`, and `refused` when any one of `guards` is withheld.
#[track_caller]
pub(super) fn guarded(
    setup: impl Fn() -> World,
    act: impl Fn(&mut World) -> Heard,
    guards: &[Withheld],
    [granted, refused]: [&str; 2],
) {
    assert_eq!(act(&mut setup()), granted);
    for (row, guard) in guards.iter().enumerate() {
        let mut world = setup();
        guard.from(&world);
        assert_eq!(act(&mut world), refused, "guard {row}: {guard:?}");
    }
}

pub(super) fn idle() -> World {
    World::with(&["a", "b", "c"])
}
