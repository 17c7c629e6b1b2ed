//! A server that lives for one run of the suite: this program, in a temporary folder.

use std::{
    env,
    fs::{self, File},
    io,
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use mcx_conformance::{Mode, PRIVATE_LAB, Pixit};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::failure::Failure;

const START_BOUND: Duration = Duration::from_secs(60);
const LOG: &str = "server.log";

/// Dropping it kills the server and removes its folder.
pub(super) struct PrivateLab {
    server: Child,
    folder: TempDir,
    mode: Mode,
}

impl PrivateLab {
    /// Starts the server, and waits for its PIXIT.
    pub(super) async fn start(mode: Mode) -> Result<(Self, Pixit), Failure> {
        let failure = |cause: String| {
            let cure = "check TMPDIR, or run mcx serve and give its pixit.toml to --pixit";
            Failure::new(format!("cannot start a private lab: {cause}"), cure)
        };
        let mut lab = Self::spawn(mode).map_err(|error| failure(error.to_string()))?;
        let pixit = lab.ready().await.map_err(failure)?;
        Ok((lab, pixit))
    }

    /// Ends the server, and leaves its log in `report`.
    pub(super) async fn stop(mut self, report: Option<&Path>) {
        if let Ok(Some(status)) = self.server.try_wait() {
            super::say(format!(
                "The private lab ended early ({status}): {}",
                self.last_words()
            ));
        }
        // Nothing in it outlives the run, so it needs no orderly shutdown.
        let _ = self.server.kill().await;
        if let Some(folder) = report {
            let _ = fs::copy(
                self.folder.path().join(LOG),
                folder.join(format!("server.{}.log", self.mode.protection)),
            );
        }
    }

    fn spawn(mode: Mode) -> io::Result<Self> {
        let folder = tempfile::Builder::new().prefix("mcx-lab-").tempdir()?;
        fs::write(folder.path().join("config.toml"), PRIVATE_LAB)?;
        let server = Command::new(env::current_exe()?)
            .current_dir(folder.path())
            .args(["serve", "--ephemeral-ports", "--data-dir", "data"])
            .args(["--config", "config.toml", "--protection"])
            .arg(mode.protection.to_string())
            // Ctrl-C goes to a whole process group, and the UEs need the server to sign off.
            .process_group(0)
            .arg("--until-stdin-ends")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(File::create(folder.path().join(LOG))?)
            .kill_on_drop(true)
            .spawn()?;
        Ok(Self {
            server,
            folder,
            mode,
        })
    }

    async fn ready(&mut self) -> Result<Pixit, String> {
        let pixit = self.folder.path().join("data/pixit.toml");
        let deadline = Instant::now() + START_BOUND;
        while !pixit.exists() {
            if let Ok(Some(status)) = self.server.try_wait() {
                return Err(format!("it ended ({status}): {}", self.last_words()));
            }
            if Instant::now() > deadline {
                return Err(format!("it was not ready in {START_BOUND:?}"));
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Pixit::read(&pixit)
    }

    fn last_words(&self) -> String {
        let log = fs::read_to_string(self.folder.path().join(LOG)).unwrap_or_default();
        log.lines().last().unwrap_or("its log is empty").to_owned()
    }
}
