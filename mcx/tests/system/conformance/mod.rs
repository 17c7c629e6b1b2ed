//! `mcx conformance` against the server, and outside tools as judges of what crossed the wire.

mod captured;
mod command;
mod crowd;
mod floor_fields;
pub(crate) mod ids;
mod leftovers;
mod mcdata;
mod mcvideo;
mod partner;
mod protected;
mod relay;
mod sabotage;
mod secrets;
mod split;
mod steps;
mod suite;
mod tshark;
pub(crate) mod xmllint;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    path::PathBuf,
    process::Command,
    sync::LazyLock,
};

use mcx_conformance::PRIVATE_LAB;
use serde_json::{Value, json};
use tempfile::TempDir;

use self::ids::{MCVIDEO, PURPOSES, all_with};
use crate::lab::{Lab, Process, mcx};

/// The cases mostly wait, so this many labs share them.
const SHARES: usize = 3;

/// The whole suite in each mode, which several tests judge.
static RUNS: LazyLock<[[Report; SHARES]; 2]> = LazyLock::new(|| {
    let testers = ["off", "required"].map(|mode| start_shares(mode, "single"));
    testers.map(|shares| shares.map(Tester::finish))
});
static SUITE: LazyLock<Report> = LazyLock::new(|| Report::joined(&RUNS[0]));
static PROTECTED_SUITE: LazyLock<Report> = LazyLock::new(|| Report::joined(&RUNS[1]));

fn start_shares(mode: &str, layout: &str) -> [Tester; SHARES] {
    std::array::from_fn(|number| {
        let ids = all_with(mode).into_iter().skip(number).step_by(SHARES);
        let cases = ids.flat_map(|id| ["--case", id]);
        let flags = ["--protection", mode, "--layout", layout];
        Tester::start(conformance().args(flags).args(cases))
    })
}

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

/// The command that runs `cases` against the server of `pixit`.
fn cases_against(pixit: PathBuf, protection: &str, cases: &[&str]) -> Command {
    let mut command = conformance();
    command
        .arg("--pixit")
        .arg(pixit)
        .args(["--protection", protection]);
    command.args(cases.iter().flat_map(|id| ["--case", id]));
    command
}

/// A call of `mcx conformance --report` that is under way.
struct Tester {
    process: Process,
    folder: TempDir,
}

impl Tester {
    fn start(command: &mut Command) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let output = File::create(folder.path().join("output")).unwrap();
        command.arg("--report").arg(folder.path());
        command.stdout(output.try_clone().unwrap()).stderr(output);
        Self {
            process: Process(command.spawn().unwrap()),
            folder,
        }
    }

    fn output(&self) -> String {
        fs::read_to_string(self.folder.path().join("output")).unwrap()
    }

    fn finish(mut self) -> Report {
        let status = self.process.0.wait().unwrap().code();
        let files = fs::read_dir(&self.folder).unwrap().map(|entry| {
            let entry = entry.unwrap();
            (
                entry.file_name().into_string().unwrap(),
                fs::read(entry.path()).unwrap(),
            )
        });
        Report {
            status,
            output: self.output(),
            files: files.collect(),
        }
    }
}

/// What one call of `mcx conformance --report` left.
struct Report {
    status: Option<i32>,
    output: String,
    files: BTreeMap<String, Vec<u8>>,
}

impl Report {
    fn of(command: &mut Command) -> Self {
        Tester::start(command).finish()
    }

    /// The cases and captures of all, and the worst exit status.
    fn joined(shares: &[Self]) -> Self {
        let mut files = BTreeMap::from_iter(shares.iter().flat_map(|one| one.files.clone()));
        files.retain(|name, _| name.ends_with(".pcapng"));
        let report = json!({ "cases": Vec::from_iter(shares.iter().flat_map(Self::cases)) });
        files.insert("report.json".to_owned(), report.to_string().into());
        let mut statuses = shares.iter().map(|one| one.status);
        Self {
            status: statuses.try_fold(0, |worst, status| Some(worst.max(status?))),
            output: shares.iter().map(|one| one.output.as_str()).collect(),
            files,
        }
    }

    /// Runs `cases` in clear against the server of `pixit`.
    fn of_cases(pixit: PathBuf, cases: &[&str]) -> Self {
        Self::of_cases_with("off", pixit, cases)
    }

    fn of_cases_with(protection: &str, pixit: PathBuf, cases: &[&str]) -> Self {
        Self::of(&mut cases_against(pixit, protection, cases))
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

    /// Each of `ids` has passed with `protection`, and skipped nothing. So has each of its test purposes.
    #[track_caller]
    fn assert_all_passed(&self, ids: &[&str], protection: &str) {
        self.assert_all_passed_in("single", ids, protection);
    }

    #[track_caller]
    fn assert_all_passed_in(&self, layout: &str, ids: &[&str], protection: &str) {
        self.assert_passed();
        let cases = self.cases();
        let ran = BTreeSet::from_iter(cases.iter().map(|case| case["id"].as_str().unwrap()));
        assert_eq!(ran, BTreeSet::from_iter(ids.iter().copied()));
        for case in &cases {
            let values = ["verdict", "protection", "layout"].map(|key| &case[key]);
            assert_eq!(values, ["pass", protection, layout], "{}", case["id"]);
            assert_eq!(case["skipped"], json!([]), "{}", case["id"]);
            let count = PURPOSES
                .iter()
                .chain(MCVIDEO)
                .find(|(id, _)| case["id"] == *id)
                .map_or(0, |(_, count)| *count);
            let purposes = (1..=count).map(|number| json!({ "number": number, "verdict": "pass" }));
            assert_eq!(
                case["purposes"],
                Value::from_iter(purposes),
                "{}",
                case["id"]
            );
        }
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
