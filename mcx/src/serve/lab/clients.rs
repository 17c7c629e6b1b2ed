//! The OAuth clients of the default lab and of the configuration file.

use std::{collections::BTreeMap, num::NonZeroU32};

use mcx_store::{AccountChange, OAuthClient, Store};

use crate::{failure::Failure, serve::Config};

pub(in crate::serve) const CLIENT_ID: &str = "mcx-client";
/// Its tokens last a second, to show how a client or a server treats expiry.
pub(in crate::serve) const SHORT_LIVED_CLIENT_ID: &str = "mcx-short-lived";
pub(in crate::serve) const REDIRECT_URI: &str = "mcx://oauth/callback";

/// The clients that the last start had, as JSON.
const SEEDED: &str = "lab/oauth-clients";

/// Redirect URIs by `client_id`.
type Clients = BTreeMap<String, Vec<String>>;

/// The lab's own OAuth clients. They go after the configured ones, which may add to them.
pub(in crate::serve) fn clients() -> [mcx_idms::Client; 2] {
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

/// Makes the changes that `config` has had since the last start, so that provisioned ones stay.
pub(super) async fn seed(store: &Store, config: &Config) -> Result<(), Failure> {
    let mut clients = Clients::new();
    for client in &config.idms.clients {
        let uris = clients.entry(client.client_id.clone()).or_default();
        uris.extend(client.redirect_uris.iter().cloned().map(String::from));
    }
    let seeded = store.secret(SEEDED).await?;
    let seeded = seeded.and_then(|text| serde_json::from_str::<Clients>(&text).ok());
    // A database without that record has only clients that a start gave it.
    let seeded = seeded.unwrap_or_else(|| {
        let ids = store.accounts().oauth_client_ids().into_iter();
        ids.map(|id| (id, Vec::new())).collect()
    });
    if seeded == clients {
        return Ok(());
    }
    let gone = seeded.keys().filter(|id| !clients.contains_key(*id));
    let changed = clients
        .iter()
        .filter(|(id, uris)| seeded.get(*id) != Some(uris));
    let changed = changed.map(|(id, uris)| {
        AccountChange::PutClient(OAuthClient {
            client_id: id.clone(),
            redirect_uris: uris.clone(),
        })
    });
    let changes = gone
        .cloned()
        .map(AccountChange::DeleteClient)
        .chain(changed);
    store.change_accounts(changes.collect()).await?;
    let record = serde_json::json!(clients).to_string();
    Ok(store.put_secret(SEEDED, &record).await?)
}
