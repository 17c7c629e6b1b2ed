//! The findings, and the report for a vendor.

use mcx_trace::{Message, Protocol, Scope};
use mcx_types::Deviations;
use serde_json::json;

use crate::traces::lab::{Lab, passed, sip};

fn find(lab: &Lab, peer: &str, code: &'static str, detail: &str, message: Message) {
    lab.tap.message(message.clone());
    let (_scope, mut deviations) = (Scope::of(message), Deviations::default());
    deviations.note(code, "TS 24.379 F.1.2", detail);
    lab.tap.tolerate(peer, deviations).unwrap();
}

#[tokio::test]
async fn findings_are_grouped_by_client_over_its_identities_and_connections() {
    let lab = Lab::new();
    let http = |ms, port| passed(ms, port, Protocol::Http, "GET / HTTP/1.1\r\n\r\n");
    find(
        &lab,
        "192.0.2.9:1",
        "no-state",
        "before the login",
        http(1, 1),
    );
    lab.tap.message(http(2, 1).of_user("ann"));
    find(&lab, "ann", "bare", "first", sip(3, 2, "a", "INVITE", ""));
    find(
        &lab,
        "sip:ann@mcdata.test",
        "bare",
        "latest",
        sip(4, 2, "a", "PUBLISH", "\r\nsealed"),
    );
    lab.reveal("sealed", "<opened/>");
    find(&lab, "192.0.2.9:7", "no-state", "a stranger", http(5, 7));
    find(&lab, "192.0.2.9:8", "no-state", "a stranger", http(6, 8));

    let all = lab.get("/api/findings").await;
    let clients = all["clients"].as_array().unwrap().iter().map(|client| {
        let findings = client["findings"].as_array().unwrap().iter();
        let findings =
            Vec::from_iter(findings.map(|one| json!([one["code"], one["count"], one["detail"]])));
        json!([client["client"], client["user"], findings])
    });
    assert_eq!(
        Vec::from_iter(clients),
        [
            json!(["192.0.2.9", null, [["no-state", 2, "a stranger"]]]),
            json!([
                "ann",
                "ann",
                [["bare", 2, "latest"], ["no-state", 1, "before the login"]]
            ]),
        ]
    );
    let own = lab.get("/api/findings?user=sip:ann@mcptt.test").await;
    assert_eq!(own["clients"], json!([all["clients"][1]]));
    let plain = own["clients"][0]["findings"][0]["message"]["plain"]
        .as_str()
        .unwrap();
    assert!(plain.starts_with("PUBLISH ") && plain.ends_with("<opened/>"));

    assert_eq!(lab.send("DELETE", "/api/findings").await.status(), 204);
    assert_eq!(lab.get("/api/findings").await["clients"], json!([]));
}

#[tokio::test]
async fn a_report_keeps_text_as_text_and_has_no_token_and_no_other_user() {
    let lab = Lab::new();
    let rest = "From: <sip:ann@mcptt.test>\r\nTo:sip:bob@mcptt.test:5060\r\n\
        Refer-To: <sip:x@y?body=sip%3Acid%40mcdata.test>\r\n\
        Authorization: Digest response=\"6629fae49393a053\"\r\n\r\nsealed";
    let plain =
        "<t>eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJhbm4ifQ.c2ln</t><u>sip:cid@mcptt.test</u><script>";
    lab.reveal("sealed", plain);
    find(
        &lab,
        "ann",
        "bare",
        "=HYPERLINK(1) <img src=x> for sip:bob@mcptt.test.",
        sip(1, 1, "a", "INVITE", rest),
    );
    let mut floor = b"\x80\xCC\x00\x07\0\0\0\x01MCPT\x06\x12sip:bob@mcptt.test".to_vec();
    floor.resize(32, 0);
    find(
        &lab,
        "ann",
        "floor",
        "a field too many",
        passed(2, 2, Protocol::Rtcp, floor),
    );
    find(
        &lab,
        "bob",
        "elsewhere",
        "not of ann",
        sip(3, 3, "b", "INVITE", ""),
    );

    let answer = lab
        .send("GET", "/api/findings/report.html?client=ann")
        .await;
    assert_eq!(
        answer.headers()["content-disposition"],
        "attachment; filename=\"mcx-findings-ann.html\""
    );
    let page = String::from_utf8_lossy(answer.body());
    for kept in [
        "sip:ann@mcptt.test",
        "TS 24.379 F.1.2",
        "INVITE, decrypted",
        "&#60;img src=x",
        "&#60;script",
        "2a 2a 2a",
    ] {
        assert!(
            page.to_lowercase().contains(&kept.to_lowercase()),
            "{kept}: {page}"
        );
    }
    for gone in [
        "<img",
        "<script",
        "eyJ",
        "6629fae",
        "bob",
        "cid%40",
        "cid@",
        "elsewhere",
        "://",
    ] {
        assert!(!page.contains(gone), "{gone}: {page}");
    }

    let table = lab.text("/api/findings/report.csv?client=ann").await;
    assert_eq!(table.lines().count(), 3);
    assert!(
        table.contains("\"'=HYPERLINK(1) <img src=x> for ******************.\""),
        "{table}"
    );
    let hostile = lab
        .send("GET", "/api/findings/report.csv?client=%22%0D%0Aa/b")
        .await;
    assert_eq!(
        hostile.headers()["content-disposition"],
        "attachment; filename=\"mcx-findings----a-b.csv\""
    );
}
