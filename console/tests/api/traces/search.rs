//! A search through more than one request may read.

use super::{
    cursor,
    lab::{Lab, sip, times},
};

#[tokio::test]
async fn a_long_search_goes_on_at_its_cursor_and_loses_no_row() {
    let lab = Lab::new();
    // One request reads 32 of these, so the rows that fit lie on both sides of where it stops.
    let filler = "x".repeat(1 << 20);
    for ms in 0..36 {
        let mark = if [3, 4, 31, 32].contains(&ms) {
            "edge"
        } else {
            ""
        };
        let end = if ms == 35 { "last" } else { "" };
        let rest = format!("Subject: {mark} {end}\r\n\r\n");
        let mut message = sip(ms, 1, "a", "INFO", &rest);
        // What is found early costs little, so the text comes after the filler.
        (message.bytes, message.plain) = (filler.clone().into(), Some(message.bytes));
        lab.tap.message(message);
    }
    let newest = lab.get("/api/traces?q=edge").await;
    assert_eq!(times(&newest), [4, 31, 32]);
    let older = lab
        .get(&format!(
            "/api/traces?q=edge&before={}",
            cursor(&newest, "before")
        ))
        .await;
    assert!(times(&older) == [3] && older["before"].is_null(), "{older}");

    let oldest = lab.get("/api/traces?q=edge&after=start").await;
    assert!(
        times(&oldest) == [3, 4, 31] && oldest["more"] == true,
        "{oldest}"
    );
    assert_eq!(
        lab.times(&format!("q=edge&after={}", cursor(&oldest, "after")))
            .await,
        [32]
    );

    // An export goes on past a page without rows.
    let table = lab.text("/api/traces/export.csv?q=last").await;
    assert_eq!(table.lines().count(), 2, "{table}");
}
