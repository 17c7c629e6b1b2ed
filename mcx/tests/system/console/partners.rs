//! Virtual partners and `mcx ue`, against each other.

mod command;
mod data;
mod handset;

use std::{fs, thread};

use serde_json::{Value, json};

pub(crate) use self::handset::{Handset, write_speech};
use crate::{
    curl::{Answer, curl},
    judges,
    lab::{Lab, eventually},
};

pub(crate) fn send(lab: &Lab, method: &str, route: &str, flags: &[&str]) -> Answer {
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let url = format!("{}/api/{route}", lab.pixit("admin.url"));
    // One test has the server advertise another address than it listens on.
    let direct = [
        "--connect-to",
        "127.0.0.2::127.0.0.1:",
        "-X",
        method,
        "-H",
        &token,
    ];
    curl(lab, &url, &[&direct, flags].concat(), &[])
}

#[track_caller]
pub(crate) fn order(lab: &Lab, route: &str, body: Value, status: u16) -> String {
    let (method, route) = route.split_once(' ').unwrap();
    let answer = send(lab, method, route, &["--data-binary", &body.to_string()]);
    assert_eq!(answer.status, status, "{answer:?}");
    answer.body
}

#[track_caller]
fn start(lab: &Lab, user: &str) {
    let body = json!({"user": name(lab, user), "groups": ["A"]});
    order(lab, "POST partners", body, 201);
}

pub(crate) fn name<'a>(lab: &'a Lab, user: &str) -> &'a str {
    lab.pixit(&format!("users.{user}.username"))
}

/// Waits for so many events with `text`, and gives the partner.
#[track_caller]
pub(crate) fn tells(lab: &Lab, username: &str, text: &str, times: usize) -> Value {
    eventually(&format!("{text:?} from {username}"), || {
        let all: Vec<Value> = serde_json::from_str(&send(lab, "GET", "partners", &[]).body).ok()?;
        let partner = all.into_iter().find(|one| one["username"] == username)?;
        (partner["events"].to_string().matches(text).count() >= times).then_some(partner)
    })
}

/// One field of each row of the trace that `query` selects.
pub(super) fn traced(lab: &Lab, query: &str, field: &str) -> Vec<Value> {
    let page = send(lab, "GET", &format!("traces?limit=2000&{query}"), &[]).body;
    let page: Value = serde_json::from_str(&page).unwrap();
    Vec::from_iter(
        page["rows"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row[field].clone()),
    )
}

/// A calls an echo, and records the very file that it has played.
#[track_caller]
fn echoes_exactly(lab: &Lab, seed: u8, callee: &str, media: &str) {
    let said = write_speech(lab, seed);
    let flags = format!("call {callee} --play said.awb --record heard.awb --hear 1");
    Handset::start(lab, &flags).ends(0, &[&format!(", {media}"), "ended: hung up"]);
    assert_eq!(fs::read(lab.path("heard.awb")).unwrap(), said);
}

/// For a core that requires protection, and whose console is at `lab`.
pub(crate) fn a_partner_echoes(lab: &Lab) {
    start(lab, "B");
    echoes_exactly(lab, 1, "group A", "SRTP");
    order(
        lab,
        &format!("DELETE partners/{}", name(lab, "B")),
        json!({}),
        204,
    );
}

#[test]
fn a_partner_plays_back_exactly_what_it_heard_protected_and_in_clear() {
    if !judges::installed("a partner plays back", "curl") {
        return;
    }
    thread::scope(|scope| {
        for (protection, media) in [("required", "SRTP"), ("off", "RTP")] {
            scope.spawn(move || {
                let lab = &Lab::start_with("strict = true", &["--protection", protection]);
                start(lab, "B");
                echoes_exactly(lab, 1, "user B", media);
                echoes_exactly(lab, 2, "group A --octet-align --emergency", media);
                let b = name(lab, "B");
                tells(lab, b, "no longer an emergency call", 1);
                if media == "SRTP" {
                    order(lab, &format!("POST users/{b}/csk"), json!({}), 202);
                    tells(lab, b, "has a new CSK", 1);
                }
                echoes_exactly(lab, 3, "user B --no-floor", media);
                let partner = tells(lab, b, "played back 13 frames", 3);
                assert_eq!(partner["protected"], media == "SRTP");
                order(lab, &format!("DELETE partners/{b}"), json!({}), 204);
                assert_eq!(
                    traced(lab, &format!("user={b}&kinds=refusal"), "label"),
                    [""; 0]
                );
                // TS 24.379 6.2.3.1.1 step 5.
                let answers = |refresher| {
                    let all = traced(
                        lab,
                        &format!("user={b}&q=refresher%3D{refresher}"),
                        "status",
                    );
                    all.iter().filter(|status| **status == 200).count()
                };
                assert!(answers("uas") >= 3 && answers("uac") == 0);
            });
        }
    });
}

