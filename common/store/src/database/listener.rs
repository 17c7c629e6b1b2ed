//! A second connection to PostgreSQL, which hears of changes and tells whether the server is there.
//!
//! Its `application_name` is `mcx at VERSION`: so a writer sees when the other nodes have its change.

use std::{convert::Infallible, sync::Arc, time::Duration};

use sqlx::{
    ConnectOptions,
    postgres::{PgConnectOptions, PgListener, PgPoolOptions},
    query, query_scalar,
};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{CONNECT_TIME, Database, limited};
use crate::{Error, Health};

const BEAT_INTERVAL: Duration = Duration::from_millis(500);
const BEAT_TIME: Duration = Duration::from_millis(1500);
/// Within it sqlx tries again by itself, with pauses of up to a fifth of it.
const ATTEMPT_TIME: Duration = Duration::from_secs(3);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// How long a writer waits for a node that is behind.
const SETTLE_TIME: Duration = Duration::from_millis(500);
const SETTLE_INTERVAL: Duration = Duration::from_millis(2);

/// A node that has stopped beating is not waited for.
const NODES_BEHIND: &str = "SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND state_change > now() - interval '2 seconds'
    AND substring(application_name FROM '^mcx at ([0-9]{1,18})$')::bigint < $1";

impl Database {
    /// Connects and listens. The task that it gives follows the database for ever, through every outage.
    pub(crate) async fn start_listening(
        self: Arc<Self>,
    ) -> Result<impl Future<Output = ()>, Error> {
        // Read once, since sqlx complains of an unreadable ~/.pgpass each time.
        let options: PgConnectOptions = self.location.url.parse()?;
        let options = options
            .application_name("mcx at 0")
            .disable_statement_logging();
        let listener = self.listen(&options).await?;
        Ok(self.keep_listening(options, listener))
    }

    async fn listen(&self, options: &PgConnectOptions) -> Result<PgListener, Error> {
        limited(&self.location, CONNECT_TIME, async {
            let pool = PgPoolOptions::new()
                .max_connections(1)
                .acquire_timeout(ATTEMPT_TIME)
                .idle_timeout(None)
                .max_lifetime(None)
                .connect_lazy_with(options.clone());
            let mut listener = PgListener::connect_with(&pool).await?;
            listener.eager_reconnect(false);
            listener.listen("mcx").await?;
            Ok(listener)
        })
        .await
    }

    async fn keep_listening(self: Arc<Self>, options: PgConnectOptions, mut listener: PgListener) {
        loop {
            let Err(error) = self.follow(listener).await;
            self.set_health(Health::Away(error.into_cause()));
            listener = loop {
                sleep(RETRY_INTERVAL).await;
                match self.listen(&options).await {
                    Ok(listener) => break listener,
                    Err(error) => self.set_health(Health::Away(error.into_cause())),
                }
            };
            // The old connection may hang for good, and the database may be another by now.
            let mut session = self.session.lock().await;
            *session = None;
            self.cached.send_replace(None);
            self.set_health(Health::Up);
            self.changed.notify_one();
        }
    }

    /// Waits a moment at most until every node's caches show `version`, so that a client who is
    /// told of a change finds it at whichever node it asks next.
    pub(crate) async fn settle(self: &Arc<Self>, version: i64) {
        if !self.location.is_postgres {
            return;
        }
        let wait = async {
            loop {
                sleep(SETTLE_INTERVAL).await;
                let mut transaction = self.begin().await?;
                let behind = query_scalar(NODES_BEHIND).bind(version);
                let behind: i64 = behind.fetch_one(transaction.sql()).await?;
                transaction.commit().await?;
                if behind == 0 {
                    return Ok::<_, Error>(());
                }
            }
        };
        // The change is stored, whatever comes of this.
        let _ = timeout(SETTLE_TIME, wait).await;
    }

    async fn follow(&self, mut listener: PgListener) -> Result<Infallible, Error> {
        let mut cached = self.cached.subscribe();
        loop {
            let name = format!("mcx at {}", cached.borrow_and_update().unwrap_or(0));
            let beat = query("SELECT set_config('application_name', $1, false)").bind(name);
            let beat = async { Ok(beat.execute(&mut listener).await?) };
            limited(&self.location, BEAT_TIME, beat).await?;
            let next_beat = Instant::now() + BEAT_INTERVAL;
            loop {
                let notification = tokio::select! {
                    notification = listener.try_recv() => notification?,
                    _ = cached.changed() => break,
                    () = sleep_until(next_beat) => break,
                };
                let lost = || Error::Away("it closed the connection".to_owned());
                let version = notification.ok_or_else(lost)?.payload().parse().ok();
                if version > self.cached() {
                    self.changed.notify_one();
                }
            }
        }
    }
}
