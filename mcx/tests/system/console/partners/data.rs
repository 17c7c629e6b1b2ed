//! MCData between `mcx ue` and a partner.

use std::fs;

use serde_json::{Value, json};

use super::{Handset, name, order, send, tells, traced};
use crate::{judges, lab::Lab};

#[test]
fn messages_and_files_come_back_identical_and_the_trace_shows_their_signalling() {
    if !judges::installed("a partner sends data back", "curl") {
        return;
    }
    let lab = &Lab::start_with("strict = true", &["--protection", "required"]);
    let b = name(lab, "B");
    let partner = json!({"user": b, "service": "mcdata", "groups": ["A"]});
    order(lab, "POST partners", partner, 201);
    let bytes = Vec::from_iter((0..70_000_u32).map(|at| (at % 251) as u8));
    fs::write(lab.path("plan.bin"), &bytes).unwrap();
    fs::write(lab.path("long.bin"), &bytes[..1001]).unwrap();

    for (at, (flags, way, saved, expected)) in [
        (
            "user B --text héllo",
            "in a SIP MESSAGE",
            "message.txt",
            "héllo".as_bytes(),
        ),
        (
            "user B --binary long.bin",
            "over MSRP",
            "message.bin",
            &bytes[..1001],
        ),
        (
            "group A --file plan.bin --listen 0.01",
            "over HTTP",
            "plan.bin",
            &bytes,
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let flags = format!("send {flags} --messages 1 --save got{at}");
        let said = [format!("sent {way}"), format!("received {way} from")];
        Handset::start(lab, &flags).ends(0, &[&said[0], &said[1]]);
        assert!(fs::read(lab.path(&format!("got{at}/1-{saved}"))).unwrap() == expected);
    }
    let partner = tells(lab, b, "sending back", 3);
    assert_eq!(partner["received"][2]["size"], bytes.len());
    let files: Value = serde_json::from_str(&send(lab, "GET", "files", &[]).body).unwrap();
    assert_eq!([&files["total"], &files["files"][1]["requests"]], [2, 1]);
    let text = send(lab, "GET", &format!("partners/{b}/received/1"), &[]);
    assert_eq!(text.body, "héllo");

    let a = Handset::signed_on(lab, "answer --user A --group A --messages 3 --save from-b");
    let route = format!("POST partners/{b}/messages");
    order(
        lab,
        &route,
        json!({"group": "A", "status": 1, "ask": "read"}),
        202,
    );
    a.says("status \"1\" = ", 1);
    let chat =
        json!({"user": name(lab, "A"), "text": "swordfish", "plane": "session", "ask": "both"});
    order(lab, &route, chat, 202);
    tells(lab, b, "DELIVERED AND READ, says sip:user-a@", 1);
    let file = format!("partners/{b}/files?group=A&name=../up.bin&plane=media");
    let body = format!("@{}", lab.path("plan.bin").display());
    assert_eq!(
        send(lab, "POST", &file, &["--data-binary", &body]).status,
        202
    );
    a.ends(0, &["received in an SDS session", "has notified READ"]);
    assert!(fs::read(lab.path("from-b/3-up.bin")).unwrap() == bytes);

    let lists = send(
        lab,
        "GET",
        &format!("users/{b}/checklist?service=mcptt"),
        &[],
    );
    assert!(!lists.body.contains("for MCData"), "{}", lists.body);
    let lists = send(
        lab,
        "GET",
        &format!("users/{b}/checklist?service=mcdata"),
        &[],
    );
    assert!(lists.body.contains("for MCData"), "{}", lists.body);
    for (kind, told) in [
        ("sip", "DELIVERED"),
        ("media", "SDS SIGNALLING"),
        ("http", "file upload"),
    ] {
        let rows = Value::from(traced(lab, &format!("kinds={kind}&user={b}"), "detail"));
        assert!(rows.to_string().contains(told), "no {told} in {rows}");
    }
    assert_eq!(traced(lab, "q=swordfish", "label"), [""; 0]);
    assert_eq!(traced(lab, "kinds=finding", "detail"), [""; 0]);

    order(
        lab,
        &route,
        json!({"user": "sip:a@b.test", "status": 1}),
        400,
    );
    order(
        lab,
        &format!("POST partners/{b}/calls"),
        json!({"group": "A"}),
        409,
    );
    for (flags, text) in [
        ("send user B --status 1", "is for a group"),
        ("send user B --binary plan.bin", "send this as a file"),
        ("echo --save x --calls 1", "--calls is for MCPTT"),
    ] {
        Handset::start(lab, flags).ends(2, &[text]);
    }
}
