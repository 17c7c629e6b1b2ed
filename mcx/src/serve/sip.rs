//! The SIP core and its sockets.

use std::{net::SocketAddr, sync::Arc};

use mcx_sip::{Sockets, Transport};
use mcx_sip_core::{Context, Settings, SipCore};
use mcx_trace::Tap;
use rustls::ServerConfig;
use serde::Serialize;

use super::{
    Shared, names,
    network::{Network, bind_failure},
    supervisor::{Stage, Supervisor},
};
use crate::failure::Failure;

/// How often to ask the kernel for a port, until it gives one that is free for UDP as well.
const PORT_ATTEMPTS: usize = 16;

/// Where clients reach the SIP core: the `[sip]` table of pixit.toml.
#[derive(Serialize)]
pub(super) struct Addresses {
    pub(super) udp: SocketAddr,
    tcp: SocketAddr,
    pub(super) tls: SocketAddr,
    pub(super) domain: &'static str,
}

/// Binds UDP and TCP to one port, because a client sends a large request by TCP to the port that
/// it knows for UDP (RFC 3261 18.2.1).
pub(super) fn bind(
    network: Network,
    settings: &Settings,
    tls: &Arc<ServerConfig>,
    tap: &Tap,
) -> Result<(Sockets, Addresses), Failure> {
    let attempt = || {
        let sockets = Sockets::new(settings.sockets(), names::SIP_DOMAIN, tap.clone());
        let listen = |transport, port| {
            let (address, advertised) = (SocketAddr::new(network.listen, port), network.translated);
            let (bound, key) = match transport {
                Transport::Udp => (sockets.listen_udp(address, advertised), "[sip] port"),
                Transport::Tcp => (
                    sockets.listen_stream(address, advertised, None),
                    "[sip] port",
                ),
                Transport::Tls => {
                    let bound = sockets.listen_stream(address, advertised, Some(tls.clone()));
                    (bound, "[sip] tls_port")
                }
            };
            bound
                .map(|bound| network.public(bound.port()))
                .map_err(|e| {
                    bind_failure(
                        format!("SIP over {} on {address}", transport.name()),
                        key,
                        &e,
                    )
                })
        };
        let tcp = listen(Transport::Tcp, network.port(settings.port))?;
        let udp = listen(Transport::Udp, tcp.port())?;
        let tls = listen(Transport::Tls, network.port(settings.tls_port))?;
        let addresses = Addresses {
            udp,
            tcp,
            tls,
            domain: names::SIP_DOMAIN,
        };
        Ok((sockets, addresses))
    };
    if network.port(settings.port) == 0
        && let Some(bound) = (1..PORT_ATTEMPTS).find_map(|_| attempt().ok())
    {
        return Ok(bound);
    }
    attempt()
}

pub(super) fn start(
    settings: Settings,
    sockets: Sockets,
    shared: &Shared,
    supervisor: &mut Supervisor,
) {
    let context = Context {
        domain: names::SIP_DOMAIN.to_owned(),
        applications: [
            names::PARTICIPATING,
            names::CONTROLLING,
            names::CMS,
            names::GMS,
        ]
        .map(String::from)
        .into(),
        told_of_registrations: vec![names::PARTICIPATING.to_owned()],
        accounts: shared.store.accounts().clone(),
        tap: shared.tap.clone(),
    };
    let core = SipCore::new(settings, context);
    let port = shared
        .switchboard
        .attach(names::SIP_DOMAIN)
        .with_sockets(sockets);
    supervisor.spawn_until("SIP core", Stage::Transport, |stop| {
        port.run(core, None, stop)
    });
}
