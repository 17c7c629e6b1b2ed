//! What the server prints: its log on standard error, and where things are on standard output.

use std::io::{self, IsTerminal, Write};

use mcx_store::SipAddresses;
use tracing_subscriber::{EnvFilter, filter::LevelFilter};

use super::{
    Shared,
    args::LogFormat,
    data_dir::{CA_CERTIFICATE, DataDir, PIXIT},
    urls::Urls,
    view::View,
};

pub(super) fn start_log(format: LogFormat) {
    let filter = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into());
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter.from_env_lossy())
        .with_writer(io::stderr)
        // Reporting a closed pipe would panic, and a lab must outlive whoever read its log.
        .log_internal_errors(false);
    match format {
        LogFormat::Text => log.with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).init(),
    }
}

/// Whoever collects JSON lines reads both streams, so with them it is a line of the log.
pub(super) fn announce(shared: &Shared, view: &View, data_dir: &DataDir, format: LogFormat) {
    let heading = format!("mcx {} is ready", env!("CARGO_PKG_VERSION"));
    let file = |name| data_dir.file(name).display().to_string();
    if format == LogFormat::Json {
        let (node, origin) = (&view.own.node.id, &view.own.site.origin);
        return tracing::info!(node, origin, pixit = file(PIXIT), "{heading}");
    }
    let (urls, network, own) = (Urls::of(view), shared.network, &view.own);
    let node = format!("{} at {}", own.node.id, own.site.origin);
    let rows = [
        ("This node", shared.roles.is_shared.then_some(node)),
        ("SIP", listeners(view.sip())),
        ("SIP for peers", view.border().and_then(listeners)),
        ("SIP domain", Some(shared.config.domain.sip.clone())),
        ("UE configuration", urls.ue_init_config),
        ("Login", urls.authorization_endpoint),
        ("Console", Some(format!("{}/console", view.admin_origin()))),
        ("Admin API", Some(format!("{}/api", view.admin_origin()))),
        ("Without TLS", urls.plain_origin),
        ("CA to trust", Some(file(CA_CERTIFICATE))),
        ("Users, passwords", Some(file(PIXIT))),
    ];
    let mut text = format!("{heading}\n");
    for (name, value) in rows {
        text.extend(value.map(|value| format!("  {name:<18}{value}\n")));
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

fn listeners(sip: SipAddresses) -> Option<String> {
    let tls = sip.tls.map(|tls| format!(", {tls} (TLS)"));
    Some(format!(
        "{} (UDP, TCP){}",
        sip.udp?,
        tls.unwrap_or_default()
    ))
}
