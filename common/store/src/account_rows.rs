//! Reading and writing accounts. Each write is one transaction, and then updates the cache.

use std::{collections::HashMap, fmt::Display, str::FromStr};

use mcx_types::{Release, Service};
use sqlx::{query, query_as};

use crate::{Error, OAuthClient, Store, Subscriber, User};

impl Store {
    /// Adds a user, or replaces the one with the same user name.
    pub async fn put_user(&self, user: User) -> Result<(), Error> {
        let _order = self.write_order.lock().await;
        let mut transaction = self.pool.begin().await?;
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
        .execute(&mut *transaction)
        .await?;
        query("DELETE FROM user_ids WHERE username = $1")
            .bind(&user.username)
            .execute(&mut *transaction)
            .await?;
        for (service, id) in &user.ids {
            query("INSERT INTO user_ids (service, user_id, username) VALUES ($1, $2, $3)")
                .bind(service.name())
                .bind(id.as_str())
                .bind(&user.username)
                .execute(&mut *transaction)
                .await
                .map_err(|error| taken(error, id))?;
        }
        transaction.commit().await?;
        self.accounts.insert_user(user);
        Ok(())
    }

    /// Adds a subscriber, or replaces the one with the same IMPI.
    pub async fn put_subscriber(&self, subscriber: Subscriber) -> Result<(), Error> {
        let _order = self.write_order.lock().await;
        let mut transaction = self.pool.begin().await?;
        query("DELETE FROM subscribers WHERE impi = $1")
            .bind(&subscriber.impi)
            .execute(&mut *transaction)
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
        .execute(&mut *transaction)
        .await?;
        for (ordinal, impu) in (0_i64..).zip(&subscriber.impus) {
            query("INSERT INTO public_identities (impu, impi, ordinal) VALUES ($1, $2, $3)")
                .bind(impu.as_str())
                .bind(&subscriber.impi)
                .bind(ordinal)
                .execute(&mut *transaction)
                .await
                .map_err(|error| taken(error, impu))?;
        }
        transaction.commit().await?;
        self.accounts.insert_subscriber(subscriber);
        Ok(())
    }

    /// Registers an OAuth client, or replaces its redirect URIs.
    pub async fn put_oauth_client(&self, client: OAuthClient) -> Result<(), Error> {
        if client.redirect_uris.is_empty() {
            let reason = format!("OAuth client {} has no redirect URI", client.client_id);
            return Err(Error::Invalid(reason));
        }
        let _order = self.write_order.lock().await;
        let mut transaction = self.pool.begin().await?;
        query("DELETE FROM oauth_redirect_uris WHERE client_id = $1")
            .bind(&client.client_id)
            .execute(&mut *transaction)
            .await?;
        for (ordinal, uri) in (0_i64..).zip(&client.redirect_uris) {
            query(
                "INSERT INTO oauth_redirect_uris (client_id, ordinal, redirect_uri)
                 VALUES ($1, $2, $3)",
            )
            .bind(&client.client_id)
            .bind(ordinal)
            .bind(uri)
            .execute(&mut *transaction)
            .await?;
        }
        transaction.commit().await?;
        self.accounts.insert_client(client);
        Ok(())
    }

    /// Removes an OAuth client, if it is registered.
    pub async fn delete_oauth_client(&self, client_id: &str) -> Result<(), Error> {
        let _order = self.write_order.lock().await;
        query("DELETE FROM oauth_redirect_uris WHERE client_id = $1")
            .bind(client_id)
            .execute(&self.pool)
            .await?;
        self.accounts.remove_client(client_id);
        Ok(())
    }

    pub(crate) async fn load_accounts(&self) -> Result<(), Error> {
        self.load_users().await?;
        self.load_subscribers().await?;
        self.load_clients().await
    }

