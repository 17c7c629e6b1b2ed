//! `mcx serve`: every function in one process.

mod admin;
mod args;
mod calls;
mod census;
mod config;
mod data_dir;
mod documents;
mod http;
mod keys;
mod lab;
mod names;
mod network;
mod output;
mod pixit;
mod protection;
mod shared;
mod sip;
mod supervisor;

use std::collections::BTreeSet;

use mcx_documents::config::InitialUeConfig;
use mcx_idms::Idms;
use mcx_security::BlockingPool;
use mcx_sip::Switchboard;
use mcx_trace::Tap;
use mcx_types::Service;

pub(crate) use self::args::Args;
use self::{
    args::Protection,
    config::Config,
    data_dir::{CA_CERTIFICATE, DataDir, PIXIT},
    http::{Listeners, Urls},
    lab::Lab,
    network::Network,
    shared::Shared,
    supervisor::Supervisor,
};
use crate::failure::Failure;

/// Starts the core, and serves until a signal comes or a function fails.
pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let config = args.config.as_deref().map(Config::read);
    let mut config = config.transpose()?.unwrap_or_default();
    config.idms.clients.extend(lab::clients());
    let network = Network::new(&args)?;
    let mut supervisor = Supervisor::new()?;
    if args.until_stdin_ends {
        supervisor::terminate_at_end_of_input();
    }
    output::start_log();
    network::raise_open_file_limit();

    let data_dir = DataDir::open(&args.data_dir)?;
    let (listeners, urls) = Listeners::bind(network, &config.http)?;
    let store = data_dir.open_store().await?;
    let hosts = own_hosts(network, &config);
    let tls = keys::tls(&store, &hosts).await?;
    let signer = keys::token_signer(&store, &urls.issuer).await?;
    let keys = protection::Keys::open(&store, &config, args.protection).await?;
    let initial = initial_ue_config(network, &urls, args.protection);
    let lab = Lab::seed(&store, &config, &keys, initial).await?;
    let tap = Tap::new(mcx_trace::Settings {
        strict: config.strict,
        ..Default::default()
    });
    let (sockets, addresses) = sip::bind(network, &config.sip, &tls.config, &tap)?;

    let access = admin::Access::open(&store, &urls).await?;
    let (api, orders) = admin::start(&access, &store);
    let pixit = pixit::text(&config, args.protection, &addresses, &urls, &access, &lab);

    let shared = Shared {
        store: store.clone(),
        verifier: signer.verifier(),
        switchboard: Switchboard::new(tap.clone()),
        tap: tap.clone(),
        keys,
        pool: BlockingPool::default(),
        orders,
    };
    calls::start(&config, args.protection, network, &shared, &mut supervisor)?;
    let documents = documents::start(&config, &urls, &shared, &mut supervisor);
    // Last, so that a client that is already knocking finds every function attached.
    sip::start(config.sip, sockets, &shared, &mut supervisor);
    let idms = Idms::new(
        config.idms,
        store.clone(),
        signer,
        shared.pool.clone(),
        tap.clone(),
    );
    let router = idms
        .into_router()
        .merge(api)
        .merge(documents)
        .merge(protection::kms_router(&shared));
    let server = mcx_http::Server::new(router, admin::refusal_form, config.http, hosts, tap);
    listeners.serve(server, tls.config, &mut supervisor);

    data_dir.write(CA_CERTIFICATE, &tls.ca_certificate)?;
    data_dir.write(PIXIT, &pixit)?;
    output::announce(network, &addresses, &urls, &data_dir);

    supervisor.watch().await?;
    supervisor.stop().await;
    store.close().await;
    Ok(())
}

/// The names and addresses that the certificate has, and that the HTTP proxy takes for its own.
fn own_hosts(network: Network, config: &Config) -> BTreeSet<String> {
    let addresses = [network.listen, network.advertise].into_iter();
    let addresses = addresses.filter(|address| !address.is_unspecified());
    let fixed = [
        "localhost",
        "127.0.0.1",
        "::1",
        names::SIP_DOMAIN,
        names::IDMS,
        names::CMS,
        names::GMS,
        names::KMS,
    ];
    let mut hosts = BTreeSet::from(fixed.map(String::from));
    hosts.extend(addresses.map(|address| address.to_string()));
    hosts.extend(config.http.hosts.iter().cloned());
    hosts
}

fn initial_ue_config(network: Network, urls: &Urls, protection: Protection) -> InitialUeConfig {
    let service = Service::Mcptt;
    InitialUeConfig {
        domain: names::domain(service),
        authorization_endpoint: urls.authorization_endpoint.clone(),
        token_endpoint: urls.token_endpoint.clone(),
        http_proxy: urls.origin.clone(),
        kms: urls.kms.clone(),
        protected: protection != Protection::Off,
        cms_xcap_root: urls.cms_xcap_root.clone(),
        gms_xcap_root: urls.gms_xcap_root.clone(),
        gms_psi: names::subscription_proxy(names::GMS),
        participating: vec![(service, names::psi(service, names::PARTICIPATING))],
        ipv6_required: network.advertise.is_ipv6(),
        ..InitialUeConfig::default()
    }
}
