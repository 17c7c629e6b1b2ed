//! The CMS and the GMS: XCAP over HTTP, and xcap-diff over SIP.

use axum::Router;
use mcx_protection::Role;
use mcx_sip::Hop;
use mcx_xcap::{Changed, Notifier, Server, Settings};
use tokio::{runtime::Handle, sync::mpsc, task::spawn_blocking};

use super::{
    Config, Shared,
    http::Urls,
    names,
    supervisor::{Stage, Supervisor},
};

/// Starts the notifiers, and gives the XCAP routes.
pub(super) fn start(
    config: &Config,
    urls: &Urls,
    shared: &Shared,
    supervisor: &mut Supervisor,
) -> Router {
    let Shared {
        store,
        verifier,
        switchboard,
        tap,
        keys,
        ..
    } = shared;
    let mut start = |name, host, server: Server, settings: &Settings, xcap_root| {
        let psi = names::subscription_proxy(host).parse();
        let psi = psi.expect("the URI is made of constants");
        let role = Role {
            names: names::key_receivers(),
            core: Hop::local(names::SIP_DOMAIN),
            servers: Vec::new(),
            offload: None,
        };
        let notifier = Notifier::new(
            server.clone(),
            settings.clone(),
            psi,
            xcap_root,
            keys.protection.clone(),
            role,
        );
        let (sender, changes) = mpsc::channel(1);
        let forward = store.catalog().follow().forward(sender, |_| Changed);
        let port = switchboard.attach(host);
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
        server.router(store.editor())
    };
    let cms = mcx_cms::server(store.catalog().clone(), verifier.clone(), tap.clone());
    let gms = mcx_gms::server(
        store.catalog().clone(),
        verifier.clone(),
        keys.protection.clone(),
        &names::subscription_proxy(names::GMS),
        tap.clone(),
    );
    let cms = start("CMS", names::CMS, cms, &config.cms, &urls.cms_xcap_root);
    let gms = start("GMS", names::GMS, gms, &config.gms, &urls.gms_xcap_root);
    cms.merge(gms)
}
