//! The steps by the commands of the PIXIT.

use std::{
    io,
    path::{self, PathBuf},
    process::{ExitStatus, Stdio},
};

use tokio::{io::AsyncWriteExt, process, time::timeout};

use super::Step;
use crate::{
    case::{Checked, Expected, Mismatch, ensure},
    pixit::{Command, Pixit},
};

/// Its arguments and output may hold secrets, so the reason has neither.
pub(super) async fn run(pixit: &Pixit, key: &str, command: &Command, step: Step<'_>) -> Checked {
    let steps = &pixit.steps;
    let expected = format!(
        "success of {}, the command of [steps] {key}",
        command.program
    );
    let status = timeout(steps.timeout(), status(pixit, key, command, step))
        .await
        .map_err(|_| Mismatch::new(&expected, format!("no end in {:?}", steps.timeout())))?
        .expected(&expected)?;
    ensure(status.success(), expected, status)
}

async fn status(
    pixit: &Pixit,
    key: &str,
    command: &Command,
    step: Step<'_>,
) -> io::Result<ExitStatus> {
    let folder = path::absolute(pixit.steps.folder.join("."))?;
    let program = if command.program.contains('/') {
        folder.join(&command.program)
    } else {
        PathBuf::from(&command.program)
    };
    let mut child = process::Command::new(program)
        .args(&command.arguments)
        .current_dir(folder)
        .env("MCX_STEP", key)
        .env("MCX_SERVICE", pixit.service.name())
        .envs(step.variables())
        .stdin(Stdio::piped())
        .stdout(io::stderr())
        .kill_on_drop(true)
        .spawn()?;
    if let Some(mut stdin) = child.stdin.take() {
        // A command need not read the body.
        let _ = stdin.write_all(step.body().as_bytes()).await;
    }
    child.wait().await
}
