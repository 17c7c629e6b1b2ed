//! The `mc_priority` in a REFER's 200 is the one that the floor goes by (TS 24.380 14.3.3).

use super::*;
use crate::regroups::{REGROUP, on_regroup, regroup};

/// A calls, and gets this priority from both functions.
#[track_caller]
fn assert_priority(world: &mut World, invite: Request, expected: Option<u8>) {
    let a = world.pre_establish("a");
    let heard = world.refer(&a, invite);
    let (_, fmtp) = heard
        .by("a")
        .body("application/sdp")
        .split_once("a=fmtp:MCPTT ")
        .unwrap();
    let answered = fmtp
        .split([';', '\r'])
        .find_map(|param| param.strip_prefix("mc_priority=")?.parse().ok());
    let applied = world.plane.membership("a").1.max_priority;
    assert_eq!([answered, applied], [expected; 2]);
}

#[test]
fn it_is_that_of_the_entry_in_the_group_or_in_its_constituent() {
    type Form = fn(&mut World) -> Request;
    let forms: [Form; 4] = [
        |_| prearranged("a", ""),
        |world| {
            world.edit_group(|group| {
                group.id = REGROUP.parse().unwrap();
                group.members.clear();
                group.constituents = Some([GROUP_B, GROUP_A].map(|id| id.parse().unwrap()).into());
            });
            on_regroup("a", GROUP_A, "")
        },
        |world| {
            world.send(regroup("a", &[GROUP_B, GROUP_A], &[]));
            on_regroup("a", GROUP_A, "")
        },
        |world| {
            world.send(regroup("a", &[], &["a", "b"]));
            on_group("a", "prearranged", REGROUP, "")
        },
    ];
    for form in forms {
        for (receive_only, expected) in [(false, Some(2)), (true, None)] {
            let mut world = World::with(&["a", "b"]);
            world.edit_group(|group| {
                let member = group.members.get_mut(&id("a")).unwrap();
                (member.priority, member.receive_only) = (2, receive_only);
            });
            let invite = form(&mut world);
            assert_priority(&mut world, invite, expected);
        }
    }
}

#[test]
fn in_an_ad_hoc_group_it_is_that_of_the_controlling_functions_answer() {
    let mut world = World::with(&["a", "b"]);
    world.edit_config(|config| config.priority_levels = 15);
    // The offer has 20, and A has 10 in the preconfigured group.
    assert_priority(&mut world, adhoc("a", &["b"], ""), Some(10));
}
