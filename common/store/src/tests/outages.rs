//! A database that goes away.

use std::{fs, io, sync::Arc};

use sqlx::{Connection, PgConnection};

use super::*;
use crate::Error;

type Fault = fn(&Postgres) -> io::Result<()>;

#[tokio::test]
async fn a_stopped_database_is_outlasted() {
    outlast(Postgres::stop, Postgres::start).await;
}

#[tokio::test]
async fn a_frozen_database_is_outlasted() {
    outlast(Postgres::freeze, Postgres::thaw).await;
}

async fn outlast(cause: Fault, mend: Fault) {
    let Some(server) = launch() else { return };
    let log = tempfile::NamedTempFile::new().unwrap();
    let logger = tracing_subscriber::fmt().with_writer(Arc::new(log.reopen().unwrap()));
    let _logging = tracing::subscriber::set_default(logger.finish());
    let url = server.url();
    let (a, b) = (
        Store::open(&url).await.unwrap(),
        Store::open(&url).await.unwrap(),
    );
    let (old, new) = (group("sip:old@lab.test"), group("sip:new@lab.test"));
    a.records().put("old", &Count(1));
    a.flush().await.unwrap();
    a.put_document(old.clone()).await.unwrap();
    b.refresh().await.unwrap();

    cause(&server).unwrap();
    a.records().put("new", &Count(2));
    a.records().delete::<Count>("old");
    let start = Instant::now();
    let outcomes = tokio::join!(
        a.put_document(new.clone()),
        a.flush(),
        b.put_secret("k", "v")
    );
    assert!(
        start.elapsed() < Duration::from_secs(4),
        "{:?}",
        start.elapsed()
    );
    for outcome in <[_; 3]>::from(outcomes) {
        assert!(matches!(outcome, Err(Error::Away(_))), "{outcome:?}");
    }
    eventually("away", || !a.health().is_up() && !b.health().is_up()).await;
    // Long enough for several attempts to reconnect.
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert!(b.catalog().document(old.key()).is_some());
    assert!(a.catalog().document(new.key()).is_none());
    assert_eq!(b.records().get("old"), Some(Count(1)));
    assert_eq!(a.records().pending(), 2);

    mend(&server).unwrap();
    eventually("caught up", || {
        b.records().all() == [("new".to_owned(), Count(2))]
    })
    .await;
    b.put_document(new.clone()).await.unwrap();
    eventually("followed", || a.catalog().document(new.key()).is_some()).await;
    let log = fs::read_to_string(log.path()).unwrap();
    let counts = ["is away", "is back", "mcx_store"].map(|text| log.matches(text).count());
    assert_eq!(counts, [2, 2, 4], "{log}");
}

#[tokio::test]
async fn all_is_loaded_anew_after_a_lost_connection() {
    let Some(place) = Place::postgres().await else {
        return;
    };
    let (store, gone) = (place.open().await, group("sip:gone@lab.test"));
    store.put_document(gone.clone()).await.unwrap();
    store.put_user(user("ann", "sip:a@x.test")).await.unwrap();
    store.records().put("gone", &Count(1));
    store.flush().await.unwrap();
    let changes = store.catalog().follow();

    let mut other = PgConnection::connect(&place.url).await.unwrap();
    for statement in [
        "DELETE FROM documents; DELETE FROM records; UPDATE users SET enabled = 0",
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid()",
    ] {
        raw_sql(statement).execute(&mut other).await.unwrap();
    }

    eventually("reloaded", || store.records().all::<Count>().is_empty()).await;
    assert_eq!(changes.take(), [gone.key().clone()]);
    assert!(!store.accounts().user("ann").unwrap().enabled);
}
