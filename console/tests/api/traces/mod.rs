//! Reading the trace.

mod benchmark;
mod calls;
mod day;
pub(crate) mod lab;
mod search;

use lab::{Lab, at, floor_request, hop, passed, sip, times};
use mcx_trace::{Direction, Entry, Message, Note, Protocol::Http, Transport};
use mcx_types::Refusal;
use serde_json::Value;

const GET: &str = "GET /idms/authorize HTTP/1.1\r\n\r\n";
const OK: &str = "HTTP/1.1 200 OK\r\n\r\n";

fn cursor<'a>(page: &'a Value, name: &str) -> &'a str {
    page[name].as_str().unwrap()
}

#[tokio::test]
async fn a_user_has_the_messages_of_each_identity_and_the_nameless_ones_of_its_connections() {
    let lab = Lab::new();
    let ims = |message| Message {
        neighbour: Some("ims".into()),
        ..message
    };
    for message in [
        passed(1, 1, Http, GET),
        passed(2, 2, Http, GET),
        passed(3, 1, Http, GET).of_user("anm"),
        passed(4, 1, Http, GET).of_user("ann"),
        passed(5, 1, Http, OK),
        ims(sip(6, 3, "a", "INVITE", "").of_user("<sip:ann@mcdata.test;x=1>")),
        ims(sip(7, 3, "b", "INVITE", "").of_user("sip:bob@mcptt.test")),
        ims(sip(8, 3, "a", "200", "")),
        ims(sip(9, 3, "c", "OPTIONS", "")),
        floor_request(10, 4, "conference").of_user("sip:ann@mcptt.test"),
        floor_request(11, 5, "conference"),
        // The port is another client's by now.
        passed(4_000_000, 1, Http, GET),
    ] {
        lab.tap.message(message);
    }
    for identity in ["ann", "sip%3Aann%40mcvideo.test"] {
        assert_eq!(
            lab.times(&format!("user={identity}")).await,
            [1, 3, 4, 5, 6, 8, 10]
        );
    }
    assert_eq!(lab.times("user=bob").await, [7]);
    assert_eq!(lab.times("user=anm").await, [3]);
    assert_eq!(lab.times("user=192.0.2.9:2").await, [2]);
    assert_eq!(lab.times("user=192.0.2.9").await.len(), 12);
    assert!(lab.times("user=cid").await.is_empty());
    assert_eq!(lab.times("user=ann&kinds=floor,sip").await, [6, 8, 10]);
    let page = lab.get("/api/traces?user=ann").await;
    assert!(
        page["rows"]
            .as_array()
            .unwrap()
            .iter()
            .all(|row| row["user"] == "ann")
    );
}

#[tokio::test]
async fn a_poll_gets_a_login_once_its_user_is_known_and_only_once() {
    let lab = Lab::new();
    lab.tap.message(passed(1, 1, Http, GET));
    let first = lab.get("/api/traces?user=ann").await;
    assert!(times(&first).is_empty());
    lab.tap.message(passed(2, 1, Http, OK).of_user("ann"));
    let (mut page, mut seen) = (first.clone(), Vec::new());
    for _ in 0..3 {
        page = lab
            .get(&format!(
                "/api/traces?user=ann&limit=1&after={}",
                cursor(&page, "after")
            ))
            .await;
        seen.push(times(&page));
    }
    assert_eq!(seen, [vec![1], vec![2], vec![]]);
    assert!(
        lab.times(&format!("user=ann&before={}", cursor(&first, "after")))
            .await
            .is_empty()
    );
}

