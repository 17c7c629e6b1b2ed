//! What the server prints: its log on standard error, and where things are on standard output.

use std::io::{self, IsTerminal, Write};

use tracing_subscriber::{EnvFilter, filter::LevelFilter};

use super::{
    data_dir::{CA_CERTIFICATE, DataDir, PIXIT},
    http::Urls,
    network::Network,
    sip::Addresses,
};

pub(super) fn start_log() {
    let filter = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into());
    tracing_subscriber::fmt()
        .with_env_filter(filter.from_env_lossy())
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        // Reporting a closed pipe would panic, and a lab must outlive whoever read its log.
        .log_internal_errors(false)
        .init();
}

pub(super) fn announce(network: Network, sip: &Addresses, urls: &Urls, data_dir: &DataDir) {
    let file = |name| data_dir.file(name).display().to_string();
    let mut rows = vec![
        ("SIP", format!("{} (UDP, TCP), {} (TLS)", sip.udp, sip.tls)),
        ("SIP domain", sip.domain.to_owned()),
        ("UE configuration", urls.ue_init_config.clone()),
        ("Login", urls.authorization_endpoint.clone()),
        ("Admin API", format!("{}/api", urls.origin)),
    ];
    rows.extend(urls.plain_origin.clone().map(|url| ("Without TLS", url)));
    rows.push(("CA to trust", file(CA_CERTIFICATE)));
    rows.push(("Users, passwords", file(PIXIT)));

    let mut text = format!("mcx {} is ready\n", env!("CARGO_PKG_VERSION"));
    for (name, value) in rows {
        text.push_str(&format!("  {name:<18}{value}\n"));
    }
    if network.listen.is_unspecified() && network.translated.is_none() {
        let address = network.advertise;
        text.push_str(&format!(
            "Clients are told to use {address}; if they cannot reach it, pass --advertise.\n"
        ));
    } else if network.listen.is_loopback() {
        text.push_str("Only this machine can connect; for others, pass --listen ADDR.\n");
    }
    let _ = io::stdout().write_all(text.as_bytes());
}
