//! Keeps watch over the functions' tasks, and over the signals that stop them.

use std::{collections::HashMap, time::Duration};

use tokio::{
    signal::unix::{Signal, SignalKind, signal},
    task::{Id, JoinSet},
};

use crate::failure::Failure;

/// How long calls get to end before the process exits regardless.
const GRACE: Duration = Duration::from_secs(3);

pub(super) struct Supervisor {
    tasks: JoinSet<()>,
    names: HashMap<Id, &'static str>,
    terminate: Signal,
    interrupt: Signal,
}

impl Supervisor {
    /// From here on, SIGTERM and SIGINT wait for [`Self::watch`].
    pub(super) fn new() -> Result<Self, Failure> {
        let listen = |kind| {
            signal(kind).map_err(|error| {
                Failure::new(format!("cannot handle signals: {error}"), "check ulimit -n")
            })
        };
        Ok(Self {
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

    /// Lets `release` end the calls, unless it takes too long or a second signal comes.
    pub(super) async fn stop(mut self, release: impl Future<Output = ()>) {
        tokio::select! {
            () = release => {}
            () = tokio::time::sleep(GRACE) => tracing::warn!("some calls did not end in time"),
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
        self.tasks.shutdown().await;
    }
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
}
