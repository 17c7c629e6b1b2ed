//! The trace of real calls, in one process and in several, with tshark as the judge of its captures.

use std::{collections::BTreeSet, process::Command};

use mcx_conformance::{Pixit, Protection, scenarios};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::{
    curl::curl,
    judges,
    lab::{Lab, eventually},
};

#[test]
fn a_call_is_read_and_captured_in_a_single_core() {
    if judges::installed("curl reads the trace", "curl") {
        let lab = Lab::start();
        converse(&lab);
        assert_readable(&lab);
    }
}

#[test]
fn a_call_is_read_and_captured_in_a_split_core() {
    let name = "the trace of a split core";
    let Some(database) = judges::installed(name, "curl")
        .then(|| judges::postgres(name))
        .flatten()
    else {
        return;
    };
    let mut nodes = [
        "console,idms,kms,cms,gms",
        "sip-core",
        "participating",
        "controlling",
        "floor-server",
    ]
    .map(|roles| {
        Lab::begin(
            "[trace]\nmemory_mib = 8",
            &["--roles", roles, "--database", &database.url()],
        )
    });
    nodes.iter_mut().for_each(Lab::await_ready);
    let [console, sip_core, ..] = &mut nodes;
    converse(console);
    assert_readable(console);
    assert_eq!(
        get(console, "traces")["memory"]["budget_bytes"],
        5 * (8 << 20)
    );

    assert_eq!(send(console, "traces", &["-X", "DELETE"]).0, 204);
    assert_eq!(
        get(console, "traces/calls")["calls"],
        Value::Array(Vec::new())
    );
    sip_core.stop(Signal::SIGKILL);
    assert_eq!(get(console, "traces")["missing"], Value::from(["sip-core"]));
    assert_eq!(
        get(console, "findings")["missing"],
        Value::from(["sip-core"])
    );
    assert!(
        send(console, "traces/export.csv", &[])
            .1
            .contains("sip-core did not answer")
    );
}

fn converse(lab: &Lab) {
    let pixit = Pixit::read(&lab.path("data/pixit.toml")).unwrap();
    assert_eq!(
        scenarios::conversation(pixit, Protection::Required).reason(),
        None
    );
}

fn send(lab: &Lab, route: &str, flags: &[&str]) -> (u16, String) {
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let url = format!("{}/api/{route}", lab.pixit("admin.url"));
    let answer = curl(lab, &url, &[flags, &["-H", &token]].concat(), &[]);
    (answer.status, answer.body)
}

#[track_caller]
fn get(lab: &Lab, route: &str) -> Value {
    let (status, body) = send(lab, route, &[]);
    assert_eq!(status, 200, "{route}: {body}");
    serde_json::from_str(&body).unwrap()
}

fn rows(lab: &Lab, query: &str) -> Vec<Value> {
    let page = get(lab, &format!("traces?limit=2000&{query}"));
    page["rows"].as_array().unwrap().clone()
}

fn text<'a>(row: &'a Value, field: &str) -> &'a str {
    row[field].as_str().unwrap_or_default()
}