    async fn load_users(&self) -> Result<(), Error> {
        let ids: Vec<(String, String, String)> =
            query_as("SELECT username, service, user_id FROM user_ids")
                .fetch_all(&self.pool)
                .await?;
        let mut ids = grouped(ids.into_iter().map(|row| (row.0, (row.1, row.2))));
        let users: Vec<(String, String, i64, i64)> =
            query_as("SELECT username, password_hash, release_profile, enabled FROM users")
                .fetch_all(&self.pool)
                .await?;
        for (username, password_hash, release, enabled) in users {
            let ids = ids.remove(&username).unwrap_or_default();
            self.accounts.insert_user(User {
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

    async fn load_subscribers(&self) -> Result<(), Error> {
        let impus: Vec<(String, String)> =
            query_as("SELECT impi, impu FROM public_identities ORDER BY ordinal")
                .fetch_all(&self.pool)
                .await?;
        let mut impus = grouped(impus);
        type Row = (String, String, String, Option<String>, Option<String>);
        let subscribers: Vec<Row> =
            query_as("SELECT impi, ha1_md5, ha1_sha256, aka_k, aka_opc FROM subscribers")
                .fetch_all(&self.pool)
                .await?;
        for (impi, ha1_md5, ha1_sha256, k, opc) in subscribers {
            let aka = match k.zip(opc) {
                Some((k, opc)) => Some((aka_key(&k, &impi)?, aka_key(&opc, &impi)?)),
                None => None,
            };
            let impus = impus.remove(&impi).unwrap_or_default();
            self.accounts.insert_subscriber(Subscriber {
                impus: impus.iter().map(|u| parse(u)).collect::<Result<_, _>>()?,
                impi,
                ha1_md5,
                ha1_sha256,
                aka,
            });
        }
        Ok(())
    }

    async fn load_clients(&self) -> Result<(), Error> {
        let uris: Vec<(String, String)> =
            query_as("SELECT client_id, redirect_uri FROM oauth_redirect_uris ORDER BY ordinal")
                .fetch_all(&self.pool)
                .await?;
        for (client_id, redirect_uris) in grouped(uris) {
            self.accounts.insert_client(OAuthClient {
                client_id,
                redirect_uris,
            });
        }
        Ok(())
    }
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

#[cfg(test)]
pub(crate) mod tests {
    use mcx_types::UserId;

    use super::*;

    fn id(text: &str) -> UserId {
        text.parse().unwrap()
    }

    pub(crate) fn user(username: &str, mcptt_id: &str) -> User {
        User {
            username: username.to_owned(),
            password_hash: "hash".to_owned(),
            ids: [(Service::Mcptt, id(mcptt_id))].into(),
            release: Release::default(),
            enabled: true,
        }
    }

    #[tokio::test]
    async fn accounts_survive_a_restart() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("mcx.db");
        let mut ann = user("ann#1@lab&co", "tel:+15550100");
        ann.ids.insert(Service::Mcdata, id("sip:ann@data.test"));
        ann.enabled = false;
        ann.release = Release::R13;
        let impus = vec![id("sip:z@ims.test"), id("sip:a@ims.test")];
        let subscriber = Subscriber::new("ann@ims.test", impus, "ims.test", "secret")
            .with_aka([0; 16], [0xfe; 16]);
        let keyless = Subscriber::new("bob@ims.test", Vec::new(), "ims.test", "secret");
        let client = OAuthClient {
            client_id: "app".to_owned(),
            redirect_uris: vec!["z://cb".to_owned(), "a://cb".to_owned()],
        };
        let store = Store::open_file(&path).await.unwrap();
        store.put_user(ann.clone()).await.unwrap();
        store.put_subscriber(subscriber.clone()).await.unwrap();
        store.put_subscriber(subscriber.clone()).await.unwrap();
        store.put_subscriber(keyless.clone()).await.unwrap();
        store.put_oauth_client(client.clone()).await.unwrap();
        store.close().await;

        let store = Store::open_file(&path).await.unwrap();
        let accounts = store.accounts();
        let data_id = id("sip:ann@data.test");
        assert!(*accounts.user("ann#1@lab&co").unwrap() == ann);
        assert!(*accounts.user_by_id(Service::Mcdata, &data_id).unwrap() == ann);
        assert!(accounts.user_by_id(Service::Mcptt, &data_id).is_none());
        assert!(*accounts.subscriber("ann@ims.test").unwrap() == subscriber);
        assert!(*accounts.subscriber_by_impu(&id("sip:a@ims.test")).unwrap() == subscriber);
        assert!(*accounts.subscriber("bob@ims.test").unwrap() == keyless);
        assert_eq!(*accounts.oauth_client("app").unwrap(), client);
    }

    #[tokio::test]
    async fn a_replaced_id_no_longer_finds_the_user() {
        let store = Store::in_memory().await.unwrap();
        let accounts = store.accounts().clone();
        store.put_user(user("ann", "sip:old@x.test")).await.unwrap();
        store.put_user(user("ann", "sip:new@x.test")).await.unwrap();

        let find = |text| accounts.user_by_id(Service::Mcptt, &id(text));
        assert!(find("sip:old@x.test").is_none());
        assert!(find("sip:new@x.test").is_some());
    }

    #[tokio::test]
    async fn an_id_has_one_owner_and_a_refused_write_leaves_nothing() {
        let store = Store::in_memory().await.unwrap();
        store.put_user(user("ann", "sip:a@x.test")).await.unwrap();

        let error = store.put_user(user("bob", "sip:a@x.test")).await;

        assert!(matches!(error, Err(Error::Conflict(_))), "{error:?}");
        store.load_accounts().await.unwrap();
        assert!(store.accounts().user("bob").is_none());
    }

    #[test]
    fn digest_secrets_are_those_of_md5sum_and_sha256sum() {
        let subscriber = Subscriber::new("ann", Vec::new(), "ims.test", "secret");
        assert_eq!(subscriber.ha1_md5, "ee3cf0a64ec58fe094099baf2e6b1f51");
        assert_eq!(
            subscriber.ha1_sha256,
            "fafeca2c18f1116ac9a9969ea441ea114772bceaffe57e7060afe2d69df44797"
        );
    }
}