#[test]
fn two_echoes_in_a_group_fall_silent() {
    if !judges::installed("two partners play back once each", "curl") {
        return;
    }
    let lab = &Lab::start();
    start(lab, "B");
    start(lab, "C");
    let said = write_speech(lab, 1);
    let flags = "call group A --play said.awb --record heard.awb --hear 2 --listen 1";
    Handset::start(lab, flags).ends(0, &[]);
    let twice = [&said[..], &said[9..]].concat();
    assert_eq!(fs::read(lab.path("heard.awb")).unwrap(), twice);
    for user in ["B", "C"] {
        tells(lab, name(lab, user), "that was a playback", 1);
    }
}

#[test]
fn a_provisioned_partner_calls_talks_and_hangs_up() {
    if !judges::installed("a partner calls", "curl") {
        return;
    }
    let lab = &Lab::start();
    let user = json!({"username": "robot", "permissions": ["all"]});
    order(lab, "POST users", user, 201);
    order(lab, "POST partners", json!({"user": "robot"}), 201);
    for (route, body, status, cause) in [
        ("POST partners", json!({"user": "robot"}), 409, "already"),
        ("POST partners", json!({"user": "nobody"}), 404, "no user"),
        ("POST partners", json!({"usr": "robot"}), 400, "`usr`"),
        ("POST partners/robot/calls", json!({}), 400, "either"),
        (
            "POST partners/robot/calls",
            json!({"group": "Q"}),
            400,
            "no group",
        ),
        ("POST partners/robot/bursts", json!("hi"), 400, "#!AMR-WB"),
        ("DELETE partners/robot/calls", json!({}), 409, "in no call"),
        ("DELETE partners/nobody", json!({}), 404, "no partner"),
    ] {
        let error = order(lab, route, body, status);
        assert!(error.contains(cause), "{error}");
    }

    let handset = Handset::signed_on(lab, "echo --manual --group A --calls 1 --record heard.awb");
    let call = json!({"user": name(lab, "B"), "talk": false, "manual": true});
    order(lab, "POST partners/robot/calls", call, 202);
    let partner = tells(lab, "robot", "connected", 1);
    assert_eq!(partner["calls"][0]["state"], "silent");
    let timed = format!("user={}&q=Require:%20timer", name(lab, "B"));
    assert!(traced(lab, &timed, "status").contains(&json!(180)));
    let said = write_speech(lab, 1);
    let file = format!("@{}", lab.path("said.awb").display());
    let talk = send(
        lab,
        "POST",
        "partners/robot/bursts",
        &["--data-binary", &file],
    );
    assert_eq!(talk.status, 202, "{talk:?}");
    tells(lab, "robot", "that was a playback", 1);
    let saved = lab.path("saved.awb");
    let flags = ["--output", saved.to_str().unwrap()];
    send(lab, "GET", "partners/robot/recording.awb", &flags);
    assert_eq!(fs::read(saved).unwrap(), said);

    let location = format!("POST users/{}/location/requests", name(lab, "B"));
    order(lab, &location, json!({}), 202);
    handset.says("has reported its location", 1);
    order(lab, "DELETE partners/robot/calls", json!({}), 202);
    handset.ends(0, &["incoming private call from sip:robot@", "ringing"]);
    assert_eq!(fs::read(lab.path("heard.awb")).unwrap(), said);
    order(lab, "DELETE partners/robot", json!({}), 204);
    assert_eq!(send(lab, "GET", "partners", &[]).body, "[]");
    assert_eq!(send(lab, "GET", "clients", &[]).body, "[]");
}

#[test]
fn partners_meet_in_a_chat_group_behind_a_nat_and_sign_off_with_the_server() {
    if !judges::installed("partners behind a NAT", "curl") {
        return;
    }
    // The test holds no socket on this loopback address, and nor does the server.
    let flags = ["--listen", "127.0.0.1", "--advertise", "127.0.0.2"];
    let mut lab = Lab::start_with("", &flags);
    let said = format!("@{}", lab.path("said.awb").display());
    write_speech(&lab, 1);
    for user in ["B", "C"] {
        start(&lab, user);
        let route = format!("POST partners/{}/calls", name(&lab, user));
        order(&lab, &route, json!({"group": "chat", "talk": false}), 202);
        tells(&lab, name(&lab, user), "connected", 1);
    }
    let route = format!("partners/{}/bursts", name(&lab, "B"));
    send(&lab, "POST", &route, &["--data-binary", &said]);
    tells(&lab, name(&lab, "B"), "heard 13 frames", 1);

    // A client that had not signed off would be restored.
    lab.restart(&flags);
    assert_eq!(send(&lab, "GET", "clients", &[]).body, "[]");
}

#[test]
fn a_burst_may_be_as_large_as_the_listener_allows() {
    if !judges::installed("a large burst", "curl") {
        return;
    }
    let lab = Lab::start_with("[http]\nmax_body_bytes = 4194304", &[]);
    start(&lab, "B");
    let file = lab.path("large");
    fs::write(&file, vec![1; 3 << 20]).unwrap();
    let route = format!("partners/{}/bursts", name(&lab, "B"));
    let body = format!("@{}", file.display());
    let answer = send(
        &lab,
        "POST",
        &route,
        &["-H", "Expect:", "--data-binary", &body],
    );
    assert!(answer.body.contains("#!AMR-WB"), "{answer:?}");
}
