//! Users, groups, OAuth clients and their documents.

use axum::Router;
use mcx_provision::Provisioner;

use super::Wiring;
use crate::serve::lab::credentials;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    let lab = Provisioner::new(wiring.shared.store.clone(), wiring.lab.defaults.clone());
    let keyring = wiring.shared.keys.transport.clone();
    mcx_console::provisioning::router(lab, move |account| credentials(account, &keyring))
}