#[tokio::test]
async fn paging_both_ways_gives_each_row_once_while_more_come_and_after_a_clear() {
    let lab = Lab::new();
    let add = |ms| lab.tap.message(passed(ms, 1, Http, GET));
    (0..10).for_each(add);
    let newest = lab.get("/api/traces?limit=4").await;
    let (mut page, mut all) = (newest.clone(), times(&newest));
    let mut next = 10..;
    while let Some(before) = page["before"].as_str() {
        add(next.next().unwrap());
        page = lab
            .get(&format!("/api/traces?limit=4&before={before}"))
            .await;
        all.splice(..0, times(&page));
    }
    let last = lab
        .get(&format!("/api/traces?after={}", cursor(&newest, "after")))
        .await;
    all.extend(times(&last));
    assert_eq!(all, Vec::from_iter(0..12));
    assert_eq!(lab.times("after=start&limit=2").await, [0, 1]);

    let entry = format!(
        "/api/traces/entries/{}",
        last["rows"][0]["id"].as_str().unwrap()
    );
    assert_eq!(lab.get(&entry).await["row"], last["rows"][0]);
    assert_eq!(lab.send("DELETE", "/api/traces").await.status(), 204);
    (20..40).for_each(add);
    assert_eq!(lab.send("GET", &entry).await.status(), 404);
    assert_eq!(
        lab.times(&format!("after={}", cursor(&last, "after")))
            .await,
        Vec::from_iter(20..40)
    );
}

#[tokio::test]
async fn internal_hops_come_on_request_and_once() {
    let lab = Lab::new();
    let invite = |ms| sip(ms, 1, "a", "INVITE", "");
    let on_link = |ms, direction, neighbour: &str| Message {
        direction,
        transport: Transport::Tls,
        neighbour: Some(neighbour.into()),
        ..invite(ms)
    };
    lab.tap.message(invite(1));
    lab.tap.message(hop(invite(2)));
    lab.tap.message(on_link(3, Direction::Out, "controlling"));
    lab.tap.message(on_link(4, Direction::In, "participating"));
    lab.tap.message(on_link(5, Direction::In, "a-partner"));
    // No other node runs, so this controlling function is a partner's.
    lab.tap.message(Message {
        neighbour: Some("controlling".into()),
        ..floor_request(6, 2, "a")
    });
    assert_eq!(lab.times("").await, [1, 5, 6]);
    assert_eq!(lab.times("internal=true").await, [1, 2, 3, 5, 6]);
}

#[tokio::test]
async fn a_refusal_and_a_finding_follow_their_message_and_take_its_user() {
    let lab = Lab::new();
    lab.tap.message(sip(1, 1, "a", "INVITE", "").of_user("ann"));
    lab.tap.message(passed(2, 2, Http, GET).of_user("bob"));
    lab.tap.message(sip(3, 3, "c", "INVITE", "").of_user("cid"));
    for (ms, peer, call) in [(4, "192.0.2.9:1", Some("a")), (5, "192.0.2.9:2", None)] {
        lab.tap.add(Entry::Refusal {
            time: at(ms),
            peer: peer.into(),
            refusal: Refusal::new(403, "TS 24.379 10.1.1.4.2", "not affiliated"),
            call: call.map(Into::into),
            function: Some("controlling"),
        });
    }
    lab.tap.add(Entry::Note(Note {
        time: at(6),
        kind: "finding",
        function: "participating",
        direction: None,
        user: Some("sip:ann@mcptt.test".into()),
        call: Some("a".into()),
        text: "a bare value".into(),
    }));
    let page = lab.get("/api/traces").await;
    assert_eq!(times(&page), [1, 4, 6, 2, 5, 3]);
    assert_eq!(page["rows"][1]["about"], page["rows"][0]["id"]);
    assert_eq!(page["rows"][1]["refusal"]["clause"], "TS 24.379 10.1.1.4.2");
    assert_eq!(lab.times("user=bob").await, [2, 5]);
    assert_eq!(lab.times("q=NOT+affiliated").await, [4, 5]);
    assert_eq!(lab.times("kinds=finding").await, [6]);
}