fn assert_readable(lab: &Lab) {
    let (ann, calls) = (lab.pixit("users.A.username"), get(lab, "traces/calls"));
    // A has called B, and then B has called A.
    let call = format!("call={}", text(&calls["calls"][1], "id"));
    let whole = eventually("the call's end in the trace", || {
        let whole = rows(lab, &format!("{call}&internal=true"));
        let is_answer = |row: &Value| row["status"] == 200 && text(row, "detail").contains("BYE");
        let byes = whole.iter().filter(|row| row["label"] == "BYE").count();
        (byes > 0 && whole.iter().filter(|row| is_answer(row)).count() == byes).then_some(whole)
    });
    let count = |label: &str, from: &str, to: &str| {
        let fits = |row: &&Value| row["label"] == label && row["from"] == from && row["to"] == to;
        whole.iter().filter(fits).count()
    };
    for [from, to] in [
        [ann, "sip-core"],
        ["sip-core", "participating"],
        ["participating", "controlling"],
    ] {
        assert_eq!(count("INVITE", from, to), 1, "{from} to {to}: {whole:?}");
    }
    assert_eq!(count("INVITE", "controlling", "participating"), 1);
    let floor = whole.iter().filter(|row| row["kind"] == "floor");
    let floor =
        Vec::from_iter(floor.map(|row| ["label", "from", "to"].map(|field| text(row, field))));
    assert_eq!(count("Floor Granted", "floor-server", ann), 1, "{floor:?}");
    assert!(
        whole
            .iter()
            .all(|row| row["call"] == calls["calls"][1]["id"])
    );

    let own = rows(lab, &format!("user={}", lab.pixit("users.A.impi")));
    let kinds = BTreeSet::from_iter(own.iter().map(|row| text(row, "kind")));
    assert!(
        kinds.is_superset(&["http", "sip", "floor", "media"].into()),
        "{kinds:?}"
    );
    assert!(own.iter().all(|row| row["user"] == ann));

    // The group's ID is encrypted on the wire, and only another function than the SIP core can read it.
    let group = lab.pixit("groups.A.mcptt_id");
    let invite = &rows(lab, &format!("{call}&user={ann}&kinds=sip&q={group}"))[0];
    let decoded = &get(lab, &format!("traces/entries/{}", text(invite, "id")))["decoded"];
    assert_eq!(invite["label"], "INVITE");
    assert!(text(decoded, "plain").contains(group) && !text(decoded, "raw").contains(group));

    assert_pages_add_up(lab, &format!("{call}&internal=true"));
    if judges::installed("tshark on the trace", "tshark") {
        assert_captures(lab, group);
    }
}

fn assert_pages_add_up(lab: &Lab, query: &str) {
    let ids = |rows: &[Value]| {
        let mut ids = Vec::from_iter(rows.iter().map(|row| text(row, "id").to_owned()));
        ids.sort();
        ids
    };
    let whole = ids(&rows(lab, query));
    for (way, mut cursor) in [("after", "start".to_owned()), ("before", String::new())] {
        let mut seen = Vec::new();
        loop {
            let page = get(
                lab,
                &format!("traces?{query}&limit={}&{way}={cursor}", whole.len() / 3),
            );
            seen.extend_from_slice(page["rows"].as_array().unwrap());
            if page["more"] == false {
                break;
            }
            cursor = text(&page, way).to_owned();
        }
        assert_eq!(ids(&seen), whole, "{way}");
    }
}

/// tshark gets no preference and no "Decode As".
fn assert_captures(lab: &Lab, group: &str) {
    let [wire, decrypted] = ["wire", "decrypted"].map(|form| {
        let file = lab.path(form);
        let route = format!("traces/capture.pcapng?form={form}");
        assert_eq!(send(lab, &route, &["-o", file.to_str().unwrap()]).0, 200);
        let fields = [
            "frame.protocols",
            "_ws.malformed",
            "_ws.col.Info",
            "frame.comment",
            "xml.cdata",
            "rtcp.app.name",
            "rtcp.app_data.mcptt.duration",
        ];
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-T", "fields", "-r"]).arg(file);
        let output = tshark
            .args(fields.iter().flat_map(|field| ["-e", field]))
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        let frames = String::from_utf8_lossy(&output.stdout).into_owned();
        Vec::from_iter(
            frames
                .lines()
                .map(|line| Vec::from_iter(line.split('\t').map(str::to_owned))),
        )
    });
    assert_eq!(wire.len(), decrypted.len());
    for frame in wire.iter().chain(&decrypted) {
        let dissector = frame[0].split(':').nth(1).unwrap_or_default();
        assert!(
            ["sip", "http", "rtcp", "srtcp", "syslog"].contains(&dissector) && frame[1].is_empty(),
            "{frame:?}"
        );
    }
    for (frames, is_plain) in [(&wire, false), (&decrypted, true)] {
        let has = |test: &dyn Fn(&[String]) -> bool| frames.iter().any(|frame| test(frame));
        assert!(has(
            &|frame| frame[0].contains("http:json") && frame[3].contains("carried by TLS")
        ));
        assert!(has(
            &|frame| frame[0].contains("syslog") && frame[2].contains("Call started")
        ));
        assert_eq!(
            has(&|frame| frame[2].contains("INVITE") && frame[4].contains(group)),
            is_plain
        );
        assert_eq!(
            has(&|frame| frame[5] == "MCPT" && !frame[6].is_empty()),
            is_plain
        );
    }
}
