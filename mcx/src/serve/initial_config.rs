//! The initial UE configuration, which names the servers where the directory has them.

use std::time::Duration;

use mcx_documents::config::{InitialUeConfig, SERVICES};
use mcx_store::{Catalog, DocumentKey};
use mcx_types::Service;

use super::{
    Config, Shared, args::Protection, names, supervisor::Supervisor, urls::Urls, view::View,
};

const RETRY: Duration = Duration::from_secs(1);

/// Its schema demands every URL, so the proxy stands in for a server that is missing.
pub(super) fn of(view: &View, config: &Config, protection: Protection) -> InitialUeConfig {
    let (names, urls) = (&config.domain, Urls::of(view));
    InitialUeConfig {
        domain: names.ids(Service::Mcptt),
        authorization_endpoint: urls
            .or_proxy(&urls.authorization_endpoint, mcx_idms::AUTHORIZATION_PATH),
        token_endpoint: urls.or_proxy(&urls.token_endpoint, mcx_idms::TOKEN_PATH),
        http_proxy: urls.origin.clone(),
        kms: urls.or_proxy(&urls.kms, ""),
        protected: protection != Protection::Off,
        cms_xcap_root: urls.or_proxy(&urls.cms_xcap_root, mcx_cms::XCAP_ROOT),
        gms_xcap_root: urls.or_proxy(&urls.gms_xcap_root, mcx_gms::XCAP_ROOT),
        gms_psi: names::subscription_proxy(&names.gms),
        participating: SERVICES
            .map(|service| (service, names::psi(service, &names.participating)))
            .into(),
        kms_uri: Some(names.kms.clone()),
        content_server: Some(urls.or_proxy(&urls.content, mcx_store::files::PATH)),
        // Only an IPv6 address is in brackets.
        ipv6_required: view.own.site.origin.contains('['),
        ..InitialUeConfig::default()
    }
}

/// Writes the document again whenever a server has moved. `lab` is what was seeded.
pub(super) fn keep_current(mut lab: mcx_store::Lab, shared: &Shared, supervisor: &mut Supervisor) {
    let (store, config) = (shared.store.clone(), shared.config.clone());
    let (mut view, protection) = (shared.membership.view(), shared.protection);
    supervisor.spawn("initial UE configuration", async move {
        let mut written = lab.initial.clone();
        loop {
            lab.initial = of(&view.borrow_and_update(), &config, protection);
            if lab.initial == written {
                // The directory's follower keeps the sender for as long as this task runs.
                let _ = view.changed().await;
            } else if let Err(error) = store.seed_initial_config(&lab).await {
                tracing::warn!("cannot update the initial UE configuration: {error}");
                tokio::time::sleep(RETRY).await;
            } else {
                written = lab.initial.clone();
            }
        }
    });
}

/// Whether the stored document has the servers where they are now.
pub(super) fn is_current(view: &View, catalog: &Catalog) -> bool {
    let urls = Urls::of(view);
    let urls = [
        urls.token_endpoint,
        urls.kms,
        urls.gms_xcap_root,
        urls.content,
    ];
    let stored = catalog.document(&DocumentKey::InitialUeConfig);
    stored.is_some_and(|stored| {
        let mut urls = urls.iter().flatten();
        urls.all(|url| stored.xml().contains(&format!(">{url}<")))
    })
}
