use std::{fs, future::ready};

use mcx_documents::xml::Element;
use mcx_media::rtp::Header;
use mcx_trace::{Direction, Message, Protocol, Transport};
use serde_json::{Value, json};

use super::execute;
use crate::{Mismatch, Verdict, case::Context, write_report};

#[tokio::test]
async fn a_failure_is_in_every_file_and_the_servers_text_is_escaped() {
    let run = execute(|cx| {
        let mismatch = Mismatch::new("200", "<script>\"&\u{1}");
        Box::pin(async move { cx.check(&[2], "7: answer", ready(Err(mismatch))).await })
    })
    .await;
    let folder = tempfile::tempdir().unwrap();
    write_report(folder.path(), &[run]).unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();

    let entry = &serde_json::from_str::<Value>(&read("report.json")).unwrap()["cases"][0];
    assert_eq!(entry["verdict"], "fail");
    let purposes =
        json!([{"number": 1, "verdict": "inconclusive"}, {"number": 2, "verdict": "fail"}]);
    assert_eq!(entry["purposes"], purposes);
    assert_eq!(entry["stopped_at"]["name"], "7: answer");
    assert_eq!(entry["stopped_at"]["expected"], "200");

    let junit = read("junit.xml");
    Element::parse(junit.as_bytes()).unwrap();
    assert!(
        junit.contains("failures=\"1\"") && junit.contains("<failure ") && !junit.contains('\u{1}')
    );
    let html = read("report.html");
    assert!(html.contains("7: answer") && !html.contains("<script>"));
    assert!(
        folder
            .path()
            .join("spec-1_6.2.7.off.single.pcapng")
            .is_file()
    );
}

#[tokio::test]
async fn a_skipped_check_is_in_every_file() {
    let run = execute(|cx| {
        cx.skip("Warning 189", "the limit is 1000");
        Box::pin(async move { cx.check(&[1, 2], "1", ready(Ok(()))).await })
    })
    .await;
    assert_eq!(run.verdict(), Verdict::Pass);
    let folder = tempfile::tempdir().unwrap();
    write_report(folder.path(), &[run]).unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();

    Element::parse(read("junit.xml").as_bytes()).unwrap();
    for name in ["report.json", "report.html", "junit.xml"] {
        assert!(
            read(name).contains("Warning 189: the limit is 1000"),
            "{name}"
        );
    }
}

fn record(cx: &Context, direction: Direction, protocol: Protocol, bytes: impl Into<Vec<u8>>) {
    let message = Message::new(direction, protocol, Transport::Udp, bytes.into());
    cx.tap().message(message);
}

#[tokio::test]
async fn a_ladder_has_the_steps_among_the_messages_and_speech_in_bursts() {
    let run = execute(|cx| {
        Box::pin(async move {
            let (a, b) = (cx.in_lane("A"), cx.in_lane("B"));
            let talk = async {
                for _ in 0..3 {
                    let packet = Header::default().packet(&[0; 40]);
                    record(&a, Direction::Out, Protocol::Rtp, packet.clone());
                    record(&b, Direction::In, Protocol::Rtp, packet);
                }
                Ok(())
            };
            cx.check(&[1], "A talks", talk).await?;
            let leave = async {
                record(
                    &a,
                    Direction::Out,
                    Protocol::Sip,
                    "BYE sip:x SIP/2.0\r\n\r\n",
                );
                Err(Mismatch::new("200", "nothing"))
            };
            cx.step("A leaves", leave).await
        })
    })
    .await;
    let ladder = run.ladder();
    assert_eq!(ladder.lanes, ["A", "server", "B"]);
    let rows = Vec::from_iter(ladder.rows.iter().map(|row| match &row.to {
        Some(to) => format!("{} > {to}: {}", row.from, row.label),
        None => row.label.clone(),
    }));
    let expected = [
        "A talks",
        "A > server: RTP",
        "server > B: RTP",
        "A leaves",
        "A > server: BYE",
        "Clean-up",
    ];
    assert_eq!(rows, expected);
    assert!(ladder.rows[2].detail.starts_with("3 packets"));
    assert!(ladder.rows[0].failure.is_none());
    assert_eq!(ladder.rows[3].failure.as_ref().unwrap().came, "nothing");
}

#[tokio::test]
async fn a_ladder_shows_no_secret() {
    let run = execute(|cx| {
        for body in [
            "username=ann&password=hidden1&client_secret=hidden2",
            r#"{"access_token": "eyJhbGciOiJub25lIn0.eyJhIjoxfQ.hidden3", "refresh_token":"hidden4"}"#,
            "<k:UserDecryptKey type='a'>hidden5</k:UserDecryptKey><UserSigningKeySSK>hidden6</UserSigningKeySSK>",
        ] {
            let head = "POST /a?code=hidden7 HTTP/1.1\r\ncookie: a=hidden8\r\nauthorization: Basic hidden9";
            record(&cx, Direction::Out, Protocol::Http, format!("{head}\r\n\r\n{body}"));
        }
        Box::pin(ready(Ok(())))
    })
    .await;
    let messages = ["0", "1", "2"].map(|id| run.decoded(id).unwrap());
    let shown = json!([run.ladder(), messages]).to_string();
    assert!(!shown.contains("hidden"), "{shown}");
    assert!(shown.contains("username=ann") && shown.contains("eyJhIjoxfQ"));
}
