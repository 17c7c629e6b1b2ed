//! Named secrets: keys and passwords that the server makes once and must find again.

use sqlx::{query, query_scalar};

use crate::{Error, Store};

impl Store {
    /// The secret called `name`.
    pub async fn secret(&self, name: &str) -> Result<Option<String>, Error> {
        Ok(query_scalar("SELECT value FROM secrets WHERE name = $1")
            .bind(name)
            .fetch_optional(&self.pool)
            .await?)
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
        let insert = query_scalar(
            "INSERT INTO secrets (name, value) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET value = secrets.value RETURNING value",
        );
        let insert = insert.bind(name).bind(make()?).fetch_one(&self.pool);
        Ok(insert.await.map_err(Error::from)?)
    }

    /// Sets the secret called `name`.
    pub async fn put_secret(&self, name: &str, value: &str) -> Result<(), Error> {
        query(
            "INSERT INTO secrets (name, value) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET value = $2",
        )
        .bind(name)
        .bind(value)
        .execute(&self.pool)
        .await?;
        Ok(())
    }
}
