//! Named secrets: keys and passwords that the server makes once and must find again.

use sqlx::{Any, any::AnyArguments, query::QueryScalar, query_scalar};

use crate::{Error, Store};

impl Store {
    /// The secret called `name`.
    pub async fn secret(&self, name: &str) -> Result<Option<String>, Error> {
        let read = query_scalar("SELECT value FROM secrets WHERE name = $1");
        self.run_alone(read.bind(name)).await
    }

    /// The secret called `name`, which `make` supplies the first time. Nodes that race get the same.
    pub async fn secret_or<E: From<Error>>(
        &self,
        name: &str,
        make: impl FnOnce() -> Result<String, E>,
    ) -> Result<String, E> {
        if let Some(secret) = self.secret(name).await? {
            return Ok(secret);
        }
        let ours = make()?;
        let insert = query_scalar(
            "INSERT INTO secrets (name, value) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET value = secrets.value RETURNING value",
        );
        let stored = self.run_alone(insert.bind(name).bind(&ours)).await?;
        Ok(stored.unwrap_or(ours))
    }

    /// Sets the secret called `name`.
    pub async fn put_secret(&self, name: &str, value: &str) -> Result<(), Error> {
        let write = query_scalar(
            "INSERT INTO secrets (name, value) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET value = $2",
        );
        self.run_alone(write.bind(name).bind(value)).await.map(drop)
    }

    async fn run_alone(
        &self,
        statement: QueryScalar<'_, Any, String, AnyArguments>,
    ) -> Result<Option<String>, Error> {
        let request = async {
            let mut transaction = self.database.begin().await?;
            let value = statement.fetch_optional(transaction.sql()).await?;
            transaction.commit().await?;
            Ok(value)
        };
        self.database.watched(request).await
    }
}
