//! The KMS, and the keys that the functions protect signalling with.

use std::sync::Arc;

use axum::Router;
use mcx_http::RelayKey;
use mcx_keys::{Key, KeyId, Keyring, Kms, Purpose, kdf};
use mcx_kms::TransportKeyring;
use mcx_protection::{Association, Mode, Protection};
use mcx_store::{Role, Store};
use mcx_types::Service;

use super::{Config, Shared, args, keys::bad, names, roles::Roles};
use crate::failure::Failure;

const MASTER: &str = "kms/master-secrets";
const SYMMETRIC: &str = "kms/symmetric-secret";

/// All that follows from the KMS's secrets.
pub(super) struct Keys {
    kms: Arc<Kms>,
    pub(super) transport: TransportKeyring,
    pub(super) protection: Arc<Protection>,
    /// For the hop between the participating and the controlling function, if that is protected.
    pub(super) spk: Option<Association>,
    pub(super) relay: RelayKey,
}

impl Keys {
    /// Makes the secrets at the first start.
    pub(super) async fn open(
        store: &Store,
        config: &Config,
        flag: args::Protection,
        roles: &Roles,
    ) -> Result<Self, Failure> {
        let generate = || Ok::<_, Failure>(hex::encode(Kms::generate_secrets()));
        let secret = async |name| hex::decode(store.secret_or(name, generate).await?).map_err(bad);
        let (master, symmetric) = (secret(MASTER).await?, secret(SYMMETRIC).await?);
        let kms = Arc::new(
            Kms::new(
                &config.domain.kms,
                config.kms.periods(),
                config.kms.uid_encoding,
                &master,
            )
            .map_err(bad)?,
        );
        let mode = match flag {
            args::Protection::Required => Mode::Required,
            args::Protection::Auto | args::Protection::Off => Mode::Optional,
        };
        let accounts = store.accounts().clone();
        let mut protection = Protection::new(
            mode,
            config.protection.clone(),
            Keyring::new(kms.clone()),
            move || accounts.user_ids(),
        );
        if roles.has_any(&[Role::Participating, Role::Cms, Role::Gms]) {
            let (records, binds) = (store.records().clone(), roles.has(Role::Participating));
            protection = protection.with_records(records, &symmetric, binds);
        }
        let spk = || {
            Association::between_servers(
                spk(&symmetric),
                &names::psi(Service::Mcptt, &config.domain.controlling),
            )
        };
        Ok(Self {
            kms,
            transport: TransportKeyring::new(config.kms.clone(), &symmetric),
            protection: Arc::new(protection),
            spk: (mode == Mode::Required).then(spk),
            relay: RelayKey::new(&kdf(&symmetric, 0xFF, &[b"relayed HTTP"])),
        })
    }
}

/// The KMS's routes.
pub(super) fn kms_router(shared: &Shared) -> Router {
    let server = mcx_kms::Server {
        kms: shared.keys.kms.clone(),
        transport: shared.keys.transport.clone(),
        time_window_s: shared.keys.protection.settings.time_window_s,
        accounts: shared.store.accounts().clone(),
        verifier: shared.verifier.clone(),
        pool: shared.pool.clone(),
        tap: shared.tap.clone(),
    };
    server.into_router()
}

fn spk(secret: &[u8]) -> Key {
    let bytes = kdf(secret, 0xFF, &[b"SPK"]);
    Key {
        id: KeyId((Purpose::Spk as u32) << 28 | 1),
        value: std::array::from_fn(|at| bytes[at]),
        rand: bytes[16..].to_vec(),
    }
}
