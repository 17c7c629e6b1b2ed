//! Keeps watch over the functions' tasks, and over the signals that stop them.

use std::{
    collections::{BTreeMap, HashMap},
    io,
    pin::Pin,
    thread,
    time::Duration,
};

use nix::{
    sys::signal::{SIGTERM, kill},
    unistd::Pid,
};
use tokio::{
    signal::unix::{Signal, SignalKind},
    sync::watch,
    task::{Id, JoinSet},
};

use crate::{failure::Failure, signals::listen};

/// How long calls get to end before the process exits regardless.
const GRACE: Duration = Duration::from_secs(3);

/// The order in which functions stop: each needs the later ones to carry its last messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Calls,
    Clients,
    Transport,
}

/// Completes when it is a function's turn to stop.
type Stop = Pin<Box<dyn Future<Output = ()> + Send>>;

/// SIGTERM and SIGINT.
pub(super) struct Signals([Signal; 2]);

impl Signals {
    /// From here on, they wait for [`Self::next`].
    pub(super) fn new() -> Result<Self, Failure> {
        Ok(Self([
            listen(SignalKind::terminate())?,
            listen(SignalKind::interrupt())?,
        ]))
    }

    pub(super) async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[derive(Default)]
pub(super) struct Supervisor {
    /// Each function holds a receiver of its stage until it has ended.
    stages: BTreeMap<Stage, watch::Sender<()>>,
    tasks: JoinSet<()>,
    names: HashMap<Id, &'static str>,
}

impl Supervisor {
    /// Runs a function, which must last until the server stops.
    pub(super) fn spawn(
        &mut self,
        name: &'static str,
        function: impl Future<Output = ()> + Send + 'static,
    ) {
        let id = self.tasks.spawn(function).id();
        self.names.insert(id, name);
    }

    /// Runs a function that has work to do before it stops.
    pub(super) fn spawn_until<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        name: &'static str,
        stage: Stage,
        function: impl FnOnce(Stop) -> F,
    ) {
        let running = self.stages.entry(stage).or_default().subscribe();
        let mut turn = running.clone();
        let function = function(Box::pin(async move {
            let _ = turn.changed().await;
        }));
        self.spawn(name, async move {
            function.await;
            drop(running);
        });
    }

    /// Waits for a function to end, which is a failure: half a node misleads a lab.
    pub(super) async fn watch(&mut self) -> Failure {
        let (id, how) = match self.tasks.join_next_with_id().await {
            Some(Ok((id, ()))) => (id, "it returned".to_owned()),
            Some(Err(error)) => (error.id(), error.to_string()),
            None => std::future::pending().await,
        };
        Failure::new(
            format!("the {} stopped: {how}", self.names[&id]),
            "this is a bug: report it with the log above, and start the server again",
        )
    }

    /// Stops the functions stage by stage, unless that takes too long or another signal comes.
    pub(super) async fn stop(self, signals: &mut Signals) {
        let in_order = async {
            for stage in self.stages.values() {
                stage.send_replace(());
                stage.closed().await;
            }
        };
        tokio::select! {
            () = in_order => {}
            () = tokio::time::sleep(GRACE) => tracing::warn!("some calls did not end in time"),
            () = signals.next() => {}
        }
        self.abort().await;
    }

    /// Ends the functions where they are.
    pub(super) async fn abort(mut self) {
        self.tasks.shutdown().await;
    }
}

/// Sends this process SIGTERM when its standard input ends.
pub(super) fn terminate_at_end_of_input() {
    // The runtime would wait for a task of its own that still reads.
    thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        let _ = kill(Pid::this(), SIGTERM);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_function_that_ends_or_panics_is_a_failure_that_names_it() {
        let mut supervisor = Supervisor::default();
        supervisor.spawn("steady one", std::future::pending());
        supervisor.spawn("quitter", async {});
        let failure = format!("{:?}", supervisor.watch().await);
        assert!(failure.contains("the quitter stopped"), "{failure}");

        supervisor.spawn("crasher", async { panic!("on purpose") });
        let failure = format!("{:?}", supervisor.watch().await);
        assert!(failure.contains("the crasher stopped") && failure.contains("on purpose"));
    }

    #[tokio::test]
    async fn a_stage_stops_only_when_the_one_before_has_ended() {
        let mut supervisor = Supervisor::default();
        let (log, logged) = std::sync::mpsc::channel();
        for (stage, lingers_ms) in [
            (Stage::Transport, 0),
            (Stage::Calls, 40),
            (Stage::Clients, 20),
        ] {
            let log = log.clone();
            supervisor.spawn_until("function", stage, |stop| async move {
                stop.await;
                tokio::time::sleep(Duration::from_millis(lingers_ms)).await;
                log.send(stage).unwrap();
            });
        }
        supervisor.stop(&mut Signals::new().unwrap()).await;
        let order: Vec<_> = logged.try_iter().collect();
        assert_eq!(order, [Stage::Calls, Stage::Clients, Stage::Transport]);
    }
}
