//! A server of the test's own: the real binary, on ports that the kernel chooses.

mod fixed;

use std::{
    collections::BTreeMap,
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    thread,
    time::{Duration, Instant},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;

/// Long enough for a loaded machine. A test that passes never waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

/// The command under test.
pub(crate) fn mcx() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mcx"));
    command.stdin(Stdio::null()).env_remove("RUST_LOG");
    command.env_remove("MCX_DATABASE");
    command
}

/// Polls until `check` gives a value.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// A child process that does not outlive its test.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id().cast_signed()), signal).unwrap();
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        eventually("a process to end", || self.0.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A running `mcx serve`. A failing test prints its output.
pub(crate) struct Lab {
    server: Process,
    folder: TempDir,
    pixit: toml::Value,
}

impl Lab {
    /// A lab with the default settings.
    pub(crate) fn start() -> Self {
        Self::start_with("", &[])
    }

    /// A lab with this configuration file and these further flags.
    pub(crate) fn start_with(config: &str, flags: &[&str]) -> Self {
        let mut lab = Self::begin(config, flags);
        lab.await_ready();
        lab
    }

    /// The same without waiting, for a node that needs others. It has no PIXIT until [`Self::await_ready`].
    pub(crate) fn begin(config: &str, flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("config.toml"), config).unwrap();
        Self::begin_in(folder, flags)
    }

    /// A lab in `folder`, which has a `config.toml` and may have the `data` of an earlier one.
    pub(crate) fn start_in(folder: TempDir, flags: &[&str]) -> Self {
        let mut lab = Self::begin_in(folder, flags);
        lab.await_ready();
        lab
    }

    fn begin_in(folder: TempDir, flags: &[&str]) -> Self {
        Self {
            server: Self::spawn(folder.path(), flags),
            folder,
            pixit: toml::Table::new().into(),
        }
    }

    /// Starts a server in `folder` and does not wait for it.
    pub(crate) fn spawn(folder: &Path, flags: &[&str]) -> Process {
        let output = File::create(folder.join("output")).unwrap();
        let child = mcx()
            .current_dir(folder)
            .args(["serve", "--ephemeral-ports", "--data-dir", "data"])
            .args(["--config", "config.toml"])
            .args(flags)
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .spawn();
        Process(child.unwrap())
    }

    /// Stops the server with SIGTERM and starts another on the same data folder.
    pub(crate) fn restart(&mut self, flags: &[&str]) {
        assert!(self.stop(Signal::SIGTERM).success());
        self.start_again(flags);
    }

    /// Starts another server on the data folder of one that has ended.
    pub(crate) fn start_again(&mut self, flags: &[&str]) {
        self.server = Self::spawn(self.folder.path(), flags);
        self.await_ready();
    }

    /// Signals the server and waits for it to end.
    pub(crate) fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.server.signal(signal);
        self.server.wait()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        self.server.signal(signal);
    }

    /// Waits for the server to end.
    pub(crate) fn wait(&mut self) -> ExitStatus {
        self.server.wait()
    }

    /// Asks for a census, and gives its figures by name.
    pub(crate) fn census(&self) -> BTreeMap<String, u64> {
        let before = self.output().len();
        self.server.signal(Signal::SIGUSR1);
        let line = eventually("a census", || {
            let output = self.output();
            let (_, rest) = output.get(before..)?.split_once(" census ")?;
            Some(rest.split_once('\n')?.0.to_owned())
        });
        let figure = |pair: &str| {
            let (name, value) = pair.split_once('=').unwrap();
            (name.to_owned(), value.parse().unwrap())
        };
        line.split(' ').map(figure).collect()
    }

    pub(crate) fn pid(&self) -> u32 {
        self.server.0.id()
    }

    /// A value of pixit.toml, by its dotted name: `users.A.password`.
    #[track_caller]
    pub(crate) fn pixit(&self, key: &str) -> &str {
        let value = key.split('.').try_fold(&self.pixit, |v, name| v.get(name));
        let value = value.and_then(toml::Value::as_str);
        value.unwrap_or_else(|| panic!("pixit.toml has no {key}"))
    }

    /// A path in the lab's folder: `data/pixit.toml`, `config.toml`, or a test's own file.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// What the server has printed and logged.
    pub(crate) fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("output")).unwrap_or_default()).into_owned()
    }

    pub(crate) fn await_ready(&mut self) {
        eventually("the server to be ready", || {
            assert_eq!(self.server.0.try_wait().unwrap(), None, "the server ended");
            self.output().contains("is ready").then_some(())
        });
        let text = fs::read_to_string(self.path("data/pixit.toml")).unwrap();
        self.pixit = toml::from_str(&text).unwrap();
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("---- the server's output ----\n{}", self.output());
        }
    }
}
