//! The files of `--report DIR`.

mod html;
mod ladder;
mod secrets;

use std::{fs, io, path::Path};

use askama::Template;
use mcx_trace::pcapng;
use serde_json::{Value, json};

pub use self::{html::html_report, ladder::Ladder};
use crate::{case::Verdict, runner::Run};

/// Writes junit.xml, report.html, report.json and one capture for each run into `folder`.
pub fn write_report(folder: &Path, runs: &[Run]) -> io::Result<()> {
    for run in runs {
        fs::write(folder.join(run.capture_file()), run.pcapng()?)?;
    }
    let summary = Summary::of(runs);
    let junit = Junit { runs, summary }.render();
    fs::write(folder.join("junit.xml"), junit.map_err(io::Error::other)?)?;
    let html = html::render(&Vec::from_iter(runs), true)?;
    fs::write(folder.join("report.html"), html)?;
    let cases = Vec::from_iter(runs.iter().map(entry));
    fs::write(
        folder.join("report.json"),
        format!("{:#}\n", json!({ "cases": cases })),
    )
}

fn entry(run: &Run) -> Value {
    let purposes = run
        .purposes()
        .map(|(number, verdict)| json!({ "number": number, "verdict": verdict }));
    let mut entry = json!({
        "id": run.case.id,
        "protection": run.mode.protection,
        "layout": run.mode.layout,
        "verdict": run.verdict(),
        "purposes": Vec::from_iter(purposes),
        "duration_ms": run.duration.as_millis(),
        "capture": run.capture_file(),
        "steps": run.steps,
        "skipped": run.skipped,
    });
    if let Some(reason) = run.reason() {
        entry["reason"] = reason.into();
    }
    if let Some(step) = run.deciding_step() {
        entry["stopped_at"] = json!(step);
    }
    entry
}

/// The totals of several runs.
#[derive(Clone, Copy, Debug)]
pub struct Summary {
    passed: usize,
    failed: usize,
    inconclusive: usize,
    seconds: f64,
}

impl Summary {
    /// Counts the verdicts of `runs`.
    pub fn of<'a>(runs: impl IntoIterator<Item = &'a Run>) -> Self {
        let runs = Vec::from_iter(runs);
        let count = |verdict| runs.iter().filter(|run| run.verdict() == verdict).count();
        Self {
            passed: count(Verdict::Pass),
            failed: count(Verdict::Fail),
            inconclusive: count(Verdict::Inconclusive),
            seconds: runs.iter().map(|run| run.duration.as_secs_f64()).sum(),
        }
    }

    /// How many runs passed.
    pub fn passed(&self) -> usize {
        self.passed
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            passed,
            failed,
            inconclusive,
            seconds,
        } = self;
        write!(
            f,
            "{passed} passed, {failed} failed, {inconclusive} inconclusive in {seconds:.1} s"
        )
    }
}

#[derive(Template)]
#[template(path = "junit.xml")]
struct Junit<'a> {
    runs: &'a [Run],
    summary: Summary,
}

impl Run {
    /// The name of its capture in a report.
    pub fn capture_file(&self) -> String {
        let id = self.case.id.replace('/', "_");
        format!("{id}.{}.{}.pcapng", self.mode.protection, self.mode.layout)
    }

    /// Its capture as a pcapng file.
    pub fn pcapng(&self) -> io::Result<Vec<u8>> {
        pcapng::encode(&self.capture.messages).map_err(io::Error::other)
    }
}
