//! `mcx serve` on a database that a newer release has written.

use std::fs;

use nix::sys::signal::Signal;
use sqlx::{AnyConnection, Connection};

use crate::{judges, lab::Lab};

async fn connect(url: &str) -> AnyConnection {
    sqlx::any::install_default_drivers();
    AnyConnection::connect(url).await.unwrap()
}

/// Stops the lab, and marks its database as a release with one more migration would.
async fn upgrade(lab: &mut Lab, url: &str) {
    assert!(lab.stop(Signal::SIGTERM).success());
    let mut connection = connect(url).await;
    let migration = sqlx::raw_sql(
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time) \
         SELECT 9999, 'later', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1",
    );
    migration.execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
}

#[track_caller]
fn assert_refuses(lab: &Lab, flags: &[&str]) {
    assert_eq!(Lab::spawn(&lab.path(""), flags).wait().code(), Some(1));
    let line = lab.output();
    assert_eq!(line.lines().count(), 1, "{line}");
    for words in ["newer release", "9999", "run that release"] {
        assert!(line.contains(words), "{line}");
    }
}

#[tokio::test]
async fn a_sqlite_file_is_refused_untouched() {
    let mut lab = Lab::start();
    let path = lab.path("data/mcx.db");
    upgrade(&mut lab, &format!("sqlite:{}", path.display())).await;
    let files =
        || [&path, &path.with_extension("db-wal")].map(|file| fs::read(file).unwrap_or_default());
    let before = files();
    assert_refuses(&lab, &[]);
    assert!(files() == before, "the database has changed");
}

#[tokio::test]
async fn a_postgresql_database_is_refused_untouched() {
    let Some(database) = judges::postgres("a newer PostgreSQL database is refused") else {
        return;
    };
    let url = database.url();
    let flags = ["--database", &url];
    let mut lab = Lab::start_with("", &flags);
    upgrade(&mut lab, &url).await;
    let dump = async || -> String {
        let all = sqlx::query_scalar(
            "SELECT schema_to_xml_and_xmlschema('public', true, false, '')::text",
        );
        all.fetch_one(&mut connect(&url).await).await.unwrap()
    };
    let before = dump().await;
    assert!(before.contains(lab.pixit("users.A.mcptt_id")));
    assert_refuses(&lab, &flags);
    assert!(dump().await == before, "the database has changed");
}
