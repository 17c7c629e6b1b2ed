//! After a case, whole or broken off, the server holds no call, session, port or timer from it.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use mcx_conformance::PRIVATE_LAB;
use nix::sys::signal::Signal;

use super::{
    Report, Tester, cases_against,
    ids::{CALLS, MBMS, SERVICES},
};
use crate::lab::{Lab, eventually};

/// They work side by side, each on its share of the cases.
const LABS: usize = 6;
/// How long the server may take to free what a case held. A call that waits for a timer takes longer.
const SETTLING: Duration = Duration::from_secs(2);
/// SIP keeps a finished transaction for 64 T1, to absorb retransmissions (RFC 3261 17, RFC 6026).
const LINGERING: Duration = Duration::from_secs(32);
/// A case may end before the signal that is to break it off.
const ATTEMPTS: usize = 8;
const CALL_STARTS: &str = "call starts";
/// The location cases wait for nothing, so a signal would come too late.
const TOO_SHORT: [&str; 2] = ["104147-1/6.3.1", "104147-1/6.3.2"];

/// A lab in which no timer ends a call, and so none can hide one that a case has left.
fn patient_lab(flags: &[&str]) -> Lab {
    let mut config: toml::Table = toml::from_str(PRIVATE_LAB).unwrap();
    let an_hour = toml::Value::from(3_600_000);
    config["controlling"]["no_answer_ms"] = an_hour.clone();
    for key in [
        "t4_ms",
        "tng1_ms",
        "tng2_ms",
        "short_group_call_ms",
        "max_private_call_ms",
    ] {
        config["lab"][key] = an_hour.clone();
    }
    config["lab"]["max_participants"] = 1000.into();
    // The default, under which no other test runs the cases.
    config["media"]["request_acks"] = false.into();
    Lab::start_with(&config.to_string(), flags)
}

/// How many UDP sockets the kernel has for the server besides that of SIP. Other systems than Linux do not tell.
fn media_sockets(lab: &Lab) -> Option<u64> {
    let process = format!("/proc/{}", lab.pid());
    let links = fs::read_dir(format!("{process}/fd")).ok()?.flatten();
    let open = BTreeSet::from_iter(links.filter_map(|link| fs::read_link(link.path()).ok()));
    let table = fs::read_to_string(format!("{process}/net/udp")).ok()?;
    let inodes = table
        .lines()
        .filter_map(|line| line.split_whitespace().nth(9));
    let own = BTreeSet::from_iter(
        inodes.filter(|inode| open.contains(Path::new(&format!("socket:[{inode}]")))),
    );
    (own.len() as u64).checked_sub(1)
}

/// The figures of a census, and the kernel's, that are not 0. Timers are left out.
fn held(lab: &Lab) -> BTreeMap<String, u64> {
    let mut figures = lab.census();
    figures.extend(media_sockets(lab).map(|count| ("kernel.sockets".to_owned(), count)));
    figures.retain(|name, count| *count > 0 && !name.ends_with("_ms"));
    figures
}

/// Holds if `left` gives nothing before `within` is over.
#[track_caller]
fn assert_runs_out(within: Duration, after: &str, left: impl Fn() -> BTreeMap<String, u64>) {
    let deadline = Instant::now() + within;
    loop {
        let (is_late, left) = (Instant::now() > deadline, left());
        if left.is_empty() {
            return;
        }
        assert!(!is_late, "the server holds {left:?} after: {after}");
        thread::sleep(within / 100);
    }
}

#[track_caller]
pub(super) fn assert_holds_no_call(lab: &Lab, after: &Report) {
    assert_runs_out(SETTLING, &after.output, || held(lab));
}

/// Stops the tester at a moment at which the server has a call with media, in each of its parts.
/// Its case may end first.
fn freeze_in_a_call(lab: &Lab, tester: &Tester, id: &str) {
    let parts = [
        "controlling.calls",
        "controlling.dialogs",
        "participating.calls",
        "participating.dialogs",
        "media.conferences",
        "media.legs",
        "media.ports",
    ];
    // An active bearer has a socket of its own.
    let bearers = u64::from(MBMS.contains(&id));
    let is_in_call = eventually("a call", || {
        if tester.output().contains(" passed, ") {
            return Some(false);
        }
        tester.process.signal(Signal::SIGSTOP);
        let held = held(lab);
        let is_in_call = parts.iter().all(|part| held.contains_key(*part))
            && held.contains_key("participating.pre_established") == id.contains("pre-established")
            && held.get("kernel.sockets").copied()
                == cfg!(target_os = "linux").then(|| held["media.ports"] + bearers);
        if !is_in_call {
            tester.process.signal(Signal::SIGCONT);
        }
        is_in_call.then_some(true)
    });
    assert!(!is_in_call || lab.census().contains_key("controlling.next_timer_ms"));
}

