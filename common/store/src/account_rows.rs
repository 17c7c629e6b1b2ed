//! Reading and writing accounts. Each write is one transaction, and then updates the cache.

use std::{collections::HashMap, fmt::Display, str::FromStr};

use mcx_types::{Release, Service};
use sqlx::{AnyConnection, query, query_as};

use crate::{Accounts, Error, OAuthClient, Store, Subscriber, User, database::Subject};

impl Store {
    /// Adds a user, or replaces the one with the same user name.
    pub async fn put_user(&self, user: User) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.begin_change().await?;
            query(
                "INSERT INTO users (username, password_hash, release_profile, enabled)
                 VALUES ($1, $2, $3, $4)
                 ON CONFLICT (username) DO UPDATE
                 SET password_hash = $2, release_profile = $3, enabled = $4",
            )
            .bind(&user.username)
            .bind(&user.password_hash)
            .bind(i64::from(user.release.0))
            .bind(i64::from(user.enabled))
            .execute(transaction.sql())
            .await?;
            query("DELETE FROM user_ids WHERE username = $1")
                .bind(&user.username)
                .execute(transaction.sql())
                .await?;
            for (service, id) in &user.ids {
                query("INSERT INTO user_ids (service, user_id, username) VALUES ($1, $2, $3)")
                    .bind(service.name())
                    .bind(id.as_str())
                    .bind(&user.username)
                    .execute(transaction.sql())
                    .await
                    .map_err(|error| taken(error, id))?;
            }
            transaction.publish(Subject::Accounts).await?;
            self.accounts.insert_user(user);
            Ok(())
        };
        self.database.watched(request).await
    }

    /// Adds a subscriber, or replaces the one with the same IMPI.
    pub async fn put_subscriber(&self, subscriber: Subscriber) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.begin_change().await?;
            query("DELETE FROM subscribers WHERE impi = $1")
                .bind(&subscriber.impi)
                .execute(transaction.sql())
                .await?;
            query(
                "INSERT INTO subscribers (impi, ha1_md5, ha1_sha256, aka_k, aka_opc)
                 VALUES ($1, $2, $3, $4, $5)",
            )
            .bind(&subscriber.impi)
            .bind(&subscriber.ha1_md5)
            .bind(&subscriber.ha1_sha256)
            .bind(subscriber.aka.map(|(k, _)| hex::encode(k)))
            .bind(subscriber.aka.map(|(_, opc)| hex::encode(opc)))
            .execute(transaction.sql())
            .await?;
            for (ordinal, impu) in (0_i64..).zip(&subscriber.impus) {
                query("INSERT INTO public_identities (impu, impi, ordinal) VALUES ($1, $2, $3)")
                    .bind(impu.as_str())
                    .bind(&subscriber.impi)
                    .bind(ordinal)
                    .execute(transaction.sql())
                    .await
                    .map_err(|error| taken(error, impu))?;
            }
            transaction.publish(Subject::Accounts).await?;
            self.accounts.insert_subscriber(subscriber);
            Ok(())
        };
        self.database.watched(request).await
    }

    /// Registers an OAuth client, or replaces its redirect URIs.
    pub async fn put_oauth_client(&self, client: OAuthClient) -> Result<(), Error> {
        if client.redirect_uris.is_empty() {
            let reason = format!("OAuth client {} has no redirect URI", client.client_id);
            return Err(Error::Invalid(reason));
        }
        let request = async {
            let mut transaction = self.begin_change().await?;
            query("DELETE FROM oauth_redirect_uris WHERE client_id = $1")
                .bind(&client.client_id)
                .execute(transaction.sql())
                .await?;
            for (ordinal, uri) in (0_i64..).zip(&client.redirect_uris) {
                query(
                    "INSERT INTO oauth_redirect_uris (client_id, ordinal, redirect_uri)
                     VALUES ($1, $2, $3)",
                )
                .bind(&client.client_id)
                .bind(ordinal)
                .bind(uri)
                .execute(transaction.sql())
                .await?;
            }
            transaction.publish(Subject::Accounts).await?;
            self.accounts.insert_client(client);
            Ok(())
        };
        self.database.watched(request).await
    }

    /// Removes an OAuth client, if it is registered.
    pub async fn delete_oauth_client(&self, client_id: &str) -> Result<(), Error> {
        let request = async {
            let mut transaction = self.begin_change().await?;
            query("DELETE FROM oauth_redirect_uris WHERE client_id = $1")
                .bind(client_id)
                .execute(transaction.sql())
                .await?;
            transaction.publish(Subject::Accounts).await?;
            self.accounts.remove_client(client_id);
            Ok(())
        };
        self.database.watched(request).await
    }

    pub(crate) async fn load_accounts(&self, database: &mut AnyConnection) -> Result<(), Error> {
        let accounts = Accounts::default();
        load_users(database, &accounts).await?;
        load_subscribers(database, &accounts).await?;
        load_clients(database, &accounts).await?;
        self.accounts.replace_with(&accounts);
        Ok(())
    }
}

