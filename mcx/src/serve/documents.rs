//! The CMS and the GMS: XCAP over HTTP, and xcap-diff over SIP.

use std::time::Instant;

use axum::Router;
use mcx_protection::Role;
use mcx_sip::{Hop, Port};
use mcx_xcap::{Changed, Notifier, Server, Settings};
use tokio::{runtime::Handle, sync::mpsc, task::spawn_blocking};

use super::{
    Shared, names,
    ports::Ports,
    supervisor::{Stage, Supervisor},
};

/// Starts the notifiers of this node's roles, and gives their XCAP routes.
pub(super) fn start(ports: &mut Ports, shared: &Shared, supervisor: &mut Supervisor) -> Router {
    let (config, catalog) = (&shared.config, shared.store.catalog());
    let origin = shared.membership.view().borrow().own.site.origin.clone();
    let mut router = Router::new();
    let mut start = |name, port: Port, host: &str, server: Server, settings: &Settings, path| {
        let psi = names::subscription_proxy(host).parse();
        let psi = psi.expect("the domain is a DNS name");
        let role = Role {
            names: config.domain.key_receivers(),
            core: Hop::local(&config.domain.sip),
            servers: Vec::new(),
            offload: None,
        };
        let notifier = Notifier::new(
            server.clone(),
            settings.clone(),
            psi,
            &format!("{origin}{path}"),
            shared.keys.protection.clone(),
            role,
        )
        .with_records(shared.store.records().clone(), Instant::now());
        let (sender, changes) = mpsc::channel(1);
        let forward = catalog.follow().forward(sender, |_| Changed);
        supervisor.spawn_until(name, Stage::Clients, |stop| async move {
            // It recovers CSKs and seals group keys, which must not hold up an async worker.
            let runtime = Handle::current();
            let thread =
                spawn_blocking(move || runtime.block_on(port.run(notifier, Some(changes), stop)));
            tokio::select! {
                _ = thread => {}
                () = forward => {}
            }
        });
        server.router(shared.store.editor())
    };
    if let Some(port) = ports.cms.take() {
        let cms = mcx_cms::server(catalog.clone(), shared.verifier.clone(), shared.tap.clone());
        let host = &config.domain.cms;
        router = router.merge(start(
            "CMS",
            port,
            host,
            cms,
            &config.cms,
            mcx_cms::XCAP_ROOT,
        ));
    }
    if let Some(port) = ports.gms.take() {
        let host = &config.domain.gms;
        let gms = mcx_gms::server(
            catalog.clone(),
            shared.verifier.clone(),
            shared.keys.protection.clone(),
            &names::subscription_proxy(host),
            shared.tap.clone(),
        );
        router = router.merge(start(
            "GMS",
            port,
            host,
            gms,
            &config.gms,
            mcx_gms::XCAP_ROOT,
        ));
    }
    router
}
