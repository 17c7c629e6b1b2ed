//! The default lab: its users' accounts, its documents and its OAuth clients.

use std::{collections::BTreeMap, fmt, num::NonZeroU32, str::FromStr};

use mcx_documents::config::InitialUeConfig;
use mcx_kms::TransportSecrets;
use mcx_protection::Mode;
use mcx_security::{hash_password, random::alphanumeric};
use mcx_sip::aka;
use mcx_store::{Label, OAuthClient, Store, Subscriber, User};
use mcx_types::{GroupId, Release, Service, UserId};
use serde::{Deserialize, Serialize};

use super::{Config, keys::secret_or, names, protection::Keys};
use crate::failure::Failure;

pub(super) const CLIENT_ID: &str = "mcx-client";
/// Its tokens last a second, to show how a client or a server treats expiry.
pub(super) const SHORT_LIVED_CLIENT_ID: &str = "mcx-short-lived";
pub(super) const REDIRECT_URI: &str = "mcx://oauth/callback";

/// A `[users.A]` table of the configuration file.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct UserSettings {
    release: Release,
}

/// What a client needs to sign on as one user.
#[derive(Serialize)]
pub(super) struct Credentials {
    username: String,
    password: String,
    impi: String,
    impu: UserId,
    sip_password: String,
    aka_k: String,
    aka_op: String,
    aka_opc: String,
    #[serde(flatten)]
    transport_keys: TransportSecrets,
    mcptt_id: UserId,
}

#[derive(Serialize)]
struct Identity<T> {
    mcptt_id: T,
}

#[derive(Serialize)]
pub(super) struct Lab {
    users: BTreeMap<Label, Credentials>,
    groups: BTreeMap<Label, Identity<GroupId>>,
    aliases: BTreeMap<Label, Identity<UserId>>,
}

impl Lab {
    /// Brings the store in line with this start's addresses and settings. Passwords and keys stay.
    pub(super) async fn seed(
        store: &Store,
        config: &Config,
        keys: &Keys,
        initial: InitialUeConfig,
    ) -> Result<Self, Failure> {
        let mut users = BTreeMap::new();
        for label in Label::users() {
            users.insert(label, seed_user(store, config, keys, label).await?);
        }
        seed_clients(store, config).await?;
        let documents = mcx_store::Lab {
            settings: config.lab.clone(),
            users: Label::users().map(|label| id(label, Service::Mcptt)),
            groups: Label::groups().map(|label| id(label, Service::Mcptt)),
            aliases: Label::aliases().map(|label| id(label, Service::Mcptt)),
            initial,
            protection_required: keys.protection.mode == Mode::Required,
        };
        store.seed_documents(&documents).await?;
        let groups = documents.groups.map(|mcptt_id| Identity { mcptt_id });
        let aliases = documents.aliases.map(|mcptt_id| Identity { mcptt_id });
        Ok(Self {
            users,
            groups: Label::groups().into_iter().zip(groups).collect(),
            aliases: Label::aliases().into_iter().zip(aliases).collect(),
        })
    }
}

fn id<T: FromStr<Err: fmt::Debug>>(label: Label, service: Service) -> T {
    label
        .id(&names::domain(service))
        .expect("the URI is made of constants")
}

/// The passwords are stored first, so that no account exists whose password is lost.
async fn seed_user(
    store: &Store,
    config: &Config,
    keys: &Keys,
    label: Label,
) -> Result<Credentials, Failure> {
    let name = label.name();
    let secret = format!("lab/{name}/password");
    let password = secret_or(store, &secret, || Ok(login_password())).await?;
    let secret = format!("lab/{name}/sip-password");
    let sip_password = secret_or(store, &secret, || Ok(alphanumeric(20))).await?;
    let k = aka_key(store, &format!("lab/{name}/aka-k")).await?;
    let op = aka_key(store, &format!("lab/{name}/aka-op")).await?;
    let opc = aka::Keys::with_op(k, op).opc;

    let username = format!("{name}@{}", names::ORGANISATION);
    let password_hash = match store.accounts().user(&username) {
        Some(user) => user.password_hash.clone(),
        None => hash_password(&password),
    };
    let settings = config.users.get(&label).copied().unwrap_or_default();
    let user = User {
        username: username.clone(),
        password_hash,
        ids: Service::ALL.map(|s| (s, id(label, s))).into(),
        release: settings.release,
        enabled: true,
    };
    store.put_user(user).await?;

    let domain = names::SIP_DOMAIN;
    let impi = format!("{name}@{domain}");
    let impu = UserId::parse(&format!("sip:{impi}")).expect("the URI is made of constants");
    let subscriber = Subscriber::new(&impi, vec![impu.clone()], domain, &sip_password);
    store.put_subscriber(subscriber.with_aka(k, opc)).await?;
    let [aka_k, aka_op, aka_opc] =
        [k, op, opc].map(|key| format!("{:032x}", u128::from_be_bytes(key)));
    Ok(Credentials {
        transport_keys: keys.transport.of(&username),
        username,
        password,
        impi,
        impu,
        sip_password,
        aka_k,
        aka_op,
        aka_opc,
        mcptt_id: id(label, Service::Mcptt),
    })
}

/// Its bytes are letters and digits, because SIPp handles a key as text even when given hex.
async fn aka_key(store: &Store, name: &str) -> Result<[u8; 16], Failure> {
    let key = secret_or(store, name, || Ok(alphanumeric(16))).await?;
    key.as_bytes().try_into().map_err(|_| {
        Failure::new(
            format!("the stored key {name} is not 16 bytes long"),
            "restore mcx.db from a backup, or pass another --data-dir for a new lab",
        )
    })
}

/// It has the characters that show up a client which does not encode its form.
fn login_password() -> String {
    let [a, b, c, d] = [5; 4].map(alphanumeric);
    format!("{a}#{b}@{c}&{d}")
}

/// The lab's own OAuth clients. They go after the configured ones, which may add to them.
pub(super) fn clients() -> [mcx_idms::Client; 2] {
    let redirect_uri = || {
        REDIRECT_URI
            .to_owned()
            .try_into()
            .expect("it is a constant")
    };
    [
        (CLIENT_ID, None),
        (SHORT_LIVED_CLIENT_ID, Some(NonZeroU32::MIN)),
    ]
    .map(|(id, token_lifetime_s)| mcx_idms::Client {
        client_id: id.to_owned(),
        redirect_uris: vec![redirect_uri()],
        token_lifetime_s,
    })
}

/// Registers the clients of `config`, and no others.
async fn seed_clients(store: &Store, config: &Config) -> Result<(), Failure> {
    let mut clients = BTreeMap::<String, Vec<String>>::new();
    for client in &config.idms.clients {
        let uris = clients.entry(client.client_id.clone()).or_default();
        uris.extend(client.redirect_uris.iter().cloned().map(String::from));
    }
    for client_id in store.accounts().oauth_client_ids() {
        if !clients.contains_key(&client_id) {
            store.delete_oauth_client(&client_id).await?;
        }
    }
    for (client_id, redirect_uris) in clients {
        let client = OAuthClient {
            client_id,
            redirect_uris,
        };
        store.put_oauth_client(client).await?;
    }
    Ok(())
}
