//! Users, SIP subscribers and OAuth clients, and the cache that serves them without waiting.

use std::{
    collections::{BTreeMap, HashMap},
    fmt,
    sync::Arc,
};

use aws_lc_rs::digest::{SHA256, digest};
use mcx_types::{Release, Service, UserId};
use md5::{Digest, Md5};
use parking_lot::RwLock;

/// An MC service user: who logs in at the IdMS.
#[derive(Clone, PartialEq, Eq)]
pub struct User {
    /// The MC ID, typed into the login form.
    pub username: String,
    /// The Argon2 hash of the password, as a PHC string.
    pub password_hash: String,
    /// The MCPTT ID, MCData ID and MCVideo ID, for the services that the user has.
    pub ids: BTreeMap<Service, UserId>,
    /// The release that the user's client implements.
    pub release: Release,
    /// A disabled user cannot log in or be authorised for a service.
    pub enabled: bool,
}

/// An IMS subscription: who registers at the SIP core.
#[derive(Clone, PartialEq, Eq)]
pub struct Subscriber {
    /// The private user identity, which is the digest user name.
    pub impi: String,
    /// The public user identities. The first is the default.
    pub impus: Vec<UserId>,
    /// H(A1) of RFC 7616 3.4.2 with MD5, in lower-case hex.
    pub ha1_md5: String,
    /// H(A1) with SHA-256, in lower-case hex.
    pub ha1_sha256: String,
    /// K and OPc of Milenage, if the subscriber can use IMS AKA.
    pub aka: Option<([u8; 16], [u8; 16])>,
}

impl Subscriber {
    /// A subscriber whose digest secrets are those of `password` in `realm`.
    pub fn new(impi: &str, impus: Vec<UserId>, realm: &str, password: &str) -> Self {
        let a1 = format!("{impi}:{realm}:{password}");
        Self {
            impi: impi.to_owned(),
            impus,
            ha1_md5: hex::encode(Md5::digest(&a1)),
            ha1_sha256: hex::encode(digest(&SHA256, a1.as_bytes())),
            aka: None,
        }
    }

    /// The same with keys for IMS AKA.
    #[must_use]
    pub fn with_aka(mut self, k: [u8; 16], opc: [u8; 16]) -> Self {
        self.aka = Some((k, opc));
        self
    }
}

/// Leaves out the AKA keys and the digest secrets, which are as good as the password.
impl fmt::Debug for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscriber")
            .field("impi", &self.impi)
            .field("impus", &self.impus)
            .finish_non_exhaustive()
    }
}

/// A native client registered with the IdMS (TS 33.180 B.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OAuthClient {
    /// The OAuth `client_id`.
    pub client_id: String,
    /// Where authorisation codes may be sent. There is at least one.
    pub redirect_uris: Vec<String>,
}

/// The accounts in the store, as of its last write. Clones share one cache.
#[derive(Clone, Default)]
pub struct Accounts(Arc<RwLock<Tables>>);

#[derive(Default)]
struct Tables {
    users: HashMap<String, Arc<User>>,
    users_by_id: HashMap<(Service, UserId), Arc<User>>,
    subscribers: HashMap<String, Arc<Subscriber>>,
    subscribers_by_impu: HashMap<UserId, Arc<Subscriber>>,
    clients: HashMap<String, Arc<OAuthClient>>,
}

impl Accounts {
    /// A cache with no database behind it, for logic that runs in virtual time.
    pub fn fixed(
        users: impl IntoIterator<Item = User>,
        subscribers: impl IntoIterator<Item = Subscriber>,
    ) -> Self {
        let accounts = Self::default();
        for user in users {
            accounts.insert_user(user);
        }
        for subscriber in subscribers {
            accounts.insert_subscriber(subscriber);
        }
        accounts
    }

    /// The user who logs in as `username`, enabled or not.
    pub fn user(&self, username: &str) -> Option<Arc<User>> {
        self.0.read().users.get(username).cloned()
    }

    /// The user whose ID in `service` is `id`, enabled or not.
    pub fn user_by_id(&self, service: Service, id: &UserId) -> Option<Arc<User>> {
        let key = (service, id.clone());
        self.0.read().users_by_id.get(&key).cloned()
    }

    /// Every user's IDs in all services.
    pub fn user_ids(&self) -> Vec<UserId> {
        self.0
            .read()
            .users_by_id
            .keys()
            .map(|(_, id)| id.clone())
            .collect()
    }

    /// The subscriber with this private user identity.
    pub fn subscriber(&self, impi: &str) -> Option<Arc<Subscriber>> {
        self.0.read().subscribers.get(impi).cloned()
    }

    /// The subscriber who owns this public user identity.
    pub fn subscriber_by_impu(&self, impu: &UserId) -> Option<Arc<Subscriber>> {
        self.0.read().subscribers_by_impu.get(impu).cloned()
    }

    /// The OAuth client with this `client_id`.
    pub fn oauth_client(&self, client_id: &str) -> Option<Arc<OAuthClient>> {
        self.0.read().clients.get(client_id).cloned()
    }

    pub(crate) fn replace_with(&self, other: &Self) {
        std::mem::swap(&mut *self.0.write(), &mut *other.0.write());
    }

    pub(crate) fn insert_user(&self, user: User) {
        let user = Arc::new(user);
        let mut tables = self.0.write();
        if let Some(old) = tables.users.insert(user.username.clone(), user.clone()) {
            for (service, id) in &old.ids {
                tables.users_by_id.remove(&(*service, id.clone()));
            }
        }
        for (service, id) in &user.ids {
            let key = (*service, id.clone());
            tables.users_by_id.insert(key, user.clone());
        }
    }

    pub(crate) fn insert_subscriber(&self, subscriber: Subscriber) {
        let new = Arc::new(subscriber);
        let mut tables = self.0.write();
        if let Some(old) = tables.subscribers.insert(new.impi.clone(), new.clone()) {
            for impu in &old.impus {
                tables.subscribers_by_impu.remove(impu);
            }
        }
        for impu in &new.impus {
            tables.subscribers_by_impu.insert(impu.clone(), new.clone());
        }
    }

    pub(crate) fn insert_client(&self, client: OAuthClient) {
        let id = client.client_id.clone();
        self.0.write().clients.insert(id, Arc::new(client));
    }

    pub(crate) fn remove_client(&self, client_id: &str) {
        self.0.write().clients.remove(client_id);
    }

    /// The `client_id` of every OAuth client.
    pub fn oauth_client_ids(&self) -> Vec<String> {
        self.0.read().clients.keys().cloned().collect()
    }
}