#[tokio::test]
async fn a_protected_body_is_found_opened_and_exported_as_it_reads_decrypted() {
    let lab = Lab::new();
    let rest = "c: text/plain;\r\n folded=1\r\nl: 6\r\nSubject: kept\r\n\r\nsealed";
    lab.tap.message(sip(1, 1, "a", "INVITE", rest));
    lab.tap.message(sip(2, 1, "b", "INVITE", "\r\nanother"));
    lab.tap.message(floor_request(3, 2, "a"));
    lab.reveal("sealed", "<Fire-Brigade/>");
    assert_eq!(lab.times("q=fire-brigade").await, [1]);
    assert_eq!(lab.times("q=ANOTHER").await, [2]);
    assert_eq!(lab.times("q=floor+request").await, [3]);

    let plain = "INVITE sip:pf@mcptt.test SIP/2.0\r\nCall-ID: a\r\nSubject: kept\r\n\
        Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: 15\r\n\r\n<Fire-Brigade/>";
    let page = lab.get("/api/traces").await;
    let open = async |at: usize| {
        lab.get(&format!(
            "/api/traces/entries/{}",
            page["rows"][at]["id"].as_str().unwrap()
        ))
        .await
    };
    let (first, second) = (open(0).await, open(1).await);
    assert!(
        first["decoded"]["plain"]
            .as_str()
            .unwrap()
            .lines()
            .eq(plain.lines())
    );
    assert_eq!(first["addresses"][0], "192.0.2.9:1");
    assert!(second["decoded"]["plain"].is_null());
    let decrypted = lab.text("/api/traces/capture.pcapng?form=decrypted").await;
    let wire = lab.text("/api/traces/capture.pcapng").await;
    assert!(decrypted.contains(plain) && !decrypted.contains("sealed"));
    assert!(wire.contains(rest) && !wire.contains("Fire"));
}

#[tokio::test]
async fn a_protected_row_is_summed_up_as_it_reads_decrypted() {
    let lab = Lab::new();
    lab.tap.message(sip(1, 1, "a", "INVITE", "\r\nsealed"));
    lab.tap.message(sip(2, 1, "b", "INVITE", ""));
    let info = "<mcpttinfo><session-type>prearranged</session-type>\
        <mcptt-request-uri><mcpttURI>sip:group-a@mcptt.test</mcpttURI></mcptt-request-uri></mcpttinfo>";
    lab.reveal("sealed", info);
    let rows = &lab.get("/api/traces").await["rows"];
    assert_eq!(rows[0]["detail"], "prearranged · group-a");
    assert_eq!(
        [&rows[0]["protected"], &rows[1]["protected"]],
        [true, false]
    );
    assert_eq!(rows[0]["bytes"], rows[1]["bytes"].as_u64().unwrap() + 6);
}

#[tokio::test]
async fn the_csv_has_every_row_and_no_formula() {
    let lab = Lab::new();
    let names = ["=1+1", "+1", " -1", "@SUM(A1)", "a\",\"=1", "a;=1"];
    for ms in 0..2100 {
        let name = names[ms as usize % names.len()];
        lab.tap.message(passed(ms, 1, Http, GET).of_user(name));
    }
    let text = lab.text("/api/traces/export.csv").await;
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let user = reader
        .headers()
        .unwrap()
        .iter()
        .position(|title| title == "user")
        .unwrap();
    let lines = Vec::from_iter(reader.records().map(Result::unwrap));
    assert_eq!(
        (lines.len(), &lines[2099][0]),
        (2100, "2023-11-14T22:13:22.099Z")
    );
    let users = Vec::from_iter(lines[..6].iter().map(|line| &line[user]));
    assert_eq!(
        users,
        ["'=1+1", "'+1", "' -1", "'@SUM(A1)", "a\",\"=1", "a;=1"]
    );
}

#[tokio::test]
async fn a_malformed_query_is_refused_with_its_cause() {
    let lab = Lab::new();
    for (path, status, cause) in [
        ("?limit=0", 400, "from 1 to 2000"),
        ("?limit=many", 400, "from 1 to 2000"),
        ("?after=1-2", 400, "no cursor"),
        ("?before=fffffffff-1-1", 400, "no cursor"),
        ("?after=start&before=start", 400, "not both"),
        ("?kinds=sip,rtsp", 400, "rtsp is no kind"),
        ("?internal=maybe", 400, "true or false"),
        ("?user=a&user=b", 400, "duplicate"),
        ("/capture.pcapng?form=plain", 400, "wire or decrypted"),
        ("/entries/x", 404, "not the id of a row"),
        ("/entries/1-1", 404, "no longer holds"),
    ] {
        let answer = lab.send("GET", &format!("/api/traces{path}")).await;
        let text = String::from_utf8_lossy(answer.body());
        assert!(
            answer.status() == status && text.contains(cause),
            "{path}: {text}"
        );
    }
}