async fn load_users(database: &mut AnyConnection, accounts: &Accounts) -> Result<(), Error> {
    let ids: Vec<(String, String, String)> =
        query_as("SELECT username, service, user_id FROM user_ids")
            .fetch_all(&mut *database)
            .await?;
    let mut ids = grouped(ids.into_iter().map(|row| (row.0, (row.1, row.2))));
    let users: Vec<(String, String, i64, i64)> =
        query_as("SELECT username, password_hash, release_profile, enabled FROM users")
            .fetch_all(&mut *database)
            .await?;
    for (username, password_hash, release, enabled) in users {
        let ids = ids.remove(&username).unwrap_or_default();
        accounts.insert_user(User {
            ids: ids
                .iter()
                .map(|(service, id)| Ok((service_named(service)?, parse(id)?)))
                .collect::<Result<_, Error>>()?,
            username,
            password_hash,
            release: Release(parse(&release.to_string())?),
            enabled: enabled != 0,
        });
    }
    Ok(())
}

async fn load_subscribers(database: &mut AnyConnection, accounts: &Accounts) -> Result<(), Error> {
    let impus: Vec<(String, String)> =
        query_as("SELECT impi, impu FROM public_identities ORDER BY ordinal")
            .fetch_all(&mut *database)
            .await?;
    let mut impus = grouped(impus);
    type Row = (String, String, String, Option<String>, Option<String>);
    let subscribers: Vec<Row> =
        query_as("SELECT impi, ha1_md5, ha1_sha256, aka_k, aka_opc FROM subscribers")
            .fetch_all(&mut *database)
            .await?;
    for (impi, ha1_md5, ha1_sha256, k, opc) in subscribers {
        let aka = match k.zip(opc) {
            Some((k, opc)) => Some((aka_key(&k, &impi)?, aka_key(&opc, &impi)?)),
            None => None,
        };
        let impus = impus.remove(&impi).unwrap_or_default();
        accounts.insert_subscriber(Subscriber {
            impus: impus.iter().map(|u| parse(u)).collect::<Result<_, _>>()?,
            impi,
            ha1_md5,
            ha1_sha256,
            aka,
        });
    }
    Ok(())
}

async fn load_clients(database: &mut AnyConnection, accounts: &Accounts) -> Result<(), Error> {
    let uris: Vec<(String, String)> =
        query_as("SELECT client_id, redirect_uri FROM oauth_redirect_uris ORDER BY ordinal")
            .fetch_all(&mut *database)
            .await?;
    for (client_id, redirect_uris) in grouped(uris) {
        accounts.insert_client(OAuthClient {
            client_id,
            redirect_uris,
        });
    }
    Ok(())
}

fn grouped<T>(rows: impl IntoIterator<Item = (String, T)>) -> HashMap<String, Vec<T>> {
    let mut groups = HashMap::<_, Vec<_>>::new();
    for (key, value) in rows {
        groups.entry(key).or_default().push(value);
    }
    groups
}

fn parse<T: FromStr<Err: Display>>(text: &str) -> Result<T, Error> {
    text.parse()
        .map_err(|error| Error::Invalid(format!("the stored value {text:?} is bad: {error}")))
}

/// Unlike [`parse`], it keeps the value out of the error.
fn aka_key(text: &str, impi: &str) -> Result<[u8; 16], Error> {
    let key = hex::decode(text).ok().and_then(|key| key.try_into().ok());
    key.ok_or_else(|| Error::Invalid(format!("a stored AKA key of {impi} is not 32 hex digits")))
}

fn service_named(name: &str) -> Result<Service, Error> {
    let service = Service::ALL.into_iter().find(|s| s.name() == name);
    service.ok_or_else(|| Error::Invalid(format!("the stored service {name:?} is unknown")))
}

fn taken(error: sqlx::Error, identity: &impl Display) -> Error {
    match error.as_database_error() {
        Some(cause) if cause.is_unique_violation() => {
            Error::Conflict(format!("{identity} already has an owner"))
        }
        _ => error.into(),
    }
}
