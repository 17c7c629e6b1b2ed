//! Users, SIP subscribers and OAuth clients.

use std::{collections::BTreeMap, fmt, sync::Arc};

use aws_lc_rs::digest::{SHA256, digest};
use mcx_types::{Release, Service, UserId};
use md5::{Digest, Md5};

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

/// A user with all that signs it on.
#[derive(Clone, PartialEq, Eq)]
pub struct Account {
    /// Who logs in.
    pub user: Arc<User>,
    /// The user's IMS subscription.
    pub subscriber: Option<Arc<Subscriber>>,
    /// The secrets that a tester types into a client.
    pub clear: ClearSecrets,
}

/// An account's secrets, as far as the lab knows them in clear.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct ClearSecrets {
    /// For the login.
    pub password: Option<String>,
    /// For SIP digest.
    pub sip_password: Option<String>,
    /// The OP that the subscriber's OPc follows from.
    pub aka_op: Option<[u8; 16]>,
}

impl Account {
    /// The login name, the service IDs, the IMPI and the IMPUs.
    pub fn identities(&self) -> Vec<String> {
        let mut all = vec![self.user.username.clone()];
        all.extend(self.user.ids.values().map(UserId::to_string));
        if let Some(subscriber) = &self.subscriber {
            all.push(subscriber.impi.clone());
            all.extend(subscriber.impus.iter().map(UserId::to_string));
        }
        all
    }
}

/// What becomes of an account or an OAuth client.
pub enum AccountChange {
    /// Creates the account, or replaces the one with the same login name.
    Put(Account),
    /// Deletes the account with this login name.
    Delete(String),
    /// Registers the client, or replaces its redirect URIs.
    PutClient(OAuthClient),
    /// Removes the client with this `client_id`.
    DeleteClient(String),
}
