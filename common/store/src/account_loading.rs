//! Reading the accounts into their cache.

use std::{collections::HashMap, fmt::Display, str::FromStr};

use mcx_types::{Release, Service};
use sqlx::{AnyConnection, query_as};

use crate::{
    AccountChange, Accounts, ClearSecrets, Error, OAuthClient, Store, Subscriber, User,
    accounts::Link,
};

impl Store {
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
    type Text = Option<String>;
    type Row = (String, String, i64, i64, Text, Text, Text, Text);
    let users: Vec<Row> = query_as(
        "SELECT username, password_hash, release_profile, enabled,
                impi, password, sip_password, aka_op FROM users",
    )
    .fetch_all(&mut *database)
    .await?;
    for (username, password_hash, release, enabled, impi, password, sip_password, op) in users {
        let clear = ClearSecrets {
            password,
            sip_password,
            aka_op: op.map(|op| aka_key(&op, &username)).transpose()?,
        };
        accounts.insert_link(username.clone(), Link { impi, clear });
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
    let clients = grouped(uris).into_iter().map(|(client_id, redirect_uris)| {
        AccountChange::PutClient(OAuthClient {
            client_id,
            redirect_uris,
        })
    });
    accounts.apply(clients.collect());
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