/// Runs the case to its end with the first protection, and with the second up to its middle call, or else its middle refusal.
fn run_and_break_off(lab: &Lab, id: &str, [whole, broken]: [&str; 2]) -> Report {
    let start = |protection| {
        let command = &mut cases_against(lab.path("data/pixit.toml"), protection, &[id]);
        (lab.output().len(), Tester::start(command))
    };
    let logged = |since: usize, text| lab.output()[since..].matches(text).count();

    let (since, tester) = start(whole);
    let passed = tester.finish();
    passed.assert_passed();
    assert_holds_no_call(lab, &passed);

    let mut marks = [CALL_STARTS, "refused with 403"]
        .into_iter()
        .map(|mark| (mark, logged(since, mark)));
    let Some((mark, count)) = marks.find(|(_, count)| *count > 0) else {
        assert!(TOO_SHORT.contains(&id), "{id} has no call and no refusal");
        return passed;
    };
    let break_off = |attempt| {
        let (since, tester) = start(broken);
        let wanted = if attempt == 0 { count.div_ceil(2) } else { 1 };
        eventually(id, || (logged(since, mark) >= wanted).then_some(()));
        if mark == CALL_STARTS {
            freeze_in_a_call(lab, &tester, id);
        }
        tester.process.signal(Signal::SIGINT);
        tester.process.signal(Signal::SIGCONT);
        tester.finish()
    };
    let mut reports = (0..ATTEMPTS).map(break_off);
    let report = reports.find(|report| !report.output.contains("1 passed, "));
    let report = report.unwrap_or_else(|| panic!("{id} always ended before the signal"));
    assert_eq!(report.status, Some(1), "{}", report.output);
    let reason = report.cases()[0]["reason"].to_string();
    assert!(reason.contains("broken off by a signal"), "{id}: {reason}");
    assert_holds_no_call(lab, &report);
    passed
}

/// Gives what the whole runs printed.
fn leave_nothing(ids: &[&str], flags: &[&str], protection: [&str; 2]) -> String {
    let lab = patient_lab(flags);
    let whole = ids
        .iter()
        .map(|id| run_and_break_off(&lab, id, protection).output);
    let output = String::from_iter(whole);
    // A timer of a call, a registration or a publication would run for much longer.
    assert_runs_out(LINGERING + SETTLING, &ids.join(", "), || {
        let mut figures = lab.census();
        figures.retain(|name, _| name.ends_with("_ms"));
        figures
    });
    output
}

#[test]
fn no_case_leaves_a_call_a_port_or_a_timer() {
    let output = thread::scope(|scope| {
        let labs = Vec::from_iter((0..LABS).map(|number| {
            let ids = Vec::from_iter(
                CALLS
                    .iter()
                    .chain(SERVICES)
                    .copied()
                    .skip(number)
                    .step_by(LABS),
            );
            let protection = ["off", "required"][number % 2];
            scope.spawn(move || leave_nothing(&ids, &[], ["off", protection]))
        }));
        String::from_iter(labs.into_iter().map(|lab| lab.join().unwrap()))
    });
    for check in [
        "Too many participants get warning 189",
        "The expiry of TNG1",
        "The expiry of TNG2",
        "The expiry of TNG3",
        "The expiry of the private call timer",
    ] {
        assert!(output.contains(&format!("Skipped: {check}")), "{output}");
    }
}

#[test]
fn no_mbms_case_leaves_a_bearer() {
    thread::scope(|scope| {
        for mode in ["off", "required"] {
            scope.spawn(move || {
                let output = leave_nothing(MBMS, &["--protection", mode], [mode; 2]);
                assert!(
                    output.contains("Skipped: The Floor Ack after step 13"),
                    "{output}"
                );
            });
        }
    });
}
