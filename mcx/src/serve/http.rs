//! The HTTP listeners, and the URLs of the functions behind them.

use std::{net::SocketAddr, sync::Arc};

use mcx_http::{Server, Settings};
use rustls::ServerConfig;
use serde::Serialize;
use tokio::net::{TcpListener, TcpSocket};

use super::{
    network::{Network, bind_failure},
    supervisor::Supervisor,
};
use crate::failure::Failure;

const BACKLOG: u32 = 1024;

/// The URLs that clients are told, under their names in pixit.toml.
#[derive(Clone, Serialize)]
pub(super) struct Urls {
    pub(super) origin: String,
    pub(super) plain_origin: Option<String>,
    pub(super) issuer: String,
    pub(super) authorization_endpoint: String,
    pub(super) token_endpoint: String,
    pub(super) ue_init_config: String,
    pub(super) cms_xcap_root: String,
    pub(super) gms_xcap_root: String,
    pub(super) kms: String,
}

/// Bound before the functions are built, because tokens and documents name the port.
pub(super) struct Listeners {
    secure: TcpListener,
    plain: Option<TcpListener>,
}

impl Listeners {
    pub(super) fn bind(network: Network, settings: &Settings) -> Result<(Self, Urls), Failure> {
        let (secure, address) = listen(network, settings.port, "HTTPS", "[http] port")?;
        let plain = settings.plain_port;
        let plain = plain.map(|port| listen(network, port, "HTTP", "[http] plain_port"));
        let (plain, plain_address) = plain.transpose()?.unzip();
        let origin = format!("https://{address}");
        let cms_xcap_root = format!("{origin}{}", mcx_cms::XCAP_ROOT);
        let urls = Urls {
            plain_origin: plain_address.map(|address| format!("http://{address}")),
            issuer: format!("{origin}{}", mcx_idms::ISSUER_PATH),
            authorization_endpoint: format!("{origin}{}", mcx_idms::AUTHORIZATION_PATH),
            token_endpoint: format!("{origin}{}", mcx_idms::TOKEN_PATH),
            ue_init_config: format!("{cms_xcap_root}/{}", mcx_cms::INITIAL_UE_CONFIG),
            cms_xcap_root,
            gms_xcap_root: format!("{origin}{}", mcx_gms::XCAP_ROOT),
            kms: origin.clone(),
            origin,
        };
        Ok((Self { secure, plain }, urls))
    }

    pub(super) fn serve(self, server: Server, tls: Arc<ServerConfig>, supervisor: &mut Supervisor) {
        if let Some(plain) = self.plain {
            supervisor.spawn("HTTP listener", server.clone().run(plain, None));
        }
        supervisor.spawn("HTTPS listener", server.run(self.secure, Some(tls)));
    }
}

/// A listener, and where clients find it.
fn listen(
    network: Network,
    port: u16,
    protocol: &str,
    key: &str,
) -> Result<(TcpListener, SocketAddr), Failure> {
    let address = SocketAddr::new(network.listen, network.port(port));
    let bind = || {
        let socket = match address {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let port = socket.local_addr()?.port();
        Ok((socket.listen(BACKLOG)?, network.public(port)))
    };
    bind().map_err(|error| bind_failure(format!("{protocol} on {address}"), key, &error))
}
