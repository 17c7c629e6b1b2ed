//! `mcx conformance`: runs test cases against a lab of its own, or against the server of a PIXIT.

mod private_lab;
mod scratch;

use std::{
    fs::DirBuilder,
    io::{self, Write},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use mcx_conformance::{CASES, Case, Mode, Pixit, Protection, Run, Summary, write_report};
use tokio::signal::unix::{Signal, SignalKind};

use self::private_lab::PrivateLab;
use crate::{failure::Failure, serve::DatabaseUrl, signals::listen};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Test the server that this file describes, and start none; see docs/conformance.md
    #[arg(long, value_name = "FILE")]
    pixit: Option<PathBuf>,

    /// Run only the cases whose ID matches; * stands for any text. May be repeated
    #[arg(long = "case", value_name = "GLOB")]
    cases: Vec<String>,

    /// Protection as TS 33.180 says, or none. Without this, each mode that the server has
    #[arg(long, value_name = "MODE")]
    protection: Option<ProtectionFlag>,

    /// The server's functions in one process, or each in its own on PostgreSQL
    #[arg(long, value_name = "LAYOUT", default_value = "single")]
    layout: Layout,

    /// Keep the private lab in a schema of its own in this PostgreSQL database, and drop that afterwards
    #[arg(long, value_name = "URL", conflicts_with = "pixit")]
    database: Option<DatabaseUrl>,

    /// Write junit.xml, report.html, report.json and the captures here
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,

    /// List the cases, and run none
    #[arg(long)]
    list: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum ProtectionFlag {
    Required,
    Off,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Layout {
    Single,
    Split,
}

pub(crate) async fn run(args: Args) -> Result<ExitCode, Failure> {
    let cases = selected(&args.cases)?;
    if args.list {
        for case in cases {
            say(format!("{:<30} {:<8} {}", case.id, case.area, case.title));
        }
        return Ok(ExitCode::SUCCESS);
    }
    if let Some(url) = &args.database
        && !url.is_shared()?
    {
        let cure = "write postgres://USER:PASSWORD@HOST/NAME, or leave it out";
        return Err(Failure::wrong_call("--database is not PostgreSQL", cure));
    }
    let described = args.pixit.as_deref().map(read_pixit).transpose()?;
    let plan = plan(&args, described.as_ref(), &cases)?;
    if let Some(folder) = &args.report {
        prepare(folder)?;
    }

    let mut signals = Signals::new()?;
    let mut runs = Vec::new();
    for (mode, cases) in &plan {
        match &described {
            _ if signals.came => {}
            Some(pixit) => runs.extend(run_cases(cases, pixit.clone(), *mode, &mut signals).await),
            None => {
                let (lab, pixit) =
                    PrivateLab::start(*mode, args.layout, args.database.as_ref()).await?;
                runs.extend(run_cases(cases, pixit, *mode, &mut signals).await);
                lab.stop(args.report.as_deref()).await;
            }
        }
    }

    let summary = Summary::of(&runs);
    let planned: usize = plan.iter().map(|(_, cases)| cases.len()).sum();
    match planned - runs.len() {
        0 => say(summary),
        left => say(format!("{summary}; {left} not run")),
    }
    if let Some(folder) = &args.report {
        write_report(folder, &runs).map_err(|error| {
            let cause = format!("cannot write the report in {}: {error}", folder.display());
            Failure::new(cause, "give --report another folder")
        })?;
        say(format!(
            "The report is {}",
            folder.join("report.html").display()
        ));
    }
    Ok(ExitCode::from(u8::from(summary.passed() < planned)))
}

async fn run_cases(cases: &[Case], pixit: Pixit, mode: Mode, signals: &mut Signals) -> Vec<Run> {
    let pixit = Arc::new(pixit);
    let mut runs = Vec::new();
    for case in cases {
        let run = case.execute(pixit.clone(), mode, signals.next()).await;
        let seconds = run.duration.as_secs_f64();
        say(format!(
            "{:<12} {:<30} {:<8} {seconds:>5.1} s",
            run.verdict(),
            case.id,
            mode.protection
        ));
        if let Some(reason) = run.reason() {
            say(format!("    {reason}"));
        }
        for check in &run.skipped {
            say(format!("    Skipped: {check}"));
        }
        runs.push(run);
        if signals.came {
            break;
        }
    }
    runs
}

/// A glob that matches nothing is a wrong call, so that a typing error cannot pass for success.
fn selected(globs: &[String]) -> Result<Vec<Case>, Failure> {
    if let Some(glob) = globs
        .iter()
        .find(|glob| !CASES.iter().any(|case| case.matches(glob)))
    {
        let cause = format!("no case matches {glob:?}");
        return Err(Failure::wrong_call(cause, "see mcx conformance --list"));
    }
    let wanted = |case: &&Case| globs.is_empty() || globs.iter().any(|glob| case.matches(glob));
    Ok(CASES.iter().filter(wanted).copied().collect())
}

/// The modes to run in, each with its cases.
fn plan(
    args: &Args,
    pixit: Option<&Pixit>,
    cases: &[Case],
) -> Result<Vec<(Mode, Vec<Case>)>, Failure> {
    let layout = match args.layout {
        Layout::Single => "single",
        Layout::Split => "split",
    };
    let is_asked_for =
        |case: &Case| !args.cases.is_empty() || pixit.is_none_or(|p| case.is_default_for(p));
    let protections: &[Protection] = match args.protection {
        Some(ProtectionFlag::Off) => &[Protection::Off],
        Some(ProtectionFlag::Required) => &[Protection::Required],
        None => pixit.map_or(&Protection::ALL, Pixit::protections),
    };
    let in_mode = |&protection: &Protection| {
        let cases = Vec::from_iter(
            cases
                .iter()
                .copied()
                .filter(|case| case.runs_with(protection) && is_asked_for(case)),
        );
        (!cases.is_empty()).then_some((Mode { protection, layout }, cases))
    };
    let plan = Vec::from_iter(protections.iter().filter_map(in_mode));
    if plan.is_empty() {
        return Err(Failure::wrong_call(
            "the chosen cases test protected signalling only",
            "use --protection required",
        ));
    }
    Ok(plan)
}

fn read_pixit(path: &Path) -> Result<Pixit, Failure> {
    let cure = "give --pixit a file as docs/conformance.md describes";
    Pixit::read(path).map_err(|cause| Failure::wrong_call(cause, cure))
}

/// Finds out before the run whether the report can be written. A new folder is private, as captures hold tokens.
fn prepare(folder: &Path) -> Result<(), Failure> {
    let created = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    created
        .and_then(|()| tempfile::tempfile_in(folder))
        .map(drop)
        .map_err(|error| {
            let cause = format!("cannot write in {}: {error}", folder.display());
            Failure::wrong_call(cause, "give --report another folder")
        })
}

/// A closed pipe must not end the run before its clean-up.
fn say(line: impl std::fmt::Display) {
    let _ = writeln!(io::stdout(), "{line}");
}

/// The signals that break the run off.
struct Signals {
    streams: [Signal; 3],
    came: bool,
}

impl Signals {
    fn new() -> Result<Self, Failure> {
        let streams = [
            listen(SignalKind::interrupt())?,
            listen(SignalKind::terminate())?,
            listen(SignalKind::hangup())?,
        ];
        Ok(Self {
            streams,
            came: false,
        })
    }

    async fn next(&mut self) {
        let [interrupt, terminate, hangup] = &mut self.streams;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
        self.came = true;
    }
}
