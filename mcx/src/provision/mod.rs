//! `mcx provision`: importing and exporting users, groups and OAuth clients.

mod args;
mod core;
mod remote;

use std::{
    fmt::Write as _,
    fs::{File, OpenOptions, Permissions},
    io::{self, Read, Write},
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::Path,
    process::ExitCode,
};

use mcx_provision::{Action, Faults, Import, MAX_FILE_BYTES, Outcome};

pub(crate) use self::args::Args;
use self::{
    args::{Exporting, Importing, Job},
    core::Core,
};
use crate::failure::Failure;

const STANDARD: &str = "-";
const PRIVATE_FILE: u32 = 0o600;

pub(crate) async fn run(args: Args) -> Result<ExitCode, Failure> {
    let core = Core::find(&args).await?;
    let outcome = match args.job {
        Job::Import(job) => import(&core, job).await,
        Job::Export(job) => export(&core, &job).await.map(|()| ExitCode::SUCCESS),
    };
    core.close().await;
    outcome
}

async fn import(core: &Core, job: Importing) -> Result<ExitCode, Failure> {
    let options = Import {
        dry_run: job.dry_run,
        prune: job.prune,
        encoding: job.encoding,
    };
    let name = job.file.display();
    match core.import(read(&job.file)?, options).await? {
        Ok(outcome) => {
            for note in &outcome.notes {
                let _ = writeln!(io::stderr(), "mcx: {name}: {note}");
            }
            print(&report(&outcome, job.dry_run)).map(|()| ExitCode::SUCCESS)
        }
        Err(Faults { faults, more }) => {
            for fault in &faults {
                let line = fault
                    .line
                    .map(|line| format!(":{line}"))
                    .unwrap_or_default();
                let _ = writeln!(io::stderr(), "{name}{line}: {}", fault.cause);
            }
            let count = match faults.len() + more {
                1 => "a fault".to_owned(),
                count => format!("{count} faults"),
            };
            let cause = format!("{name} has {count}, so nothing was imported");
            Err(Failure::wrong_call(
                cause,
                "docs/provisioning.md describes the files",
            ))
        }
    }
}

fn report(outcome: &Outcome, is_dry: bool) -> String {
    let mut text = String::new();
    for change in &outcome.changes {
        let _ = writeln!(text, "{change}");
    }
    let count = |action| {
        outcome
            .changes
            .iter()
            .filter(|one| one.action == action)
            .count()
    };
    let [created, changed, deleted] = [Action::Create, Action::Change, Action::Delete].map(count);
    text + &match (outcome.changes.is_empty(), is_dry) {
        (true, _) => "Nothing to change.\n".to_owned(),
        (false, true) => {
            format!("Dry run: {created} to create, {changed} to change, {deleted} to delete.\n")
        }
        (false, false) => format!("{created} created, {changed} changed, {deleted} deleted.\n"),
    }
}

async fn export(core: &Core, job: &Exporting) -> Result<(), Failure> {
    let format = job.format()?;
    let with_secrets = job.secrets || !job.no_secrets && format.has_secrets_by_default();
    let text = core.export(format, with_secrets).await?;
    if job.file == Path::new(STANDARD) {
        return print(&text);
    }
    let write = || {
        let mode = if with_secrets { PRIVATE_FILE } else { 0o666 };
        let mut file = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(mode)
            .open(&job.file)?;
        if with_secrets && file.metadata()?.is_file() {
            file.set_permissions(Permissions::from_mode(PRIVATE_FILE))?;
        }
        file.write_all(text.as_bytes())
    };
    write().map_err(|error| {
        Failure::new(
            format!("cannot write {}: {error}", job.file.display()),
            "name a file that you can write",
        )
    })
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let (name, mut bytes) = (path.display(), Vec::new());
    let limit = MAX_FILE_BYTES as u64 + 1;
    let outcome = match path == Path::new(STANDARD) {
        true => io::stdin().take(limit).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)),
    };
    outcome.map_err(|error| {
        Failure::wrong_call(
            format!("cannot read {name}: {error}"),
            "name a TOML or CSV file",
        )
    })?;
    if bytes.len() > MAX_FILE_BYTES {
        let cause = format!("{name} is larger than {} MiB", MAX_FILE_BYTES >> 20);
        return Err(Failure::wrong_call(cause, "split it"));
    }
    Ok(bytes)
}

/// A reader that has seen enough, such as `head`, is no failure.
fn print(text: &str) -> Result<(), Failure> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::new(
            format!("cannot write the output: {error}"),
            "check where it goes",
        )),
        _ => Ok(()),
    }
}
