//! What a tester types into a client.

use std::collections::BTreeMap;

use mcx_store::Account;
use mcx_types::Service;
use serde::Serialize;
use utoipa::ToSchema;

/// What a client needs to sign on as one user: a `[users.A]` table of pixit.toml. What the lab
/// does not know in clear is null.
#[derive(Serialize, ToSchema)]
pub struct Credentials {
    username: String,
    password: Option<String>,
    impi: Option<String>,
    impu: Option<String>,
    sip_password: Option<String>,
    aka_k: Option<String>,
    aka_op: Option<String>,
    aka_opc: Option<String>,
    /// `trk`, `trk_id`, `ink` and `ink_id`, in hex.
    #[serde(flatten)]
    transport_keys: BTreeMap<String, String>,
    mcptt_id: Option<String>,
    mcdata_id: Option<String>,
    mcvideo_id: Option<String>,
}

impl Credentials {
    /// Those of `account`, with its KMS transport keys by name.
    pub fn new(account: Account, transport_keys: BTreeMap<String, String>) -> Self {
        let (user, subscriber) = (&account.user, account.subscriber.as_ref());
        let aka = subscriber.and_then(|subscriber| subscriber.aka);
        let id = |service| user.ids.get(&service).map(ToString::to_string);
        Self {
            username: user.username.clone(),
            password: account.clear.password,
            impi: subscriber.map(|subscriber| subscriber.impi.clone()),
            impu: subscriber.and_then(|subscriber| Some(subscriber.impus.first()?.to_string())),
            sip_password: account.clear.sip_password,
            aka_k: aka.map(|(k, _)| hex::encode(k)),
            aka_op: account.clear.aka_op.map(hex::encode),
            aka_opc: aka.map(|(_, opc)| hex::encode(opc)),
            transport_keys,
            mcptt_id: id(Service::Mcptt),
            mcdata_id: id(Service::Mcdata),
            mcvideo_id: id(Service::Mcvideo),
        }
    }
}
