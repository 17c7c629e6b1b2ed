use sqlx::query_scalar;

use super::*;
use crate::RefreshGrant;

on_both_engines!(
    what_is_stored_does_not_work_as_a_token,
    a_token_is_replaced_once,
    the_oldest_token_gives_way,
);

async fn with_token(place: &Place, token: &str) -> Store {
    let store = place.open().await;
    store.put_user(user("ann", "sip:a@x.test")).await.unwrap();
    assert!(put(&store, token, 0, None).await);
    store
}

fn grant(expires_at: u64) -> RefreshGrant {
    RefreshGrant {
        username: "ann".to_owned(),
        client_id: "app".to_owned(),
        scope: "openid".to_owned(),
        expires_at: 5_000_000_000 + expires_at,
    }
}

async fn put(store: &Store, token: &str, expires_at: u64, replaces: Option<&str>) -> bool {
    let grant = grant(expires_at);
    store
        .put_refresh_token(token, &grant, replaces)
        .await
        .unwrap()
}

async fn what_is_stored_does_not_work_as_a_token(place: Place) {
    let store = with_token(&place, "token").await;
    let mut transaction = store.database.begin().await.unwrap();
    let stored = query_scalar("SELECT token_hash FROM refresh_tokens");
    let stored: String = stored.fetch_one(transaction.sql()).await.unwrap();
    drop(transaction);

    assert_eq!(store.refresh_grant(&stored).await.unwrap(), None);
    assert_eq!(store.refresh_grant("token").await.unwrap(), Some(grant(0)));
    store.revoke_refresh_token("token").await.unwrap();
    assert_eq!(store.refresh_grant("token").await.unwrap(), None);
}

async fn a_token_is_replaced_once(place: Place) {
    let store = with_token(&place, "old").await;
    assert!(put(&store, "first", 1, Some("old")).await);
    assert!(!put(&store, "second", 2, Some("old")).await);
    for (token, expected) in [("old", None), ("first", Some(grant(1))), ("second", None)] {
        assert_eq!(store.refresh_grant(token).await.unwrap(), expected);
    }
}

async fn the_oldest_token_gives_way(place: Place) {
    let store = with_token(&place, "0").await;
    for n in 1..=64 {
        put(&store, &n.to_string(), n, None).await;
    }
    assert!(store.refresh_grant("0").await.unwrap().is_none());
    assert!(store.refresh_grant("1").await.unwrap().is_some());
}
