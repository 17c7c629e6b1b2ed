//! The operator's orders to transmission control, with virtual partners as the clients.

use std::fs;

use serde_json::{Value, json};

use super::partners::{name, order, send, traced};
use crate::{
    judges,
    lab::{Lab, eventually},
};

/// Waits until the only call has so many entries in `list`, and gives it.
#[track_caller]
fn call_with(lab: &Lab, list: &str, count: usize) -> Value {
    eventually(&format!("a call with {count} in {list}"), || {
        let calls: Value = serde_json::from_str(&send(lab, "GET", "calls", &[]).body).ok()?;
        (calls[0][list].as_array()?.len() == count).then(|| calls[0].clone())
    })
}

/// It asks to transmit for longer than a test waits.
fn transmit(lab: &Lab, user: &str) {
    let frames = [[4].as_slice(), &[0; 17]].concat().repeat(2900);
    let file = lab.path("long.awb");
    fs::write(&file, [b"#!AMR-WB\n".as_slice(), &frames].concat()).unwrap();
    let route = format!("partners/{}/bursts", name(lab, user));
    let body = ["--data-binary", &format!("@{}", file.display())];
    eventually("a partner in the call", || {
        (send(lab, "POST", &route, &body).status == 202).then_some(())
    });
}

/// B transmits to C in a group that allows one transmitter. Gives the call.
pub(super) fn b_transmits_to_c(lab: &Lab) -> Value {
    for user in ["B", "C"].map(|user| name(lab, user)) {
        let groups = ["video_single"];
        let body = json!({"user": user, "service": "mcvideo", "groups": groups, "echo": false});
        order(lab, "POST partners", body, 201);
    }
    let dial = json!({"group": "video_single", "talk": false});
    order(
        lab,
        &format!("POST partners/{}/calls", name(lab, "B")),
        dial,
        202,
    );
    call_with(lab, "participants", 2);
    transmit(lab, "B");
    call_with(lab, "receptions", 1)
}

#[test]
fn the_operator_cancels_a_request_and_ends_a_reception_and_a_transmission() {
    if !judges::installed("orders to transmission control", "curl") {
        return;
    }
    let lab = &Lab::start();
    let call = b_transmits_to_c(lab);
    let [b, c] = ["B", "C"].map(|user| lab.pixit(&format!("users.{user}.mcvideo_id")));
    assert_eq!(
        call["receptions"],
        json!([{"receiver": c, "transmitter": b}])
    );
    transmit(lab, "C");
    assert_eq!(call_with(lab, "queue", 1)["queue"], json!([c]));

    let id = call["id"].as_str().unwrap();
    for (route, list, user, other, message) in [
        (
            "queue",
            "queue",
            "C",
            "B",
            "Transmission Cancel Request Notify",
        ),
        (
            "receptions",
            "receptions",
            "C",
            "B",
            "Media Reception End Request",
        ),
        (
            "transmissions",
            "talkers",
            "B",
            "C",
            "Transmission End Request",
        ),
    ] {
        let status = |user| {
            let route = format!("calls/{id}/{route}?user={}", name(lab, user));
            send(lab, "DELETE", &route, &[]).status
        };
        assert_eq!([status(other), status(user)], [409, 204], "{route}");
        call_with(lab, list, 0);
        let query = format!("kinds=floor&user={}", name(lab, user));
        eventually(message, || {
            traced(lab, &query, "label")
                .contains(&json!(message))
                .then_some(())
        });
    }
}
