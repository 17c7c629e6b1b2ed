//! Refresh tokens. Only their hashes are kept, so the database cannot be used to log in.

use aws_lc_rs::digest::{SHA256, digest};
use sqlx::{AnyConnection, query, query_as};

use crate::{Error, Store};

/// A user's oldest refresh tokens give way beyond this number.
const TOKENS_PER_USER: i64 = 64;

/// What a refresh token entitles its holder to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RefreshGrant {
    /// Who logged in.
    pub username: String,
    /// The OAuth client that the token was issued to.
    pub client_id: String,
    /// The granted scopes, separated by spaces.
    pub scope: String,
    /// When the token expires, in Unix seconds.
    pub expires_at: u64,
}

impl Store {
    /// Records a new refresh token, and revokes the one that it `replaces`, both or neither.
    /// It is neither, and `false`, if that one is gone: of callers that race for it, just one wins.
    pub async fn put_refresh_token(
        &self,
        token: &str,
        grant: &RefreshGrant,
        replaces: Option<&str>,
    ) -> Result<bool, Error> {
        let request = async {
            let mut transaction = self.database.begin().await?;
            if let Some(old) = replaces
                && !delete_row(transaction.sql(), old).await?
            {
                return Ok(false);
            }
            put_row(transaction.sql(), token, grant).await?;
            transaction.commit().await?;
            Ok(true)
        };
        self.database.watched(request).await
    }

    /// The grant behind a refresh token, expired or not.
    pub async fn refresh_grant(&self, token: &str) -> Result<Option<RefreshGrant>, Error> {
        let request = async {
            let mut transaction = self.database.begin().await?;
            let row: Option<(String, String, String, i64)> = query_as(
                "SELECT username, client_id, scope, expires_at FROM refresh_tokens
                 WHERE token_hash = $1",
            )
            .bind(hash(token))
            .fetch_optional(transaction.sql())
            .await?;
            transaction.commit().await?;
            Ok(row)
        };
        let row = self.database.watched(request).await?;
        Ok(
            row.map(|(username, client_id, scope, expires_at)| RefreshGrant {
                username,
                client_id,
                scope,
                expires_at: u64::try_from(expires_at).unwrap_or(0),
            }),
        )
    }

    /// Revokes a refresh token, if it is there.
    pub async fn revoke_refresh_token(&self, token: &str) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.database.begin().await?;
            delete_row(transaction.sql(), token).await?;
            transaction.commit().await
        };
        self.database.watched(request).await
    }

    /// Revokes all of a user's refresh tokens.
    pub async fn revoke_refresh_tokens_of(&self, username: &str) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.database.begin().await?;
            let delete = query("DELETE FROM refresh_tokens WHERE username = $1");
            delete.bind(username).execute(transaction.sql()).await?;
            transaction.commit().await
        };
        self.database.watched(request).await
    }
}

async fn put_row(
    database: &mut AnyConnection,
    token: &str,
    grant: &RefreshGrant,
) -> Result<(), Error> {
    query(
        "DELETE FROM refresh_tokens WHERE username = $1 AND token_hash NOT IN
         (SELECT token_hash FROM refresh_tokens WHERE username = $1
          ORDER BY expires_at DESC LIMIT $2)",
    )
    .bind(&grant.username)
    .bind(TOKENS_PER_USER - 1)
    .execute(&mut *database)
    .await?;
    query(
        "INSERT INTO refresh_tokens (token_hash, username, client_id, scope, expires_at)
         VALUES ($1, $2, $3, $4, $5)",
    )
    .bind(hash(token))
    .bind(&grant.username)
    .bind(&grant.client_id)
    .bind(&grant.scope)
    .bind(i64::try_from(grant.expires_at).unwrap_or(i64::MAX))
    .execute(database)
    .await?;
    Ok(())
}

async fn delete_row(database: &mut AnyConnection, token: &str) -> Result<bool, Error> {
    let deleted = query("DELETE FROM refresh_tokens WHERE token_hash = $1")
        .bind(hash(token))
        .execute(database)
        .await?;
    Ok(deleted.rows_affected() == 1)
}

fn hash(token: &str) -> String {
    hex::encode(digest(&SHA256, token.as_bytes()))
}
