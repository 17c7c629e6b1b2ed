use std::{fs, future::ready};

use mcx_documents::xml::Element;
use serde_json::{Value, json};

use super::execute;
use crate::{Mismatch, Verdict, write_report};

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
    assert!(html.contains("7: answer") && !html.contains("<script"));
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
