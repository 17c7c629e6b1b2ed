//! `mcx conformance` against the server, and outside tools as judges of what crossed the wire.

mod captured;
mod command;
mod protected;
mod relay;
mod sabotage;
mod suite;
mod tshark;
mod xmllint;

use std::{collections::BTreeMap, fs, path::PathBuf, process::Command, sync::LazyLock};

use mcx_conformance::PRIVATE_LAB;
use serde_json::Value;

use crate::lab::{Lab, mcx};

/// One run of the whole suite in its private lab, which several tests judge.
static SUITE: LazyLock<Report> =
    LazyLock::new(|| Report::of(conformance().args(["--protection", "off"])));

/// The same with protection.
static PROTECTED_SUITE: LazyLock<Report> =
    LazyLock::new(|| Report::of(conformance().args(["--protection", "required"])));

fn conformance() -> Command {
    let mut command = mcx();
    command.arg("conformance");
    command
}

/// A lab like the suite's private one.
fn short_timed_lab(flags: &[&str]) -> Lab {
    Lab::start_with(PRIVATE_LAB, flags)
}

/// Writes a PIXIT for such a lab beside its own, with `edit` applied.
fn pixit_of(lab: &Lab, transport: &str, edit: impl FnOnce(String) -> String) -> PathBuf {
    let text = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    let path = lab.path("data/tester.toml");
    let table = format!("[tester]\ntransport = {transport:?}");
    fs::write(&path, edit(text).replace("[tester]", &table)).unwrap();
    path
}

/// What one call of `mcx conformance --report` left.
struct Report {
    status: Option<i32>,
    output: String,
    files: BTreeMap<String, Vec<u8>>,
}

impl Report {
    fn of(command: &mut Command) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let result = command.arg("--report").arg(folder.path()).output().unwrap();
        let files = fs::read_dir(folder.path()).unwrap().map(|entry| {
            let entry = entry.unwrap();
            (
                entry.file_name().into_string().unwrap(),
                fs::read(entry.path()).unwrap(),
            )
        });
        Self {
            status: result.status.code(),
            output: String::from_utf8([result.stdout, result.stderr].concat()).unwrap(),
            files: files.collect(),
        }
    }

    /// Runs `cases` in clear against the server of `pixit`.
    fn of_cases(pixit: PathBuf, cases: &[&str]) -> Self {
        Self::of_cases_with("off", pixit, cases)
    }

    fn of_cases_with(protection: &str, pixit: PathBuf, cases: &[&str]) -> Self {
        let flags = cases
            .iter()
            .flat_map(|id| ["--case", id])
            .chain(["--protection", protection]);
        Self::of(conformance().arg("--pixit").arg(pixit).args(flags))
    }

    #[track_caller]
    fn assert_passed(&self) {
        assert_eq!(self.status, Some(0), "{}", self.output);
    }

    fn text(&self, name: &str) -> &str {
        let bytes = self.files.get(name);
        str::from_utf8(bytes.unwrap_or_else(|| panic!("no {name}: {}", self.output))).unwrap()
    }

    /// The entries of report.json.
    fn cases(&self) -> Vec<Value> {
        let report: Value = serde_json::from_str(self.text("report.json")).unwrap();
        report["cases"].as_array().unwrap().clone()
    }

    /// The ID and the pcapng file of each case.
    fn captures(&self) -> Vec<(String, &[u8])> {
        let capture = |case: &Value| {
            let file = &self.files[case["capture"].as_str().unwrap()];
            (case["id"].as_str().unwrap().to_owned(), file.as_slice())
        };
        self.cases().iter().map(capture).collect()
    }
}
