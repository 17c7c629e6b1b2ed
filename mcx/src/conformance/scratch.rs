//! A PostgreSQL database that a private lab may fill, and that is gone afterwards.

use std::time::Duration;

use mcx_security::random;
use mcx_store::Postgres;
use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use tokio::{task::spawn_blocking, time::timeout};

use crate::{failure::Failure, serve::DatabaseUrl};

const PATIENCE: Duration = Duration::from_secs(20);

pub(super) struct Scratch {
    url: String,
    place: Place,
}

enum Place {
    Instance(Postgres),
    Schema(String),
}

impl Scratch {
    /// A server of its own, from the installed programs.
    pub(super) async fn instance() -> Result<Self, Failure> {
        let launched = spawn_blocking(Postgres::launch).await;
        let server = launched.unwrap_or_else(|error| Err(error.into()));
        let server = server.map_err(|error| {
            let cause = format!("cannot start a private PostgreSQL server: {error}");
            Failure::new(cause, "install postgresql, or pass --database")
        })?;
        Ok(Self {
            url: server.url(),
            place: Place::Instance(server),
        })
    }

    /// A new schema. It is alone on the search path, so the lab sees nothing that the database held.
    pub(super) async fn schema_in(given: &DatabaseUrl) -> Result<Self, Failure> {
        let schema = format!(
            "mcx_conformance_{}",
            random::alphanumeric(12).to_lowercase()
        );
        let joint = if given.expose().contains('?') {
            '&'
        } else {
            '?'
        };
        let base = given.expose();
        let url = format!("{base}{joint}options=-c%20search_path%3D{schema}");
        execute(&url, format!("CREATE SCHEMA {schema}"))
            .await
            .map_err(|why| {
                let cause = format!("cannot create a schema in --database: {why}");
                Failure::new(cause, "give a user that may, or leave --database out")
            })?;
        Ok(Self {
            url,
            place: Place::Schema(schema),
        })
    }

    pub(super) fn url(&self) -> &str {
        &self.url
    }

    pub(super) async fn remove(self) {
        match self.place {
            Place::Instance(server) => drop(spawn_blocking(move || drop(server)).await),
            Place::Schema(schema) => {
                if let Err(why) = execute(&self.url, format!("DROP SCHEMA {schema} CASCADE")).await
                {
                    super::say(format!(
                        "The schema {schema} is left in the database: {why}"
                    ));
                }
            }
        }
    }
}

/// `statement` holds nothing from outside.
async fn execute(url: &str, statement: String) -> Result<(), String> {
    sqlx::any::install_default_drivers();
    let run = async {
        let mut connection = AnyConnection::connect(url).await?;
        let statement = sqlx::raw_sql(AssertSqlSafe(statement));
        statement.execute(&mut connection).await?;
        connection.close().await
    };
    match timeout(PATIENCE, run).await {
        Ok(outcome) => outcome.map_err(|error| error.to_string()),
        Err(_) => Err(format!("no answer in {PATIENCE:?}")),
    }
}
