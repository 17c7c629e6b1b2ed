//! The command line of `mcx conformance`, and the life of its private lab.

use std::{fs, os::unix::process::CommandExt, path::Path};

use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};

use super::{
    Report, Tester, conformance,
    ids::{CALLS, CORE, DEPLOY, MBMS, MCDATA, MCVIDEO, SECURITY, SERVICES},
    pixit_of, short_timed_lab,
};
use crate::lab::eventually;

/// The ID and the area of each case that `--list` prints.
fn listed(globs: &[&str]) -> Vec<[String; 2]> {
    let flags = globs.iter().flat_map(|glob| ["--case", glob]);
    let output = conformance().arg("--list").args(flags).output().unwrap();
    assert!(output.status.success());
    let columns = |line: &str| {
        let mut words = line.split_whitespace();
        [(); 2].map(|()| words.next().unwrap().to_owned())
    };
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(columns)
        .collect()
}

#[test]
fn list_prints_every_case_with_its_area() {
    let areas = [
        (CORE, "core"),
        (SECURITY, "security"),
        (CALLS, "calls"),
        (SERVICES, "services"),
        (MBMS, "mbms"),
        (DEPLOY, "deploy"),
        (MCDATA, "mcdata"),
    ];
    let all = areas
        .into_iter()
        .flat_map(|(ids, area)| ids.iter().map(move |id| [*id, area]));
    let video = MCVIDEO.iter().map(|(id, _)| [*id, "mcvideo"]);
    assert_eq!(listed(&[]), Vec::from_iter(all.chain(video)));
}

#[test]
fn list_prints_the_cases_that_the_globs_select() {
    let chosen = listed(&["*/6.2.7", "mcptt/sign-on", "104*7"]);
    let ids = Vec::from_iter(chosen.iter().map(|[id, _]| id));
    assert_eq!(
        ids,
        [
            "mcptt/sign-on",
            "104147-1/6.2.7",
            "36579-2/6.2.7",
            "37579-6/6.2.7"
        ]
    );
}

#[test]
fn a_wrong_call_exits_2_with_one_line() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("broken.toml"), "[sip]\nudp = 5060\n").unwrap();
    for (flags, cause) in [
        (["--protection", "auto"], "required, off"),
        (["--layout", "double"], "single, split"),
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
    let tester = Tester::start(conformance().env("TMPDIR", &temporary));
    eventually("the private lab", || in_use(&temporary).then_some(()));

    tester.process.signal(Signal::SIGTERM);
    assert_eq!(tester.finish().status, Some(1));
    assert!(!in_use(&temporary));
    assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn the_private_lab_does_not_outlive_a_tester_that_is_killed() {
    let folder = tempfile::tempdir().unwrap();
    let temporary = folder.path().canonicalize().unwrap();
    let tester = Tester::start(conformance().env("TMPDIR", &temporary));
    eventually("the private lab", || in_use(&temporary).then_some(()));

    tester.process.signal(Signal::SIGKILL);
    eventually("its end", || (!in_use(&temporary)).then_some(()));
}

#[test]
fn at_ctrl_c_the_ues_hang_up_and_sign_off_from_the_private_lab() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = conformance();
    command
        .args(["--case", "mcptt/floor-timers"])
        .env("TMPDIR", folder.path());
    let tester = Tester::start(command.process_group(0));
    eventually("a call", || {
        let lab = fs::read_dir(&folder).unwrap().flatten().next()?;
        let log = fs::read_to_string(lab.path().join("server.log")).ok()?;
        log.contains("call starts").then_some(())
    });

    // A terminal signals the whole group.
    let group = Pid::from_raw(tester.process.0.id().cast_signed());
    killpg(group, Signal::SIGINT).unwrap();
    let report = tester.finish();
    assert_eq!(report.status, Some(1));
    for text in ["broken off by a signal", "; 1 not run"] {
        assert!(report.output.contains(text), "{}", report.output);
    }
    let log = report.text("server.off.log");
    let count = |text| log.matches(text).count();
    assert_eq!(count("call ends"), count("call starts"), "{log}");
    assert_eq!(count("logged off"), count("authorised on"), "{log}");
}
