//! The files of `--report DIR`.

mod packets;
mod pcapng;

use std::{fs, io, path::Path};

use askama::Template;
use mcx_trace::{Direction, Message, Protocol};
use serde_json::{Value, json};

use crate::{case::Verdict, runner::Run};

/// Writes junit.xml, report.html, report.json and one capture for each run into `folder`.
pub fn write_report(folder: &Path, runs: &[Run]) -> io::Result<()> {
    for run in runs {
        let capture = pcapng::encode(&run.capture).map_err(io::Error::other)?;
        fs::write(folder.join(run.capture_file()), capture)?;
    }
    let summary = Summary::of(runs);
    let junit = Junit { runs, summary }.render();
    fs::write(folder.join("junit.xml"), junit.map_err(io::Error::other)?)?;
    let html = Html { runs, summary }.render();
    fs::write(folder.join("report.html"), html.map_err(io::Error::other)?)?;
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
    pub fn of(runs: &[Run]) -> Self {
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

#[derive(Template)]
#[template(path = "report.html")]
struct Html<'a> {
    runs: &'a [Run],
    summary: Summary,
}

/// A SIP or HTTP message, as the HTML report shows it.
struct Shown {
    heading: String,
    text: String,
}

impl Run {
    fn capture_file(&self) -> String {
        let id = self.case.id.replace('/', "_");
        format!("{id}.{}.{}.pcapng", self.mode.protection, self.mode.layout)
    }

    /// The last messages of a run that did not pass. The capture has them all.
    fn shown_messages(&self) -> Vec<Shown> {
        const MOST: usize = 200;
        let signalling =
            |message: &&Message| matches!(message.protocol, Protocol::Sip | Protocol::Http);
        let messages = Vec::from_iter(self.capture.messages.iter().filter(signalling));
        let show = |message: &&Message| {
            let text = String::from_utf8_lossy(&message.bytes).into_owned();
            let arrow = if message.direction == Direction::In {
                "←"
            } else {
                "→"
            };
            let line: String = text
                .lines()
                .next()
                .unwrap_or_default()
                .chars()
                .take(100)
                .collect();
            let heading = format!("{} {arrow} {line}", message.user.as_deref().unwrap_or("UE"));
            Shown { heading, text }
        };
        messages[messages.len().saturating_sub(MOST)..]
            .iter()
            .map(show)
            .collect()
    }
}
