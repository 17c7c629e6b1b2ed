//! What a client needs to connect, and how far each user has come.

use std::collections::BTreeMap;

use axum::Router;
use mcx_console::checklist::{Core, Endpoints};
use mcx_documents::config::SERVICES;
use mcx_store::Role;
use serde::Serialize;

use super::Wiring;
use crate::serve::{Shared, args::Protection, lab, names, urls::Urls};

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    let shared = wiring.shared;
    let (fixed, view) = (fixed_by_configuration(shared), shared.membership.view());
    let endpoints = move || {
        let (mut all, view) = (fixed.clone(), view.borrow());
        all.sip.extend(values(view.sip()));
        all.http.extend(values(Urls::of(&view)));
        all
    };
    let core = Core {
        roles: shared.roles.core.clone(),
        is_protected: shared.protection != Protection::Off,
        endpoints: Box::new(endpoints),
        client_id: lab::CLIENT_ID,
        ca_certificate: wiring.ca_certificate.to_owned(),
        store: shared.store.clone(),
    };
    mcx_console::checklist::router(wiring.context.clone(), core)
}

fn fixed_by_configuration(shared: &Shared) -> Endpoints {
    let (config, hosts) = (&shared.config, &shared.config.domain);
    let services = SERVICES.map(|service| {
        let psi = names::psi(service, &hosts.participating);
        (Role::Participating, service.name(), psi)
    });
    let documents = [
        (Role::Cms, "cms", names::subscription_proxy(&hosts.cms)),
        (Role::Gms, "gms", names::subscription_proxy(&hosts.gms)),
    ];
    let psis = services
        .into_iter()
        .chain(documents)
        .filter(|(role, ..)| shared.roles.core.contains(role));
    let security = [
        ("protection", shared.protection.name()),
        ("kms_uri", &hosts.kms),
        ("uid_encoding", config.kms.uid_encoding.name()),
    ];
    Endpoints {
        sip: [("domain".to_owned(), hosts.sip.clone())].into(),
        http: BTreeMap::new(),
        psi: psis.map(|(_, name, psi)| (name.to_owned(), psi)).collect(),
        security: security
            .map(|(name, value)| (name.into(), value.into()))
            .into(),
    }
}

/// The values that a table of pixit.toml has, under their names there.
fn values(table: impl Serialize) -> impl Iterator<Item = (String, String)> {
    let table = toml::Table::try_from(table).unwrap_or_default();
    (table.into_iter()).filter_map(|(name, value)| Some((name, value.as_str()?.to_owned())))
}
