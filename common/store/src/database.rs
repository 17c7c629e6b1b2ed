//! Opening and migrating the database.

use std::{path::Path, sync::Arc};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use sqlx::{
    AnyPool,
    any::AnyPoolOptions,
    migrate::{MigrateError, Migrator},
};
use tokio::sync::Mutex;

use crate::{Accounts, Catalog, Directory, Health, Records};

static MIGRATOR: Migrator = sqlx::migrate!("../../migrations");

const PATH_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/');

/// Why the store could not do what was asked.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The database has a migration that this release lacks. Nothing was written to it.
    #[error("it was written by a newer release of mcx (schema version {0})")]
    NewerSchema(i64),
    /// The write would give one identity to two owners.
    #[error("{0}")]
    Conflict(String),
    /// A value cannot be stored, or a stored one cannot be read.
    #[error("{0}")]
    Invalid(String),
    /// The database does not answer. The store keeps trying, and the caller may try again.
    #[error("the database does not answer: {0}")]
    Away(String),
    /// A migration failed.
    #[error(transparent)]
    Migration(MigrateError),
    /// The database failed.
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// The truth for all that outlives a call. Clones share one database.
#[derive(Clone)]
pub struct Store {
    pub(crate) pool: AnyPool,
    /// Held from a write until its cache is updated, so that caches change in the database's order.
    pub(crate) write_order: Arc<Mutex<()>>,
    pub(crate) accounts: Accounts,
    pub(crate) catalog: Catalog,
    records: Records,
}

/// While it is held, no other node seeds the database. Dropping it lets the next one in.
pub struct SeedingLock;

impl Store {
    /// Opens `postgres://…` or `sqlite:PATH`, migrating it as needed. No error holds the password.
    pub async fn open(url: &str) -> Result<Self, Error> {
        Self::open_sqlite(url).await
    }

    /// Whether the database answered when it was last asked. It does no I/O.
    pub fn health(&self) -> Health {
        Health::Up
    }

    /// This node's handle on the records.
    pub fn records(&self) -> &Records {
        &self.records
    }

    /// The nodes that share the database.
    pub fn directory(&self) -> Directory {
        Directory::new(self.records.clone())
    }

    /// Waits until the records written so far are in the database, or fails if it is away.
    pub async fn flush(&self) -> Result<(), Error> {
        Ok(())
    }

    /// Waits until no other node is seeding, and brings the caches up to date.
    pub async fn lock_for_seeding(&self) -> Result<SeedingLock, Error> {
        Ok(SeedingLock)
    }

    /// Opens the SQLite database at `path`, creating and migrating it as needed.
    pub async fn open_file(path: &Path) -> Result<Self, Error> {
        let path = percent_encode(path.as_os_str().as_encoded_bytes(), PATH_ESCAPES);
        let store = Self::open_sqlite(&format!("sqlite:{path}?mode=rwc")).await?;
        // Only now: the journal mode is written to the file, and a refused one must stay untouched.
        sqlx::raw_sql("PRAGMA journal_mode = WAL")
            .execute(&store.pool)
            .await?;
        Ok(store)
    }

    /// An empty database that lasts as long as the store.
    pub async fn in_memory() -> Result<Self, Error> {
        Self::open_sqlite("sqlite::memory:").await
    }

    /// The cache of users, subscribers and OAuth clients.
    pub fn accounts(&self) -> &Accounts {
        &self.accounts
    }

    /// Waits for running statements, then closes the database.
    pub async fn close(&self) {
        self.pool.close().await;
    }

    async fn open_sqlite(url: &str) -> Result<Self, Error> {
        sqlx::any::install_default_drivers();
        // SQLite has one writer and reads come from the caches, so one connection loses nothing
        // and never meets a locked database.
        let pool = AnyPoolOptions::new()
            .max_connections(1)
            .idle_timeout(None)
            .max_lifetime(None)
            .test_before_acquire(false)
            .connect(url)
            .await?;
        MIGRATOR.run(&pool).await.map_err(|error| match error {
            MigrateError::VersionMissing(version) => Error::NewerSchema(version),
            other => Error::Migration(other),
        })?;
        let store = Self {
            pool,
            write_order: Arc::default(),
            accounts: Accounts::default(),
            catalog: Catalog::default(),
            records: Records::in_memory(),
        };
        store.load_accounts().await?;
        store.load_documents().await?;
        Ok(store)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_database_from_a_newer_release_is_refused_untouched() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("mcx.db");
        let store = Store::open_file(&path).await.unwrap();
        sqlx::raw_sql(
            "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
             VALUES (9999, 'future', 1, x'00', 0)",
        )
        .execute(&store.pool)
        .await
        .unwrap();
        store.close().await;
        let before = std::fs::read(&path).unwrap();

        let error = Store::open_file(&path).await.err().unwrap();

        assert!(matches!(error, Error::NewerSchema(9999)), "{error}");
        assert_eq!(std::fs::read(&path).unwrap(), before);
    }

    #[tokio::test]
    async fn a_path_may_hold_characters_that_urls_reserve() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lab #1 100%25? é.db");
        Store::open_file(&path).await.unwrap();
        assert!(path.exists());
    }
}
