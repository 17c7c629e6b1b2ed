//! Writing accounts. Each write is one transaction, and then updates the cache.

use std::sync::Arc;

use sqlx::AnyConnection;

use crate::{
    Account, AccountChange, Accounts, ClearSecrets, Error, OAuthClient, Store, Subscriber, User,
    database::{Subject, Value, for_rows},
};

impl Store {
    /// Makes all of the changes, or none. They may name an account or a client once.
    pub async fn change_accounts(&self, changes: Vec<AccountChange>) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.begin_change().await?;
            write(transaction.sql(), &self.accounts, &changes).await?;
            transaction.publish(Subject::Accounts).await?;
            self.accounts.apply(changes);
            Ok(())
        };
        self.database.watched(request).await
    }

    /// Adds a user, or replaces the one with the same user name. Its subscription stays.
    pub async fn put_user(&self, user: User) -> Result<(), Error> {
        let old = self.accounts.account(&user.username);
        let (subscriber, clear) = old.map_or((None, ClearSecrets::default()), |old| {
            let is_same = old.user.password_hash == user.password_hash;
            let mut clear = old.clear;
            clear.password = clear.password.filter(|_| is_same);
            (old.subscriber, clear)
        });
        let account = Account {
            user: user.into(),
            subscriber,
            clear,
        };
        self.change_accounts(vec![AccountChange::Put(account)])
            .await
    }

    /// Adds a subscriber, or replaces the one with the same IMPI.
    pub async fn put_subscriber(&self, subscriber: Subscriber) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.begin_change().await?;
            put_subscribers(transaction.sql(), &[&subscriber]).await?;
            transaction.publish(Subject::Accounts).await?;
            self.accounts.insert_subscriber(subscriber);
            Ok(())
        };
        self.database.watched(request).await
    }

    /// Registers an OAuth client, or replaces its redirect URIs.
    pub async fn put_oauth_client(&self, client: OAuthClient) -> Result<(), Error> {
        let change = AccountChange::PutClient(client);
        self.change_accounts(vec![change]).await
    }

    /// Removes an OAuth client, if it is registered.
    pub async fn delete_oauth_client(&self, client_id: &str) -> Result<(), Error> {
        let change = AccountChange::DeleteClient(client_id.to_owned());
        self.change_accounts(vec![change]).await
    }
}

/// `cache` shows the database as it is before the changes.
pub(crate) async fn write(
    database: &mut AnyConnection,
    cache: &Accounts,
    changes: &[AccountChange],
) -> Result<(), Error> {
    let (mut put, mut replaced, mut deleted) = (Vec::new(), Vec::new(), Vec::new());
    let mut logged_out = Vec::new();
    for change in changes {
        match change {
            AccountChange::Put(account) => {
                let (user, old) = (&account.user, cache.account(&account.user.username));
                let had_other = |old: &Account| old.user.password_hash != user.password_hash;
                if old.as_ref().is_some_and(had_other) {
                    logged_out.push([user.username.as_str().into()]);
                }
                replaced.extend(old);
                put.push(account);
            }
            AccountChange::Delete(username) => {
                replaced.extend(cache.account(username));
                deleted.push([username.as_str().into()]);
            }
            AccountChange::PutClient(client) => put_client(database, client).await?,
            AccountChange::DeleteClient(id) => delete_client(database, id).await?,
        }
    }
    let names = replaced
        .iter()
        .map(|old| [old.user.username.as_str().into()]);
    let ids = "DELETE FROM user_ids WHERE username IN (ROWS)";
    for_rows(database, ids, names.collect()).await?;
    let tokens = "DELETE FROM refresh_tokens WHERE username IN (ROWS)";
    for_rows(database, tokens, logged_out).await?;
    let users = "DELETE FROM users WHERE username IN (ROWS)";
    for_rows(database, users, deleted).await?;
    delete_subscribers(database, &subscribers(replaced.iter())).await?;
    put_users(database, &put).await?;
    put_subscribers(database, &subscribers(put.into_iter())).await
}

fn subscribers<'a>(accounts: impl Iterator<Item = &'a Account>) -> Vec<&'a Subscriber> {
    let found = accounts.filter_map(|account| account.subscriber.as_ref());
    found.map(Arc::as_ref).collect()
}

