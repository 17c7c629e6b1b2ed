//! The connection to the database, and what becomes of a request while the database is away.

mod batch;
mod listener;
mod location;
mod transaction;

use std::{fs::OpenOptions, os::unix::fs::OpenOptionsExt, sync::Arc, time::Duration};

use sqlx::{
    AnyConnection, ConnectOptions, Connection, any::AnyConnectOptions, migrate::Migrator, query,
    query_scalar, raw_sql,
};
use tokio::{
    sync::{Mutex, Notify, watch},
    time::timeout,
};
use tracing::{info, warn};

pub(crate) use self::batch::{Value, for_rows};
pub use self::location::Location;
use self::transaction::Session;
pub(crate) use self::transaction::{Clock, Subject, Transaction};
use crate::{Error, Health};

pub(crate) static MIGRATOR: Migrator = sqlx::migrate!("../../migrations");

const CONNECT_TIME: Duration = Duration::from_secs(5);
/// The listener notices an outage much sooner. This is for a connection that hangs on its own.
const REQUEST_TIME: Duration = Duration::from_secs(30);
/// The key of an advisory lock: `mcx-seed` in ASCII.
const SEEDING: i64 = 0x6d63_782d_7365_6564;

/// A node that hangs, or whose machine is gone, must not keep its locks.
const KEEPALIVES: &str =
    "SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3";
const LOCK_LIMITS: &str =
    "SET lock_timeout = '2s'; SET idle_in_transaction_session_timeout = '10s'";

pub(crate) struct Database {
    pub(crate) location: Location,
    /// Writes take turns and reads come from the caches, so one connection loses little.
    session: Arc<Mutex<Session>>,
    health: watch::Sender<Health>,
    /// The version that the caches show, unless the listener has lost track of the database.
    cached: watch::Sender<Option<i64>>,
    /// Rings when the caches may be behind.
    pub(crate) changed: Notify,
}

impl Database {
    /// Connects and migrates. sqlx makes nodes that do so at once take turns.
    pub(crate) async fn open(location: Location) -> Result<Self, Error> {
        sqlx::any::install_default_drivers();
        if let Some(path) = &location.file {
            // It holds keys, and SQLite gives its journal the same permissions.
            let created = OpenOptions::new()
                .append(true)
                .create(true)
                .mode(0o600)
                .open(path);
            created.map_err(|error| Error::Invalid(error.to_string()))?;
        }
        let mut connection = connect(&location).await?;
        let migration = async { Ok(MIGRATOR.run_direct(None, &mut connection, false).await?) };
        limited(&location, REQUEST_TIME * 10, migration).await?;
        // Only now: the journal mode is written to the file, and a refused one must stay untouched.
        prepare(&location, &mut connection).await?;
        Ok(Self {
            location,
            session: Arc::new(Some(connection).into()),
            health: watch::Sender::default(),
            cached: watch::Sender::default(),
            changed: Notify::new(),
        })
    }

    pub(crate) fn health(&self) -> Health {
        self.health.borrow().clone()
    }

    /// Runs `request`, but fails as soon as the database is known to be away.
    pub(crate) async fn watched<T>(
        &self,
        request: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let request = limited(&self.location, REQUEST_TIME, Box::pin(request));
        self.until_away(request).await
    }

    /// A connection that holds the seeding lock until it is dropped. SQLite has one node.
    pub(crate) async fn lock_for_seeding(&self) -> Result<Option<AnyConnection>, Error> {
        if !self.location.is_postgres {
            return Ok(None);
        }
        self.until_away(async {
            let mut connection = connect(&self.location).await?;
            let attempt = query_scalar("SELECT pg_try_advisory_lock($1)").bind(SEEDING);
            let is_free: bool = attempt.fetch_one(&mut connection).await?;
            if !is_free {
                info!("waiting for another node to set up the lab");
                let wait = query("SELECT 1 FROM pg_advisory_lock($1)").bind(SEEDING);
                wait.execute(&mut connection).await?;
            }
            Ok(Some(connection))
        })
        .await
    }

    /// Waits for the running transaction. Later ones fail.
    pub(crate) async fn close(&self) {
        let mut session = self.session.lock().await;
        let closed = Health::Away("the store is closed".to_owned());
        let was_up = self.health.send_replace(closed).is_up();
        if let Some(connection) = session.take().filter(|_| was_up) {
            let _ = connection.close().await;
        }
    }

    async fn until_away<T>(
        &self,
        request: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let mut health = self.health.subscribe();
        let outage = async {
            loop {
                if let Health::Away(cause) = health.borrow_and_update().clone() {
                    return cause;
                }
                // The sender is ours, so it is there.
                let _ = health.changed().await;
            }
        };
        tokio::select! {
            biased;
            cause = outage => Err(Error::Away(cause)),
            outcome = request => outcome,
        }
    }

    /// Logs once each way.
    fn set_health(&self, new: Health) {
        let database = &self.location;
        match (self.health.send_replace(new.clone()), new) {
            (Health::Up, Health::Away(cause)) => {
                warn!(%database, %cause, "the database is away; calls go on, and writes fail");
            }
            (Health::Away(_), Health::Up) => info!(%database, "the database is back"),
            _ => {}
        }
    }
}

async fn connect(location: &Location) -> Result<AnyConnection, Error> {
    limited(location, CONNECT_TIME, async {
        let options: AnyConnectOptions = location.url.parse()?;
        let mut connection = options.disable_statement_logging().connect().await?;
        if location.is_postgres {
            let quiet = raw_sql("SET client_min_messages = error");
            quiet.execute(&mut connection).await?;
            raw_sql(KEEPALIVES).execute(&mut connection).await?;
        }
        Ok(connection)
    })
    .await
}

async fn prepare(location: &Location, connection: &mut AnyConnection) -> Result<(), Error> {
    let settings = match location.is_postgres {
        true => LOCK_LIMITS,
        false => "PRAGMA journal_mode = WAL",
    };
    raw_sql(settings).execute(connection).await?;
    Ok(())
}

/// SQLite is never away, however slow its disk.
async fn limited<T>(
    location: &Location,
    time: Duration,
    request: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    if !location.is_postgres {
        return request.await;
    }
    let late = |_| Error::Away(format!("no reply within {time:?}"));
    timeout(time, request).await.map_err(late)?
}
