//! The KPIs of TS 22.179 6.15 that the controlling function measures, under known delays.

use std::time::Duration;

use mcx_sip::{Response, SessionId};
use mcx_trace::kpi::Kpi::{self, *};

use crate::{client::*, requests::*, world::*};

impl World {
    /// Every sample, in seconds.
    fn samples(&self) -> Vec<(Kpi, u64)> {
        let of = |kpi| {
            self.tap
                .kpis()
                .samples(kpi)
                .into_iter()
                .map(move |it| (kpi, it.value.as_secs()))
        };
        Kpi::ALL.into_iter().flat_map(of).collect()
    }

    /// The client rings after 2 s, if it rings, and answers after 3 s more.
    fn answer_slowly(&mut self, client: &str, rings: bool) -> SessionId {
        let (session, _) = self.invited(client).unwrap();
        self.wait(2);
        if rings {
            self.core
                .progress(self.now, session, Response::new(180), false);
            self.run();
        }
        self.wait(3);
        self.accept(session, sdp(AMR_WB, Some("mc_queueing")));
        self.run();
        session
    }
}

#[test]
fn a_setup_counts_until_the_ringing_or_the_automatic_answer() {
    let without_request =
        group_call_with("a", &to_group(GROUP_A), sdp(AMR_WB, Some("mc_queueing")));
    for (row, (invite, rings, expected)) in [
        (prearranged("a", ""), false, Some((AccessAtSetup, 5))),
        (
            prearranged("a", EMERGENCY),
            false,
            Some((PriorityAccess, 5)),
        ),
        (prearranged("a", ""), true, None),
        (without_request, false, None),
        (private("a", "b", ""), false, Some((EndToEndAccess, 5))),
        (private("a", "b", ""), true, Some((EndToEndAccess, 2))),
        (
            to_users("a", "first-to-answer", &["b"], ""),
            true,
            Some((EndToEndAccess, 2)),
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let mut world = World::with(&["a"]);
        world.sign_on("b", if rings { "manual" } else { "automatic" });
        let caller = world.dial(invite);
        world.answer_slowly("b", rings);
        assert_eq!(world.result(caller).unwrap().status, 200, "row {row}");
        assert_eq!(world.samples(), Vec::from_iter(expected), "row {row}");
    }
}

#[test]
fn an_acknowledged_group_call_counts_until_enough_have_answered() {
    let mut world = World::with(&["a", "b", "c"]);
    world.edit_group(|group| group.min_to_start = 2);
    world.dial(prearranged("a", ""));
    world.answer("b");
    world.answer_slowly("c", false);
    assert_eq!(world.samples(), [(EndToEndAccess, 5)]);
}

#[test]
fn the_conference_learns_how_long_a_late_entry_has_taken() {
    let waited = |world: &World, user| world.plane.membership(user).1.late_entry;
    for (rings, expected) in [(false, Some(Duration::from_secs(5))), (true, None)] {
        let mut world = World::with(&["a", "b"]);
        world.establish(prearranged("a", ""), &["b"]);
        assert_eq!(["a", "b"].map(|user| waited(&world, user)), [None; 2]);
        world.sign_on("c", if rings { "manual" } else { "automatic" });
        let session = world.answer_slowly("c", rings);
        assert_eq!(waited(&world, "c"), expected);

        world.hang_up(session);
        let (_, again) = world.establish(prearranged("c", ""), &[]);
        assert_eq!(waited(&world, "c"), Some(Duration::ZERO));
        assert_eq!(world.ask_in(again[0], hold("sendrecv")).status, 200);
        assert_eq!(waited(&world, "c"), None);
    }
}
