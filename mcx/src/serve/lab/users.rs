//! The accounts of the default lab's users.

use std::{collections::BTreeMap, sync::Arc};

use mcx_kms::TransportKeyring;
use mcx_provision::Credentials;
use mcx_security::{hash_password, random::alphanumeric};
use mcx_sip::aka;
use mcx_store::{Account, AccountChange, ClearSecrets, Label, Store, Subscriber, User};
use mcx_types::{Release, Service};
use serde::Deserialize;

use super::id;
use crate::{
    failure::Failure,
    serve::{Config, Shared},
};

/// A `[users.A]` table of the configuration file.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::serve) struct UserSettings {
    release: Release,
}

/// Those of the default lab's users as they are now. A deleted one has none.
pub(in crate::serve) fn all_credentials(shared: &Shared) -> BTreeMap<Label, Credentials> {
    let of = |label| {
        let account = shared
            .store
            .accounts()
            .account(&username(&shared.config, label))?;
        Some((label, credentials(account, &shared.keys.transport)))
    };
    Label::users().into_iter().filter_map(of).collect()
}

/// What a client needs to sign on as any user.
pub(in crate::serve) fn credentials(account: Account, keyring: &TransportKeyring) -> Credentials {
    let keys = serde_json::json!(keyring.of(&account.user.username));
    Credentials::new(
        account,
        serde_json::from_value(keys).expect("they are keys in hex"),
    )
}

/// Creates each user once. After that, a start changes only a release that the configuration
/// file has changed, so that what was provisioned stays.
pub(super) async fn seed(store: &Store, config: &Config) -> Result<(), Failure> {
    for label in Label::users() {
        let username = username(config, label);
        let release = config
            .users
            .get(&label)
            .copied()
            .unwrap_or_default()
            .release;
        let (record, seed) = (format!("lab/{username}/release"), release.0.to_string());
        let account = match store.secret(&record).await? {
            Some(seeded) if seeded == seed => continue,
            Some(_) => store.accounts().account(&username),
            None => Some(new_account(store, config, label).await?),
        };
        if let Some(mut account) = account {
            Arc::make_mut(&mut account.user).release = release;
            store
                .change_accounts(vec![AccountChange::Put(account)])
                .await?;
        }
        store.put_secret(&record, &seed).await?;
    }
    Ok(())
}

fn username(config: &Config, label: Label) -> String {
    format!("{}@{}", label.name(), config.domain.domain)
}

/// Its passwords are those that the user had under another domain, or in an earlier release.
async fn new_account(store: &Store, config: &Config, label: Label) -> Result<Account, Failure> {
    let (names, name) = (&config.domain, label.name());
    let secret = async |key: &str, make: fn() -> String| {
        let name = format!("lab/{name}/{key}");
        store.secret_or(&name, || Ok::<_, Failure>(make())).await
    };
    let password = secret("password", login_password).await?;
    let sip_password = secret("sip-password", || alphanumeric(20)).await?;
    let k = aka_key(store, &format!("lab/{name}/aka-k")).await?;
    let op = aka_key(store, &format!("lab/{name}/aka-op")).await?;
    let username = username(config, label);
    let password_hash = match store.accounts().user(&username) {
        Some(user) => user.password_hash.clone(),
        None => hash_password(&password),
    };
    let user = User {
        username,
        password_hash,
        ids: Service::ALL.map(|s| (s, id(names, label, s))).into(),
        release: Release::default(),
        enabled: true,
    };
    let impu = label.id(&names.sip).expect("the domain is a DNS name");
    let impi = format!("{name}@{}", names.sip);
    let subscriber = Subscriber::new(&impi, vec![impu], &names.sip, &sip_password);
    let subscriber = subscriber.with_aka(k, aka::Keys::with_op(k, op).opc);
    Ok(Account {
        user: user.into(),
        subscriber: Some(subscriber.into()),
        clear: ClearSecrets {
            password: Some(password),
            sip_password: Some(sip_password),
            aka_op: Some(op),
        },
    })
}

/// Its bytes are letters and digits, because SIPp handles a key as text even when given hex.
async fn aka_key(store: &Store, name: &str) -> Result<[u8; 16], Failure> {
    let generate = || Ok::<_, Failure>(alphanumeric(16));
    let key = store.secret_or(name, generate).await?;
    key.as_bytes().try_into().map_err(|_| {
        Failure::new(
            format!("the stored key {name} is not 16 bytes long"),
            "restore the database from a backup, or pass another --data-dir for a new lab",
        )
    })
}

/// It has the characters that show up a client which does not encode its form.
fn login_password() -> String {
    let [a, b, c, d] = [5; 4].map(alphanumeric);
    format!("{a}#{b}@{c}&{d}")
}
