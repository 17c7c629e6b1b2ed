//! Transactions, and the clock that puts the changes of all nodes in one order.

use std::{sync::Arc, time::Duration};

use sqlx::{AnyConnection, query, query_as, raw_sql};
use tokio::{runtime::Handle, sync::OwnedMutexGuard};

use super::{Database, connect, limited, prepare};
use crate::Error;

const ROLLBACK_TIME: Duration = Duration::from_secs(1);

/// The connection. After it is lost, the next transaction makes another.
pub(super) type Session = Option<AnyConnection>;

/// The row of the table `clock`.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) version: i64,
    pub(crate) accounts: i64,
    pub(crate) documents: i64,
}

/// Which cache a transaction changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    Accounts,
    Documents,
    AccountsAndDocuments,
    Records,
}

/// The sole use of the connection. Update the caches before dropping it, so that they change in the
/// database's order. What is not committed by then is rolled back.
pub(crate) struct Transaction {
    database: Arc<Database>,
    /// Taken only by `drop`.
    session: Option<OwnedMutexGuard<Session>>,
    is_open: bool,
    /// The version of its changes, once the clock is locked.
    pub(crate) version: i64,
}

impl Database {
    /// Begins a transaction in which each statement sees what was committed before it.
    pub(crate) async fn begin(self: &Arc<Self>) -> Result<Transaction, Error> {
        self.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED")
            .await
    }

    /// Begins a transaction that reads the database as it is at one moment.
    pub(crate) async fn begin_snapshot(self: &Arc<Self>) -> Result<Transaction, Error> {
        self.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ")
            .await
    }

    /// The version that the caches show. Without one they must be loaded anew.
    pub(crate) fn cached(&self) -> Option<i64> {
        *self.cached.borrow()
    }

    async fn begin_with(self: &Arc<Self>, on_postgres: &'static str) -> Result<Transaction, Error> {
        let is_postgres = self.location.is_postgres;
        let begin = if is_postgres { on_postgres } else { "BEGIN" };
        let mut transaction = Transaction {
            session: Some(self.session.clone().lock_owned().await),
            database: self.clone(),
            is_open: true,
            version: 0,
        };
        if let Some(connection) = transaction.connection() {
            match raw_sql(begin).execute(connection).await {
                Ok(_) => return Ok(transaction),
                // The server may have closed it while it was idle.
                Err(_) if is_postgres => {}
                Err(error) => return Err(error.into()),
            }
        }
        let mut connection = connect(&self.location).await?;
        prepare(&self.location, &mut connection).await?;
        raw_sql(begin).execute(&mut connection).await?;
        *transaction.connection() = Some(connection);
        Ok(transaction)
    }
}

impl Transaction {
    /// What to run statements on.
    pub(crate) fn sql(&mut self) -> &mut AnyConnection {
        let connection = self.connection().as_mut();
        connection.expect("a transaction begins only on a connection, and keeps it")
    }

    pub(crate) async fn read_clock(&mut self) -> Result<Clock, Error> {
        self.clock("SELECT version, accounts, documents FROM clock")
            .await
    }

    /// Waits for the changes of other nodes, and keeps them from making more.
    pub(crate) async fn lock_clock(&mut self) -> Result<Clock, Error> {
        let lock = "UPDATE clock SET version = version RETURNING version, accounts, documents";
        let clock = self.clock(lock).await?;
        self.version = clock.version + 1;
        Ok(clock)
    }

    /// Says that the caches show `version`.
    pub(crate) fn note_cached(&self, version: i64) {
        self.database.cached.send_replace(Some(version));
    }

    /// Commits what no cache holds.
    pub(crate) async fn commit(&mut self) -> Result<(), Error> {
        raw_sql("COMMIT").execute(self.sql()).await?;
        self.is_open = false;
        Ok(())
    }

    /// Commits a change that was made under the clock's lock, and tells the other nodes.
    pub(crate) async fn publish(&mut self, subject: Subject) -> Result<(), Error> {
        let tick = query(match subject {
            Subject::Accounts => "UPDATE clock SET version = $1, accounts = $1",
            Subject::Documents => "UPDATE clock SET version = $1, documents = $1",
            Subject::AccountsAndDocuments => {
                "UPDATE clock SET version = $1, accounts = $1, documents = $1"
            }
            Subject::Records => "UPDATE clock SET version = $1",
        });
        tick.bind(self.version).execute(self.sql()).await?;
        if self.database.location.is_postgres {
            let notify = query("SELECT 1 FROM pg_notify('mcx', $1)");
            let notify = notify.bind(self.version.to_string());
            notify.execute(self.sql()).await?;
        }
        self.commit().await?;
        self.note_cached(self.version);
        Ok(())
    }

    async fn clock(&mut self, statement: &'static str) -> Result<Clock, Error> {
        let (version, accounts, documents) = query_as(statement).fetch_one(self.sql()).await?;
        Ok(Clock {
            version,
            accounts,
            documents,
        })
    }

    fn connection(&mut self) -> &mut Option<AnyConnection> {
        self.session.as_mut().expect("only drop takes it")
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(mut session) = self.session.take().filter(|_| self.is_open) else {
            return;
        };
        let Ok(runtime) = Handle::try_current() else {
            *session = None;
            return;
        };
        let database = self.database.clone();
        // The session goes along, so the next transaction waits for this.
        runtime.spawn(async move {
            let Some(connection) = &mut *session else {
                return;
            };
            let rollback = async { Ok(raw_sql("ROLLBACK").execute(connection).await?) };
            let rollback = limited(&database.location, ROLLBACK_TIME, rollback);
            // SQLite fails only where it has rolled back by itself.
            if database.until_away(rollback).await.is_err() && database.location.is_postgres {
                *session = None;
            }
        });
    }
}
