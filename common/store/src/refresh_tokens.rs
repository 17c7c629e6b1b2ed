//! Refresh tokens. Only their hashes are kept, so the database cannot be used to log in.

use aws_lc_rs::digest::{SHA256, digest};
use sqlx::{query, query_as};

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
    /// Records a new refresh token.
    pub async fn put_refresh_token(&self, token: &str, grant: &RefreshGrant) -> Result<(), Error> {
        let mut transaction = self.pool.begin().await?;
        query(
            "DELETE FROM refresh_tokens WHERE username = $1 AND token_hash NOT IN
             (SELECT token_hash FROM refresh_tokens WHERE username = $1
              ORDER BY expires_at DESC LIMIT $2)",
        )
        .bind(&grant.username)
        .bind(TOKENS_PER_USER - 1)
        .execute(&mut *transaction)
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
        .execute(&mut *transaction)
        .await?;
        Ok(transaction.commit().await?)
    }

    /// The grant behind a refresh token, expired or not.
    pub async fn refresh_grant(&self, token: &str) -> Result<Option<RefreshGrant>, Error> {
        let row: Option<(String, String, String, i64)> = query_as(
            "SELECT username, client_id, scope, expires_at FROM refresh_tokens
             WHERE token_hash = $1",
        )
        .bind(hash(token))
        .fetch_optional(&self.pool)
        .await?;
        Ok(
            row.map(|(username, client_id, scope, expires_at)| RefreshGrant {
                username,
                client_id,
                scope,
                expires_at: u64::try_from(expires_at).unwrap_or(0),
            }),
        )
    }

    /// Revokes a refresh token. Of callers that race for one token, just one gets `true`.
    pub async fn revoke_refresh_token(&self, token: &str) -> Result<bool, Error> {
        let deleted = query("DELETE FROM refresh_tokens WHERE token_hash = $1")
            .bind(hash(token))
            .execute(&self.pool)
            .await?;
        Ok(deleted.rows_affected() == 1)
    }
}

fn hash(token: &str) -> String {
    hex::encode(digest(&SHA256, token.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::account_rows::tests::user;

    async fn store() -> Store {
        let store = Store::in_memory().await.unwrap();
        store.put_user(user("ann", "sip:a@x.test")).await.unwrap();
        store
    }

    fn grant(expires_at: u64) -> RefreshGrant {
        RefreshGrant {
            username: "ann".to_owned(),
            client_id: "app".to_owned(),
            scope: "openid".to_owned(),
            expires_at,
        }
    }

    #[tokio::test]
    async fn what_is_stored_does_not_work_as_a_token() {
        let store = store().await;
        let issued = grant(5_000_000_000);
        store.put_refresh_token("token", &issued).await.unwrap();
        let (stored,): (String,) = query_as("SELECT token_hash FROM refresh_tokens")
            .fetch_one(&store.pool)
            .await
            .unwrap();

        assert_eq!(store.refresh_grant(&stored).await.unwrap(), None);
        assert_eq!(store.refresh_grant("token").await.unwrap(), Some(issued));
        assert!(store.revoke_refresh_token("token").await.unwrap());
        assert!(!store.revoke_refresh_token("token").await.unwrap());
    }

    #[tokio::test]
    async fn the_oldest_token_gives_way() {
        let store = store().await;
        for n in 0..=TOKENS_PER_USER.unsigned_abs() {
            let token = n.to_string();
            store.put_refresh_token(&token, &grant(n)).await.unwrap();
        }
        assert!(store.refresh_grant("0").await.unwrap().is_none());
        assert!(store.refresh_grant("1").await.unwrap().is_some());
    }
}
