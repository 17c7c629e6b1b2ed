//! Tying an access token to the account that logged in, since names and IDs can pass to others.

use std::{collections::BTreeMap, sync::Arc};

use aws_lc_rs::digest::{SHA256, digest};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use mcx_types::{Service, UserId};

pub(super) const STAMP_CLAIM: &str = "mcx_account";

/// Gives the account that has a login name now.
pub type Standings = Arc<dyn Fn(&str) -> Option<Standing> + Send + Sync>;

/// What of an account must stay as it is for its access tokens to hold.
pub struct Standing {
    pub(super) ids: BTreeMap<Service, UserId>,
    pub(super) stamp: String,
}

impl Standing {
    /// The random salt in `password_hash` tells the account from an earlier one of its name, and
    /// keeps the holder of a token from testing passwords against the stamp.
    pub fn new(ids: BTreeMap<Service, UserId>, password_hash: &str) -> Self {
        let stamp = BASE64URL.encode(&digest(&SHA256, password_hash.as_bytes()).as_ref()[..9]);
        Self { ids, stamp }
    }
}
