//! Why the store could not do what was asked.

use std::io::ErrorKind;

use sqlx::{migrate::MigrateError, postgres::PgDatabaseError};

/// The SQLSTATEs, or their beginnings, after which the same request may succeed: a lost connection,
/// a lack of resources, a shutdown, a lock held too long, an idle transaction, and a standby.
const PASSING_STATES: [&str; 6] = ["08", "53", "57P", "55P03", "25P03", "25006"];

/// Why the store could not do what was asked. No text holds the database's password.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The database has a migration that this release lacks. Nothing was written to it.
    #[error("it was written by a newer release of mcx (schema version {0})")]
    NewerSchema(i64),
    /// The write would give one identity to two owners.
    #[error("{0}")]
    Conflict(String),
    /// A URL is bad, a value cannot be stored, or a stored one cannot be read.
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
    Database(sqlx::Error),
}

impl Error {
    /// The Retry-After, in seconds, of a request that is refused because of [`Self::Away`].
    pub const RETRY_AFTER_S: u16 = 5;

    /// The reason alone, for one who says already that the database is away.
    pub(crate) fn into_cause(self) -> String {
        match self {
            Self::Away(cause) => cause,
            other => other.to_string(),
        }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        let postgres = error.as_database_error();
        let postgres = postgres.and_then(|cause| cause.try_downcast_ref::<PgDatabaseError>());
        let passes = |code: &str| PASSING_STATES.iter().any(|state| code.starts_with(state));
        match (&error, postgres) {
            // A certificate that is refused comes as invalid data.
            (sqlx::Error::Io(cause), _) if cause.kind() != ErrorKind::InvalidData => {
                Self::Away(cause.to_string())
            }
            (sqlx::Error::PoolTimedOut, _) => Self::Away("it takes no connection".to_owned()),
            (_, Some(cause)) if passes(cause.code()) => Self::Away(cause.message().to_owned()),
            _ => Self::Database(error),
        }
    }
}

impl From<MigrateError> for Error {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(version) => Self::NewerSchema(version),
            MigrateError::Execute(cause) => cause.into(),
            other => Self::Migration(other),
        }
    }
}
