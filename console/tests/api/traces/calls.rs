//! The trace of one call.

use std::time::SystemTime;

use mcx_trace::Message;

use super::{
    cursor,
    lab::{Lab, floor_request, hop, sip},
};

/// Ann makes two calls on one pre-established session, and bob is invited to the first.
fn two_calls_on_a_session() -> Lab {
    let lab = Lab::new();
    let say = |ms, call, what| lab.tap.message(sip(ms, 1, call, what, ""));
    say(1, "session", "INVITE");
    say(2, "session", "200");
    say(3, "session", "ACK");
    for (start, refer, inner, id) in [
        (10, "refer-1", "inner-1", "one"),
        (100, "refer-2", "inner-2", "two"),
    ] {
        say(start, refer, "REFER");
        [refer, "session", "leg"]
            .iter()
            .for_each(|part| lab.link(start + 1, part, inner));
        lab.tap.message(hop(sip(start + 2, 0, inner, "INVITE", "")));
        lab.call(start + 3, id, Some("prearranged"));
        lab.link(start + 3, inner, id);
        lab.tap.message(floor_request(start + 4, 2, "leg"));
        if id == "one" {
            lab.link(20, "to-bob", "one");
            say(21, "to-bob", "INVITE");
            say(22, "elsewhere", "INVITE");
        }
        lab.call(start + 20, id, None);
        lab.tap.message(floor_request(start + 21, 2, "leg"));
    }
    say(60_000, "session", "BYE");
    lab
}

#[tokio::test]
async fn a_call_has_what_its_labels_carried_in_its_time() {
    let lab = two_calls_on_a_session();
    for label in ["one", "to-bob", "refer-1"] {
        assert_eq!(
            lab.times(&format!("call={label}")).await,
            [10, 13, 14, 21, 30, 31]
        );
    }
    assert_eq!(
        lab.times("call=two&internal=true").await,
        [100, 102, 103, 104, 120, 121]
    );
    assert_eq!(lab.times("call=elsewhere").await, [22]);
    assert_eq!(lab.times("call=session").await.len(), 3 + 6 + 5 + 1);
}

#[tokio::test]
async fn rows_name_their_call_and_ended_calls_are_listed() {
    let lab = two_calls_on_a_session();
    lab.call(70_000, "three", Some("private"));
    let page = lab.get("/api/traces?limit=9").await;
    let calls = page["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| &row["call"]);
    assert!(
        calls.eq(&[
            "one", "one", "two", "two", "two", "two", "two", "session", "three"
        ]),
        "{page}"
    );
    let listed = lab.get("/api/traces/calls").await;
    let listed = listed["calls"].as_array().unwrap().iter();
    let listed = listed.map(|call| (call["id"].as_str().unwrap(), call["ended_ms"].is_number()));
    assert!(listed.eq([("three", false), ("two", true), ("one", true)]));
}

#[tokio::test]
async fn a_poll_does_not_pass_a_request_whose_link_is_still_to_come() {
    let lab = Lab::new();
    let time = SystemTime::now();
    lab.tap.message(Message {
        time,
        ..sip(0, 1, "late", "INVITE", "")
    });
    let early = lab.get("/api/traces?call=one").await;
    if time.elapsed().unwrap().as_millis() >= 200 {
        return eprintln!("the machine was too slow to poll in time");
    }
    lab.link(0, "late", "one");
    tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    let later = lab
        .get(&format!(
            "/api/traces?call=one&after={}",
            cursor(&early, "after")
        ))
        .await;
    assert_eq!(later["rows"][0]["label"], "INVITE");
}
