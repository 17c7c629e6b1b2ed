//! The store, and the work that keeps its caches in step with the database.

use std::{path::Path, sync::Arc, time::Duration};

use parking_lot::Mutex;
use sqlx::AnyConnection;
use tokio::{task::JoinSet, time::sleep};
use tracing::error;

use crate::{
    Accounts, Catalog, Directory, Error, Health, Location, Records,
    database::{Clock, Database, Transaction},
};

/// A node that is more versions behind than this loads everything anew.
pub(crate) const MAX_LAG: i64 = 1000;
const LASTING_FAILURES: u32 = 4;
const RETRY_INTERVAL: Duration = Duration::from_millis(250);

/// The truth for all that outlives a call. Clones share one database, until one of them closes it.
#[derive(Clone)]
pub struct Store {
    pub(crate) database: Arc<Database>,
    /// Editors queue here, so that a token waits for one of them at most.
    pub(crate) editors: Arc<tokio::sync::Mutex<()>>,
    pub(crate) accounts: Accounts,
    pub(crate) catalog: Catalog,
    pub(crate) records: Records,
    tasks: Arc<Mutex<JoinSet<()>>>,
}

/// While it is held, no other node seeds the database. Dropping it lets the next one in.
pub struct SeedingLock {
    _connection: Mutex<Option<AnyConnection>>,
}

impl Store {
    /// Opens `postgres://…` or `sqlite:PATH`, migrating it as needed. No error holds the password.
    pub async fn open(url: &str) -> Result<Self, Error> {
        Self::open_at(Location::parse(url)?).await
    }

    /// Opens the SQLite database at `path`, creating and migrating it as needed.
    pub async fn open_file(path: &Path) -> Result<Self, Error> {
        Self::open_at(Location::of_file(path)).await
    }

    /// An empty database that lasts as long as the store.
    pub async fn in_memory() -> Result<Self, Error> {
        Self::open("sqlite::memory:").await
    }

    /// Where the database is.
    pub fn location(&self) -> &Location {
        &self.database.location
    }

    /// Whether the database answers, as of two seconds ago at most. It does no I/O.
    pub fn health(&self) -> Health {
        self.database.health()
    }

    /// The cache of users, subscribers and OAuth clients.
    pub fn accounts(&self) -> &Accounts {
        &self.accounts
    }

    /// A number that grows whenever this node's accounts or documents change.
    pub fn revision(&self) -> u64 {
        self.accounts.revision() + self.catalog.revision()
    }

    /// This node's handle on the records.
    pub fn records(&self) -> &Records {
        &self.records
    }

    /// The nodes that share the database.
    pub fn directory(&self) -> Directory {
        Directory::new(self.records.clone())
    }

    /// Waits until no other node is seeding, and brings the caches up to date.
    pub async fn lock_for_seeding(&self) -> Result<SeedingLock, Error> {
        let connection = self.database.lock_for_seeding().await?;
        self.refresh().await?;
        Ok(SeedingLock {
            _connection: connection.into(),
        })
    }

    /// Brings the caches up to date now. They follow within milliseconds without it.
    pub async fn refresh(&self) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.database.begin_snapshot().await?;
            let clock = transaction.read_clock().await?;
            self.catch_up(&mut transaction, clock).await?;
            transaction.commit().await
        };
        self.database.watched(request).await
    }

    /// Writes the records that wait, if the database is there, and closes it.
    pub async fn close(&self) {
        if let Err(cause) = self.flush().await {
            error!(records = self.records.pending(), %cause, "some records were not stored");
        }
        let mut tasks = std::mem::take(&mut *self.tasks.lock());
        tasks.shutdown().await;
        self.database.close().await;
    }

    /// Begins a change of what is cached. Until it ends, the caches are the database's truth.
    pub(crate) async fn begin_change(&self) -> Result<Transaction, Error> {
        let mut transaction = self.database.begin().await?;
        let clock = transaction.lock_clock().await?;
        self.catch_up(&mut transaction, clock).await?;
        Ok(transaction)
    }

    /// Tries until it succeeds. An outage is logged elsewhere, and any other lasting failure once.
    pub(crate) async fn retry<F>(&self, task: &str, attempt: impl Fn() -> F)
    where
        F: Future<Output = Result<(), Error>>,
    {
        let mut failures = 0_u32;
        while let Err(cause) = attempt().await {
            sleep(RETRY_INTERVAL).await;
            if self.health().is_up() {
                failures = failures.saturating_add(1);
                if failures == LASTING_FAILURES {
                    error!(%cause, "cannot {task}; trying again");
                }
            }
        }
    }

    async fn open_at(location: Location) -> Result<Self, Error> {
        let store = Self {
            database: Box::pin(Database::open(location)).await?.into(),
            editors: Arc::default(),
            accounts: Accounts::default(),
            catalog: Catalog::default(),
            records: Records::stored(),
            tasks: Arc::default(),
        };
        let mut tasks = JoinSet::new();
        // Listening first, so that no change falls between that and the loading.
        if store.location().is_shared() {
            tasks.spawn(Box::pin(store.database.clone().start_listening()).await?);
        }
        store.refresh().await?;
        tasks.spawn(store.clone().keep_fresh());
        tasks.spawn(store.clone().keep_writing());
        tasks.spawn(store.clone().keep_sweeping());
        *store.tasks.lock() = tasks;
        Ok(store)
    }

    async fn keep_fresh(self) {
        loop {
            self.database.changed.notified().await;
            self.retry("read the changes of other nodes", || self.refresh())
                .await;
        }
    }

    async fn catch_up(&self, transaction: &mut Transaction, clock: Clock) -> Result<(), Error> {
        let cached = self.database.cached();
        if cached == Some(clock.version) {
            return Ok(());
        }
        let since = cached.filter(|cached| (0..=MAX_LAG).contains(&(clock.version - cached)));
        if Some(clock.accounts) > since {
            self.load_accounts(transaction.sql()).await?;
        }
        if Some(clock.documents) > since {
            self.load_documents(transaction.sql(), since).await?;
        }
        self.load_records(transaction.sql(), since).await?;
        transaction.note_cached(clock.version);
        Ok(())
    }
}
