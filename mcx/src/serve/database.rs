//! Opening the database of `--database`.

use std::{
    env,
    str::FromStr,
    time::{Duration, Instant},
};

use mcx_store::{Error, Location, Store};

use crate::failure::Failure;

const RETRY: Duration = Duration::from_millis(500);

/// It may hold a password, so it is never printed, not even when it is wrong.
#[derive(Clone)]
pub(crate) struct DatabaseUrl(String);

impl FromStr for DatabaseUrl {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self(text.to_owned()))
    }
}

impl DatabaseUrl {
    /// Where a password stays out of the list of processes.
    pub(crate) const VARIABLE: &str = "MCX_DATABASE";

    /// An empty value is none, as a unit file or a manifest leaves it.
    pub(super) fn from_environment() -> Option<Self> {
        let text = env::var_os(Self::VARIABLE)?;
        let text = text.to_string_lossy();
        (!text.trim().is_empty()).then(|| Self(text.trim().to_owned()))
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }

    /// Fails if it is malformed. Only PostgreSQL can be shared.
    pub(crate) fn is_shared(&self) -> Result<bool, Failure> {
        let location = Location::parse(&self.0)
            .map_err(|error| Failure::wrong_call(error, "correct --database or MCX_DATABASE"))?;
        Ok(location.is_shared())
    }

    /// A database that starts beside its nodes has `patience` to come up.
    pub(super) async fn open(&self, patience: Duration) -> Result<Store, Failure> {
        let (began, mut has_said) = (Instant::now(), false);
        loop {
            let error = match Store::open(&self.0).await {
                Ok(store) => return Ok(store),
                Err(error) => error,
            };
            let cure = match error {
                Error::Away(_) if began.elapsed() < patience => {
                    if !std::mem::replace(&mut has_said, true) {
                        tracing::warn!("{error}; waiting up to {patience:?} for it");
                    }
                    tokio::time::sleep(RETRY).await;
                    continue;
                }
                Error::Away(_) => "start it, check --database, or raise [nodes] database_wait_s",
                Error::NewerSchema(_) => "run that release, or pass another --database",
                _ => "check the user, the password and the name in --database",
            };
            let cause = format!("cannot open the database: {error}");
            return Err(Failure::new(cause, cure));
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(
            format!("cannot set up the lab in the database: {error}"),
            "check the database and its disk, or pass another --data-dir or --database for a new lab",
        )
    }
}