async fn put_users(database: &mut AnyConnection, accounts: &[&Account]) -> Result<(), Error> {
    let (mut users, mut ids) = (Vec::new(), Vec::new());
    for account in accounts {
        let (user, clear) = (&account.user, &account.clear);
        let name = || user.username.as_str().into();
        let impi = account.subscriber.as_ref().map(|one| one.impi.as_str());
        users.push([
            name(),
            user.password_hash.as_str().into(),
            Value::Number(user.release.0.into()),
            Value::Number(user.enabled.into()),
            impi.into(),
            clear.password.as_deref().into(),
            clear.sip_password.as_deref().into(),
            in_hex(clear.aka_op),
        ]);
        for (service, id) in &user.ids {
            ids.push([service.name().into(), id.as_str().into(), name()]);
        }
    }
    let insert = "INSERT INTO users (username, password_hash, release_profile, enabled,
             impi, password, sip_password, aka_op) VALUES ROWS
         ON CONFLICT (username) DO UPDATE SET password_hash = excluded.password_hash,
             release_profile = excluded.release_profile, enabled = excluded.enabled,
             impi = excluded.impi, password = excluded.password,
             sip_password = excluded.sip_password, aka_op = excluded.aka_op";
    for_rows(database, insert, users).await?;
    let insert = "INSERT INTO user_ids (service, user_id, username) VALUES ROWS";
    let outcome = for_rows(database, insert, ids).await;
    outcome.map_err(|error| taken(error, "a service ID"))
}

async fn put_subscribers(database: &mut AnyConnection, all: &[&Subscriber]) -> Result<(), Error> {
    delete_subscribers(database, all).await?;
    let (mut rows, mut impus) = (Vec::new(), Vec::new());
    for subscriber in all {
        let impi = || subscriber.impi.as_str().into();
        rows.push([
            impi(),
            subscriber.ha1_md5.as_str().into(),
            subscriber.ha1_sha256.as_str().into(),
            in_hex(subscriber.aka.map(|(k, _)| k)),
            in_hex(subscriber.aka.map(|(_, opc)| opc)),
        ]);
        for (ordinal, impu) in (0..).zip(&subscriber.impus) {
            impus.push([impu.as_str().into(), impi(), Value::Number(ordinal)]);
        }
    }
    let insert = "INSERT INTO subscribers (impi, ha1_md5, ha1_sha256, aka_k, aka_opc) VALUES ROWS";
    for_rows(database, insert, rows).await?;
    let insert = "INSERT INTO public_identities (impu, impi, ordinal) VALUES ROWS";
    let outcome = for_rows(database, insert, impus).await;
    outcome.map_err(|error| taken(error, "an IMPU"))
}

async fn delete_subscribers(
    database: &mut AnyConnection,
    all: &[&Subscriber],
) -> Result<(), Error> {
    let impis = all.iter().map(|one| [one.impi.as_str().into()]).collect();
    Ok(for_rows(
        database,
        "DELETE FROM subscribers WHERE impi IN (ROWS)",
        impis,
    )
    .await?)
}

async fn put_client(database: &mut AnyConnection, client: &OAuthClient) -> Result<(), Error> {
    let id = client.client_id.as_str();
    if client.redirect_uris.is_empty() {
        return Err(Error::Invalid(format!(
            "OAuth client {id} has no redirect URI"
        )));
    }
    delete_client(database, id).await?;
    let mut rows = Vec::new();
    for (ordinal, uri) in (0..).zip(&client.redirect_uris) {
        rows.push([id.into(), Value::Number(ordinal), uri.as_str().into()]);
    }
    let insert = "INSERT INTO oauth_redirect_uris (client_id, ordinal, redirect_uri) VALUES ROWS";
    Ok(for_rows(database, insert, rows).await?)
}

async fn delete_client(database: &mut AnyConnection, id: &str) -> Result<(), Error> {
    let delete = "DELETE FROM oauth_redirect_uris WHERE client_id IN (ROWS)";
    Ok(for_rows(database, delete, vec![[id.into()]]).await?)
}

fn in_hex<'a>(key: Option<[u8; 16]>) -> Value<'a> {
    Value::Text(key.map(|key| hex::encode(key).into()))
}

fn taken(error: sqlx::Error, identity: &str) -> Error {
    match error.as_database_error() {
        Some(cause) if cause.is_unique_violation() => {
            Error::Conflict(format!("{identity} already has an owner"))
        }
        _ => error.into(),
    }
}
