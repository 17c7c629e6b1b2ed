//! The command line of `mcx conformance`, and the life of its private lab.

use std::{fs, path::Path, process::Stdio};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};

use super::{Report, conformance, pixit_of, short_timed_lab};
use crate::lab::{Process, eventually};

#[test]
fn list_prints_the_cases_that_the_globs_select() {
    let flags = [
        "--list",
        "--case",
        "*/6.2.7",
        "--case",
        "mcptt/sign-on",
        "--case",
        "104*",
    ];
    let output = conformance().args(flags).output().unwrap();
    assert!(output.status.success());
    let text = String::from_utf8(output.stdout).unwrap();
    let ids = Vec::from_iter(text.lines().filter_map(|line| line.split(' ').next()));
    assert_eq!(ids, ["mcptt/sign-on", "104147-1/6.2.7", "36579-2/6.2.7"]);
}

#[test]
fn a_wrong_call_exits_2_with_one_line() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("broken.toml"), "[sip]\nudp = 5060\n").unwrap();
    for (flags, cause) in [
        (["--protection", "auto"], "required, off"),
        (["--layout", "split"], "use --layout single"),
        (["--case", "mcptt/none*"], "no case matches \"mcptt/none*\""),
        (["--pixit", "absent.toml"], "cannot read absent.toml"),
        (["--pixit", "broken.toml"], "broken.toml line 2"),
        (["--report", "broken.toml/report"], "cannot write in"),
    ] {
        let output = conformance()
            .current_dir(&folder)
            .args(flags)
            .output()
            .unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), text.lines().count()),
            (Some(2), 1),
            "{text}"
        );
        assert!(text.contains(cause), "{text}");
    }
}

#[test]
fn a_case_that_needs_protection_is_not_run_without_it() {
    let report =
        Report::of(conformance().args(["--protection", "off", "--case", "mcptt/csk-download"]));
    assert_eq!(report.status, Some(2));
    assert!(
        report.output.contains("use --protection required"),
        "{}",
        report.output
    );
}

#[test]
fn a_case_whose_user_cannot_log_in_is_inconclusive() {
    let lab = short_timed_lab(&[]);
    let pixit = pixit_of(&lab, "udp", |text| {
        text.replace(lab.pixit("users.A.password"), "wrong")
    });
    let report = Report::of_cases(pixit, &["104147-1/6.2.7"]);
    let case = &report.cases()[0];
    assert_eq!(report.status, Some(1));
    assert_eq!(case["verdict"], "inconclusive");
    assert_eq!(case["purposes"][0]["verdict"], "inconclusive");
    assert!(report.output.contains("HTTP 403"), "{}", report.output);
}

/// Whether some process has its working folder below `folder`.
fn in_use(folder: &Path) -> bool {
    let mut processes = fs::read_dir("/proc").unwrap().flatten();
    processes.any(|entry| {
        fs::read_link(entry.path().join("cwd")).is_ok_and(|cwd| cwd.starts_with(folder))
    })
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_ends_the_run_and_its_private_lab() {
    let folder = tempfile::tempdir().unwrap();
    let temporary = folder.path().canonicalize().unwrap();
    let tester = conformance()
        .env("TMPDIR", &temporary)
        .stdout(Stdio::null())
        .spawn();
    let mut tester = Process(tester.unwrap());
    eventually("the private lab", || in_use(&temporary).then_some(()));

    kill(Pid::from_raw(tester.0.id().cast_signed()), Signal::SIGTERM).unwrap();
    assert_eq!(tester.wait().code(), Some(1));
    assert!(!in_use(&temporary));
    assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0);
}
