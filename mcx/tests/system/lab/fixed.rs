//! A lab on the configured ports, which a restart keeps.

use std::{
    fs::{self, File},
    path::Path,
    process::Command,
};

use super::{Lab, Process};

impl Lab {
    /// Runs `serve`, which is a `mcx serve` with an address that no other test has, and does not wait for it.
    pub(crate) fn begin_fixed(config: &str, serve: Command) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("config.toml"), config).unwrap();
        Self {
            server: spawn(folder.path(), serve),
            folder,
            pixit: toml::Table::new().into(),
        }
    }

    /// The same on the data folder of the server that has ended.
    pub(crate) fn begin_again(&mut self, serve: Command) {
        self.server = spawn(self.folder.path(), serve);
    }
}

fn spawn(folder: &Path, mut serve: Command) -> Process {
    let output = File::create(folder.join("output")).unwrap();
    serve.args(["--data-dir", "data", "--config", "config.toml"]);
    serve.stdout(output.try_clone().unwrap()).stderr(output);
    Process(serve.current_dir(folder).spawn().unwrap())
}
