//! Conformance runs from the console, and their ladders there and in report.html.

use std::{fs, path::PathBuf};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::{
    browser::{Browser, ENTER, ESCAPE},
    taps::client::{get, send},
};
use crate::{
    judges,
    lab::{Lab, eventually},
};

const TAB: &str = "\u{e004}";
const RUNS: &str = "conformance/runs";

fn post(lab: &Lab, route: &str, body: Value) -> (u16, String) {
    let answer = send(lab, "POST", route, &["--json", &body.to_string()]);
    (answer.status, answer.body)
}

/// Waits until `key` of the run has `value`.
fn reach(lab: &Lab, run: u32, key: &str, value: &str) -> Value {
    eventually(&format!("{key} {value} in run {run}"), || {
        Some(get(lab, &format!("{RUNS}/{run}"))).filter(|run| run[key] == value)
    })
}

/// The process and the folder of the one private lab that the server has started.
fn private_lab(lab: &Lab) -> [PathBuf; 2] {
    let parent = format!("PPid:\t{}\n", lab.pid());
    let is_child = |process: &PathBuf| {
        fs::read_to_string(process.join("status")).is_ok_and(|status| status.contains(&parent))
    };
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let process = processes.map(|entry| entry.path()).find(is_child).unwrap();
    let folder = fs::read_link(process.join("cwd")).unwrap();
    assert!(folder.join("config.toml").exists());
    [process, folder]
}

fn is_gone([process, folder]: &[PathBuf; 2]) -> bool {
    // One that nobody has reaped yet has no folder.
    fs::read_link(process.join("cwd")).is_err() && !folder.exists()
}

#[test]
fn a_run_ends_when_cancelled_or_with_the_server_and_leaves_nothing() {
    if !judges::installed("a run leaves nothing", "curl") {
        return;
    }
    let mut lab = Lab::start_with("", &["--protection", "off"]);
    let cases = get(&lab, "conformance/cases");
    assert_eq!(
        cases.as_array().unwrap().len(),
        mcx_conformance::CASES.len()
    );
    for (order, status, words) in [
        (json!({"cases": ["mcptt/nothing*"]}), 400, "no case matches"),
        (
            json!({"cases": ["mcptt/group-keys"], "protection": "off"}),
            400,
            "protected signalling only",
        ),
        (
            json!({"target": "this-core", "protection": "required"}),
            409,
            "does not serve",
        ),
    ] {
        let (came, body) = post(&lab, RUNS, order);
        assert!(came == status && body.contains(words), "{came} {body}");
    }

    let long = json!({"cases": ["mcptt/floor-timers"]});
    assert_eq!(post(&lab, RUNS, long.clone()).0, 201);
    assert_eq!(
        reach(&lab, 1, "current", "mcptt/floor-timers")["planned"],
        2
    );
    let first = private_lab(&lab);
    assert_eq!(
        post(&lab, &format!("{RUNS}/1/cancellation"), json!({})).0,
        202
    );
    let results = &reach(&lab, 1, "state", "cancelled")["results"];
    assert_eq!(results.as_array().unwrap().len(), 1);
    assert_eq!(results[0]["verdict"], "inconclusive");
    let reason = results[0]["reason"].as_str().unwrap();
    assert!(
        reason.ends_with("broken off by the cancellation of the run"),
        "{reason}"
    );
    assert!(is_gone(&first));

    assert_eq!(post(&lab, RUNS, long).0, 201);
    reach(&lab, 2, "current", "mcptt/floor-timers");
    let second = private_lab(&lab);
    assert!(lab.stop(Signal::SIGTERM).success());
    eventually("the private lab to go", || is_gone(&second).then_some(()));
}

#[test]
fn a_run_is_read_in_the_console_and_in_its_report() {
    let Some(browser) = Browser::start("a run is read in Chromium") else {
        return;
    };
    let lab = Lab::start();
    let page = format!("{}/console/conformance", lab.pixit("admin.url"));
    browser.open(&page);
    browser.click("input[name=token]", "");
    browser.press(&format!("{}{ENTER}", lab.pixit("admin.token")));
    browser.see(".empty", "No runs yet");

    // The second case needs C, who cannot log in.
    let pixit = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    let spoilt = pixit.replace(lab.pixit("users.C.password"), "wrong-password");
    fs::write(lab.path("data/pixit.toml"), spoilt).unwrap();
    browser.click("input[name=globs]", "");
    browser.press(&format!("{TAB}T{TAB}r"));
    browser.see(".callout.warn", "sign on as the lab's users");
    browser.click("input[name=globs]", "");
    browser.press(&format!("*/group-call-manual */sign-on{ENTER}"));
    browser.see("[role=status]", "finished");
    browser.see(".reason", "C is logged in");
    browser.screenshot("conformance-run");
    browser.click("button", "Download report.html");
    let report = browser.downloaded("report.html");

    browser.click("td a", "mcptt/group-call-manual");
    reads_the_ladder(&browser, "conformance-ladder");
    browser.click("button", "Download pcapng");
    let capture = browser.downloaded("group-call-manual.required.single.pcapng");
    assert!(capture.starts_with(b"\n\r\r\n"));
    keeps_few_of_many_rows(&browser);
    assert_eq!(browser.complaints(), [""; 0]);

    let file = lab.path("report.html");
    fs::write(&file, report).unwrap();
    browser.open(&format!("file://{}", file.display()));
    browser.see(".summary", "1 passed, 0 failed, 1 inconclusive");
    browser.click("a.id", "mcptt/group-call-manual");
    reads_the_ladder(&browser, "report-ladder");
    browser.press(ESCAPE);
    browser.until("!document.querySelector('dialog[open]')");
    assert_eq!(browser.complaints(), [""; 0]);
}

fn reads_the_ladder(browser: &Browser, name: &str) {
    let step = browser.see(".ladder-row.is-bad[aria-selected=true]", "C is logged in");
    assert!(step.contains("Expected") && step.contains("Came"), "{step}");
    browser.click(".ladder-row", "login · user-c");
    let login = browser.see(".message-body", "password");
    assert!(
        login.contains("***") && !login.contains("wrong-"),
        "{login}"
    );
    browser.click(".ladder-row.is-protected", "group keys");
    browser.see(".message-line.is-decrypted", "sip:group-a@");
    browser.screenshot(name);
    browser.press("3");
    let raw = browser.see(".message-body", "CipherValue");
    assert!(!raw.contains("sip:group-a@"), "{raw}");
    browser.press(ESCAPE);
    browser.until("document.querySelector('.trace-side').hidden");
}

fn keeps_few_of_many_rows(browser: &Browser) {
    let seen = browser.run(
        "const { createLadder } = await import('/console/assets/ladder.js');
         const host = document.querySelector('.result-ladder');
         host.replaceChildren();
         const ladder = createLadder(host, { follow: true, maxRows: 20000 });
         const rows = (from, length) => Array.from({ length }, (_, n) => (
             { id: `${from + n}`, time_ms: from + n, kind: 'sip', from: `ue${n % 50}`, to: 'sip-core', label: '<b>x</b>', status: null }));
         const row = (id) => host.querySelector(`[data-id='${id}']`);
         ladder.set(rows(0, 20000));
         const last = row(19999);
         ladder.append(rows(19999, 4));
         return [ladder.size(), host.querySelectorAll('.ladder-row').length < 100, last !== null && row(19999) === last,
             row(20002).querySelector('.ladder-label').textContent, host.querySelectorAll('.ladder-lane').length];",
    );
    assert_eq!(seen, json!([20000, true, true, "<b>x</b>", 14]));
}
