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

pub(super) struct Supervisor {
    /// Each function holds a receiver of its stage until it has ended.
    stages: BTreeMap<Stage, watch::Sender<()>>,
    tasks: JoinSet<()>,
    names: HashMap<Id, &'static str>,
    terminate: Signal,
    interrupt: Signal,
}

impl Supervisor {
    /// From here on, SIGTERM and SIGINT wait for [`Self::watch`].
    pub(super) fn new() -> Result<Self, Failure> {
        Ok(Self {
            stages: BTreeMap::new(),
            tasks: JoinSet::new(),
            names: HashMap::new(),
            terminate: listen(SignalKind::terminate())?,
            interrupt: listen(SignalKind::interrupt())?,
        })
    }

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

    /// Waits for a signal. A function that ends first is a failure: half a core misleads a lab.
    pub(super) async fn watch(&mut self) -> Result<(), Failure> {
        let (id, how) = tokio::select! {
            _ = self.terminate.recv() => return Ok(()),
            _ = self.interrupt.recv() => return Ok(()),
            Some(ended) = self.tasks.join_next_with_id() => match ended {
                Ok((id, ())) => (id, "it returned".to_owned()),
                Err(error) => (error.id(), error.to_string()),
            },
        };
        Err(Failure::new(
            format!("the {} stopped: {how}", self.names[&id]),
            "this is a bug: report it with the log above, and start the server again",
        ))
    }

    /// Stops the functions stage by stage, unless that takes too long or a second signal comes.
    pub(super) async fn stop(mut self) {
        let in_order = async {
            for stage in self.stages.values() {
                stage.send_replace(());
                stage.closed().await;
            }
        };
        tokio::select! {
            () = in_order => {}
            () = tokio::time::sleep(GRACE) => tracing::warn!("some calls did not end in time"),
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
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
        let mut supervisor = Supervisor::new().unwrap();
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
        let mut supervisor = Supervisor::new().unwrap();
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
        supervisor.stop().await;
        let order: Vec<_> = logged.try_iter().collect();
        assert_eq!(order, [Stage::Calls, Stage::Clients, Stage::Transport]);
    }
}
