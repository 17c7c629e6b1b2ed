//! The lab's keys, made at the first start and kept in the store.
//!
//! Each is one row, written before anything depends on it, so a start that is killed half-way
//! leaves nothing that the next cannot finish.

use std::{collections::BTreeSet, fmt::Display, sync::Arc};

use mcx_security::{Authority, NodeTls, ServerCertificate, TokenSigner, unix_time};
use mcx_store::Store;
use rustls::ServerConfig;

use crate::failure::Failure;

const AUTHORITY: &str = "tls/authority";
const SERVER: &str = "tls/server";
const TOKEN_KEY: &str = "idms/signing-key";

pub(super) struct Tls {
    pub(super) config: Arc<ServerConfig>,
    pub(super) node: NodeTls,
    pub(super) ca_certificate: String,
}

/// The CA and a server certificate that is good for `names`. The nodes of a shared database differ
/// in their names, so each makes its certificate anew.
pub(super) async fn tls(
    store: &Store,
    names: &BTreeSet<String>,
    is_shared: bool,
) -> Result<Tls, Failure> {
    let now = unix_time();
    let generate = || serde_json::to_string(&Authority::generate(now).map_err(bad)?).map_err(bad);
    let authority = store.secret_or(AUTHORITY, generate).await?;
    let authority: Authority = serde_json::from_str(&authority).map_err(bad)?;

    let stored = store.secret(SERVER).await?;
    let stored = stored.and_then(|text| serde_json::from_str::<ServerCertificate>(&text).ok());
    let server = match stored {
        Some(server) if server.is_current(&authority, names, now) => server,
        _ => {
            let server = authority.issue(names, now).map_err(|error| {
                let cause = format!("cannot issue a certificate for {names:?}: {error}");
                Failure::wrong_call(cause, "use ASCII host names in the --config file")
            })?;
            if !is_shared {
                let text = serde_json::to_string(&server).map_err(bad)?;
                store.put_secret(SERVER, &text).await?;
            }
            server
        }
    };
    Ok(Tls {
        config: server.tls_config().map_err(bad)?,
        node: authority.node_tls(now).map_err(bad)?,
        ca_certificate: authority.certificate_pem().to_owned(),
    })
}

pub(super) async fn token_signer(store: &Store, issuer: &str) -> Result<TokenSigner, Failure> {
    let key = store
        .secret_or(TOKEN_KEY, || TokenSigner::generate_key().map_err(bad))
        .await?;
    let signer = TokenSigner::new(&key, issuer).map_err(bad)?;
    let epochs = mcx_console::checklist::token_epochs(store.records().clone());
    let accounts = store.accounts().clone();
    let standings = std::sync::Arc::new(move |username: &str| {
        let user = accounts.user(username)?;
        Some(mcx_security::Standing::new(
            user.ids.clone(),
            &user.password_hash,
        ))
    });
    Ok(signer.with_epochs(epochs).with_standings(standings))
}

pub(super) fn bad(error: impl Display) -> Failure {
    Failure::new(
        format!("the lab's keys are unusable: {error}"),
        "restore the database from a backup, or pass another --data-dir for a new lab",
    )
}
