use std::time::SystemTime;

use super::*;
use crate::{Directory, Node, Records, Role};

on_both_engines!(
    records_outlive_a_restart_whatever_their_keys,
    records_are_written_without_a_flush,
    what_has_expired_is_not_read_and_is_swept,
    disowned_records_stay_as_they_are_in_the_database,
);

async fn disowned_records_stay_as_they_are_in_the_database(place: Place) {
    let store = place.open().await;
    store.records().put("kept", &Count(1));
    store.flush().await.unwrap();
    store.records().disown();
    store.records().delete::<Count>("kept");
    store.records().put("late", &Count(2));
    store.close().await;
    let all = place.open().await.records().all();
    assert_eq!(all, [("kept".to_owned(), Count(1))]);
}

async fn records_outlive_a_restart_whatever_their_keys(place: Place) {
    let store = place.open().await;
    let long: String = (0..4000_u32).map(|n| n.pow(2).to_string()).collect();
    let odd = ["", "nul\0", "nul%00", "é'\"", &long].map(str::to_owned);
    for (key, n) in odd
        .into_iter()
        .chain((0..600).map(|n| n.to_string()))
        .zip(0..)
    {
        store.records().put(&key, &Count(n));
    }
    store.flush().await.unwrap();
    store.records().delete::<Count>("1");
    store.records().put("2", &Count(0));
    let written = store.records().all::<Count>();
    store.close().await;

    assert_eq!(written.len(), 604);
    assert_eq!(place.open().await.records().all::<Count>(), written);
}

async fn records_are_written_without_a_flush(place: Place) {
    let store = place.open().await;
    store.records().put("a", &Count(1));
    eventually("written", || store.records().pending() == 0).await;
    assert_eq!(place.open().await.records().get("a"), Some(Count(1)));
    store.records().put("a", &Count(1));
    assert_eq!(store.records().pending(), 0);
}

async fn what_has_expired_is_not_read_and_is_swept(place: Place) {
    let store = place.open().await;
    let (records, now) = (store.records(), SystemTime::now());
    records.put_until("old", &Count(1), now);
    records.put_until("new", &Count(2), now + Duration::from_hours(1));
    records.put("deleted", &Count(3));
    store.flush().await.unwrap();
    records.delete::<Count>("deleted");
    store.flush().await.unwrap();
    assert_eq!(records.all(), [("new".to_owned(), Count(2))]);

    let (swept, rows) = (records.follow::<Count>(), "UPDATE records SET id = id");
    store.sweep().await.unwrap();
    assert_eq!(swept.take(), ["old"]);
    assert_eq!(execute(&store, rows).await, 2);
    execute(&store, "UPDATE clock SET version = version + 1001").await;
    store.sweep().await.unwrap();
    assert_eq!(execute(&store, rows).await, 1);
    assert_eq!(records.get("new"), Some(Count(2)));
}

#[test]
fn an_unreadable_or_newer_record_is_skipped() {
    let records = Records::in_memory();
    for (key, version, json) in [("a", 1, "7"), ("b", 1, "{"), ("c", 2, "7")] {
        records.put_json(Count::KIND, key, version, json);
    }
    assert_eq!(records.all(), [("a".to_owned(), Count(7))]);
}

#[test]
fn a_node_follows_only_the_others() {
    let ours = Records::in_memory();
    let (theirs, changes) = (ours.for_another_node(), ours.follow::<Count>());
    ours.put("a", &Count(1));
    theirs.put("b", &Count(2));
    assert_eq!(changes.take(), ["b"]);
    theirs.delete::<Count>("a");
    assert_eq!(changes.take(), ["a"]);
    assert_eq!(ours.pending(), 0);
}

#[test]
fn the_queue_grows_with_the_records_and_not_with_the_writes() {
    let records = Records::stored();
    for n in 0..10_000 {
        records.put("same", &Count(n));
        records.put(&n.to_string(), &Count(n));
        records.delete::<Count>(&n.to_string());
    }
    assert_eq!(records.pending(), 1);
}

#[test]
fn the_directory_reads_its_stored_format_and_prefers_the_latest_node() {
    let records = Records::in_memory();
    let sample = r#"{"id":"a","incarnation":5,"roles":["sip-core","controlling"],"shard":[2,3],
        "sip_link":"192.0.2.1:7000","media_link":null,"https_origin":"https://a.test:8443",
        "sip":{"udp":"192.0.2.1:5060","tcp":null,"tls":null},"border":{},"draining":false}"#;
    records.put_json("node", "a", 1, sample);
    let directory = Directory::new(records);
    let a = directory.node("a").unwrap();
    assert_eq!((a.shard, a.sip.udp.unwrap().port()), (Some((2, 3)), 5060));
    let ids = || {
        Vec::from_iter(
            directory
                .with_role(Role::SipCore)
                .into_iter()
                .map(|node| node.id),
        )
    };
    let node = |id: &str, incarnation, sip_link, draining| Node {
        id: id.to_owned(),
        incarnation,
        sip_link,
        draining,
        ..a.clone()
    };

    directory.announce(&node("b", 6, None, false));
    assert_eq!(ids(), ["b", "a"]);
    directory.announce(&node("b", 6, None, true));
    assert_eq!(ids(), ["b", "a"]);
    directory.announce(&node("c", 7, a.sip_link, false));
    assert_eq!(ids(), ["c", "b"]);
    assert!(directory.with_role(Role::Kms).is_empty());
    directory.announce(&Node {
        shard: Some((1, 2)),
        ..node("d", 8, None, false)
    });
    assert_eq!(ids(), ["d"]);
}
