//! Scenarios for tests that deploy the server and cause its faults. They are not in [`crate::CASES`].
//!
//! Each function runs its UEs on a thread of its own and returns when they are done; [`Run::reason`] is `None` if all held.
//! It calls the test's closure on the caller's thread, and the UEs go on answering meanwhile. A call stays idle
//! while the closure runs, so give the lab a T4 that is longer. Calls are on group A.

mod faults;
mod mistakes;
mod paths;
pub mod video;

use std::{cell::Cell, future::pending, rc::Rc, sync::mpsc, thread};

use tokio::sync::oneshot;

pub use self::{
    faults::nodes::{Killed, node_restarts},
    mistakes::Mistake,
};
use crate::{
    Case, Mode, Pixit, Protection, Run,
    case::{Checked, Context, Expected, LocalFuture, Outcome},
};

/// The end of the test's closure is told on this.
type Done = oneshot::Sender<()>;

/// What the UEs are to do, where the test itself says.
type Script = Box<dyn FnOnce(Context) -> LocalFuture<Checked> + Send>;

/// The test that runs a scenario.
pub(crate) struct Harness {
    cues: mpsc::Sender<Done>,
    other: Option<Pixit>,
    mistake: Mistake,
    script: Cell<Option<Script>>,
}

/// A, B and C are in a call. `restart` kills the server, and returns when another is ready at the same addresses.
/// Each BYE gets 481, and the UEs go on without signing on again. The PIXIT's transport must be UDP.
pub fn restart(pixit: Pixit, protection: Protection, restart: impl FnMut()) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { faults::restart(&cx).await }) };
    play(scenario("restart", run), (pixit, None), protection, restart)
}

/// A and B are in a call. `set_away(true)` takes the database away: the call goes on, and a write gets 503.
/// `set_away(false)` brings it back, and the write succeeds within 30 s.
pub fn database_outage(
    pixit: Pixit,
    protection: Protection,
    mut set_away: impl FnMut(bool),
) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { faults::outage(&cx).await }) };
    let mut is_away = false;
    play(
        scenario("database-outage", run),
        (pixit, None),
        protection,
        || {
            is_away = !is_away;
            set_away(is_away);
        },
    )
}

/// A, B and C are in a call. `kill` ends the floor server that has it, and leaves another.
/// All get BYE within 30 s, and a new call works.
pub fn floor_server_loss(pixit: Pixit, protection: Protection, kill: impl FnMut()) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { faults::floor_loss(&cx).await }) };
    play(
        scenario("floor-server-loss", run),
        (pixit, None),
        protection,
        kill,
    )
}

/// A and B are in a call. `drain` returns when the server is draining: a new call gets 503, and theirs goes on until
/// they hang up. The UEs do not sign off, as the server may be gone by then. Give it a `[shutdown] drain_s`.
pub fn draining(pixit: Pixit, protection: Protection, drain: impl FnMut()) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { faults::draining(&cx).await }) };
    play(scenario("draining", run), (pixit, None), protection, drain)
}

/// A and B each call once, and both talk. They open a NAT for their media as real clients do.
pub fn conversation(pixit: Pixit, protection: Protection) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { paths::one_core(&cx).await }) };
    play(
        scenario("conversation", run),
        (pixit, None),
        protection,
        || (),
    )
}

/// The same for A of `owner` and B of `other`, on the owner's group `interconnect`. B must be among its guests, and
/// have it among its foreign groups. With protection, the tester hands B the GMK.
pub fn two_cores(owner: Pixit, other: Pixit, protection: Protection) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { paths::two_cores(&cx).await }) };
    play(
        scenario("two-cores", run),
        (owner, Some(other)),
        protection,
        || (),
    )
}

/// A fetches its configuration, logs in, signs on, fetches its documents and affiliates, until a step fails.
/// `act` is called when it has logged in, if it gets so far, and again when it has stopped and is still switched on.
pub fn sign_on(pixit: Pixit, protection: Protection, mistake: Mistake, act: impl FnMut()) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { mistakes::sign_on(&cx).await }) };
    play_with(
        scenario("sign-on", run),
        (pixit, None),
        protection,
        (mistake, Cell::default()),
        act,
    )
}

fn scenario(id: &'static str, run: fn(Context) -> LocalFuture<Outcome>) -> Case {
    Case {
        id,
        area: "deploy",
        title: id,
        purposes: &[],
        run,
    }
}

fn play(
    case: Case,
    pixits: (Pixit, Option<Pixit>),
    protection: Protection,
    act: impl FnMut(),
) -> Run {
    play_with(
        case,
        pixits,
        protection,
        (Mistake::None, Cell::default()),
        act,
    )
}

fn play_with(
    case: Case,
    (pixit, other): (Pixit, Option<Pixit>),
    protection: Protection,
    (mistake, script): (Mistake, Cell<Option<Script>>),
    mut act: impl FnMut(),
) -> Run {
    let (cues, cued) = mpsc::channel();
    let tester = thread::spawn(move || {
        let mode = Mode {
            protection,
            layout: "single",
        };
        let harness = Some(Harness {
            cues,
            other,
            mistake,
            script,
        });
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        let runtime = runtime.expect("a test can have a runtime");
        runtime.block_on(case.execute_for(harness, pixit.into(), mode, pending()))
    });
    for done in cued {
        act();
        let _ = done.send(());
    }
    tester
        .join()
        .expect("the runner catches what a case throws")
}

/// The step in which the test's closure does `what`.
async fn cue(cx: &Context, what: &str) -> Outcome {
    let (done, wait) = oneshot::channel();
    cx.given(what, async {
        harness(cx)?
            .cues
            .send(done)
            .expected("a test that listens")?;
        wait.await.expected("the end of the test's action")
    })
    .await
}

fn harness(cx: &Context) -> Checked<Rc<Harness>> {
    cx.harness().expected("a test that runs the scenario")
}
