//! The default lab: its users' accounts, its documents and its OAuth clients.

use std::{collections::BTreeMap, fmt, num::NonZeroU32, str::FromStr};

use mcx_kms::TransportSecrets;
use mcx_protection::Mode;
use mcx_security::{hash_password, random::alphanumeric};
use mcx_sip::aka;
use mcx_store::{DocumentKey, Label, OAuthClient, Role, Store, Subscriber, User};
use mcx_types::{GroupId, Release, Service, UserId};
use serde::{Deserialize, Serialize, Serializer};

use super::{Config, Shared, initial_config, names::Names, supervisor::Supervisor};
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
    #[serde(serialize_with = "in_hex")]
    aka_k: [u8; 16],
    #[serde(serialize_with = "in_hex")]
    aka_op: [u8; 16],
    #[serde(serialize_with = "in_hex")]
    aka_opc: [u8; 16],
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
    ///
    /// The first node seeds all of an empty database. From then on the accounts are the IdMS
    /// node's and the documents the CMS node's, so that no other node's settings undo theirs.
    pub(super) async fn seed(
        shared: &Shared,
        supervisor: &mut Supervisor,
    ) -> Result<Self, Failure> {
        let (store, config, roles) = (&shared.store, &shared.config, &shared.roles);
        let _lock = store.lock_for_seeding().await?;
        let is_empty = store
            .catalog()
            .document(&DocumentKey::InitialUeConfig)
            .is_none();
        let owns = |role| is_empty || roles.has(role) || !roles.core.contains(&role);
        let mut users = BTreeMap::new();
        for label in Label::users() {
            let credentials = credentials(shared, label).await?;
            if owns(Role::Idms) {
                seed_user(store, config, label, &credentials).await?;
            }
            users.insert(label, credentials);
        }
        if owns(Role::Idms) {
            seed_clients(store, config).await?;
        }
        let names = &config.domain;
        let documents = mcx_store::Lab {
            settings: config.lab.clone(),
            users: Label::users().map(|label| id(names, label, Service::Mcptt)),
            groups: Label::groups().map(|label| id(names, label, Service::Mcptt)),
            aliases: Label::aliases().map(|label| id(names, label, Service::Mcptt)),
            initial: initial_config::of(
                &shared.membership.view().borrow(),
                config,
                shared.protection,
            ),
            protection_required: shared.keys.protection.mode == Mode::Required,
        };
        if owns(Role::Cms) {
            store.seed_documents(&documents).await?;
        } else {
            store.note_deleted_documents(&documents);
        }
        if roles.is_shared && roles.has(Role::Cms) {
            initial_config::keep_current(documents.clone(), shared, supervisor);
        }
        let interconnect = documents.interconnect();
        let groups = Label::groups().into_iter().zip(documents.groups);
        let groups = groups
            .chain(interconnect)
            .map(|(label, mcptt_id)| (label, Identity { mcptt_id }));
        let aliases = documents.aliases.map(|mcptt_id| Identity { mcptt_id });
        Ok(Self {
            users,
            groups: groups.collect(),
            aliases: Label::aliases().into_iter().zip(aliases).collect(),
        })
    }
}

fn id<T: FromStr<Err: fmt::Debug>>(names: &Names, label: Label, service: Service) -> T {
    let id = label.id(&names.ids(service));
    id.expect("the domain is a DNS name")
}

/// The passwords are stored before the account, so that none exists whose password is lost.
async fn credentials(shared: &Shared, label: Label) -> Result<Credentials, Failure> {
    let (store, names, name) = (&shared.store, &shared.config.domain, label.name());
    let secret = async |key: &str, make: fn() -> String| {
        let name = format!("lab/{name}/{key}");
        store.secret_or(&name, || Ok::<_, Failure>(make())).await
    };
    let k = aka_key(store, &format!("lab/{name}/aka-k")).await?;
    let op = aka_key(store, &format!("lab/{name}/aka-op")).await?;
    let username = format!("{name}@{}", names.domain);
    Ok(Credentials {
        transport_keys: shared.keys.transport.of(&username),
        username,
        password: secret("password", login_password).await?,
        impi: format!("{name}@{}", names.sip),
        impu: label.id(&names.sip).expect("the domain is a DNS name"),
        sip_password: secret("sip-password", || alphanumeric(20)).await?,
        aka_k: k,
        aka_op: op,
        aka_opc: aka::Keys::with_op(k, op).opc,
        mcptt_id: id(names, label, Service::Mcptt),
    })
}

async fn seed_user(
    store: &Store,
    config: &Config,
    label: Label,
    given: &Credentials,
) -> Result<(), Failure> {
    let password_hash = match store.accounts().user(&given.username) {
        Some(user) => user.password_hash.clone(),
        None => hash_password(&given.password),
    };
    let settings = config.users.get(&label).copied().unwrap_or_default();
    let user = User {
        username: given.username.clone(),
        password_hash,
        ids: Service::ALL
            .map(|s| (s, id(&config.domain, label, s)))
            .into(),
        release: settings.release,
        enabled: true,
    };
    store.put_user(user).await?;
    let (impus, realm) = (vec![given.impu.clone()], &config.domain.sip);
    let subscriber = Subscriber::new(&given.impi, impus, realm, &given.sip_password);
    let subscriber = subscriber.with_aka(given.aka_k, given.aka_opc);
    Ok(store.put_subscriber(subscriber).await?)
}

fn in_hex<S: Serializer>(key: &[u8; 16], to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&hex::encode(key))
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
