//! The HTTP listeners, and the routes of this node's roles.

use std::{net::SocketAddr, sync::Arc};

use axum::{Router, http::Uri, middleware};
use mcx_http::{Server, Settings};
use rustls::ServerConfig;
use tokio::net::TcpListener;

use super::{
    Shared,
    network::{Network, bind_failure, listen_tcp},
    proxy,
    supervisor::Supervisor,
    targets,
    view::Site,
};
use crate::failure::Failure;

/// Bound before the functions are built, because tokens and documents name the port.
pub(super) struct Listeners {
    secure: TcpListener,
    plain: Option<TcpListener>,
}

impl Listeners {
    /// The site has the addresses, and no more.
    pub(super) fn bind(network: Network, settings: &Settings) -> Result<(Self, Site), Failure> {
        let (secure, address) = listen(network, settings.port, "HTTPS", "[http] port")?;
        let plain = settings.plain_port;
        let plain = plain.map(|port| listen(network, port, "HTTP", "[http] plain_port"));
        let (plain, plain_address) = plain.transpose()?.unzip();
        let site = Site {
            origin: format!("https://{address}"),
            plain_origin: plain_address.map(|address| format!("http://{address}")),
            https_link: Some(network.inside(address.port())),
            ..Site::default()
        };
        Ok((Self { secure, plain }, site))
    }

    pub(super) fn serve(
        self,
        router: Router,
        tls: Arc<ServerConfig>,
        admin_token: &str,
        shared: &Shared,
        supervisor: &mut Supervisor,
    ) {
        let others = (shared.membership.view(), shared.client.clone());
        let server = Server::new(
            router.layer(middleware::from_fn_with_state(others, proxy::forward)),
            mcx_console::refusal_form,
            shared.config.http.clone(),
            shared.network.own_hosts(&shared.config),
            shared.tap.clone(),
        );
        let roles = shared.roles.clone();
        let classify = move |method: &_, path: &str| targets::of_request(&roles, method, path);
        server.trace(classify, vec![admin_token.to_owned()]);
        server.believe(shared.keys.relay.clone());
        let proxy = server.clone();
        shared.membership.follow(move |view| {
            let origins = view.others.iter().map(|one| one.site.origin.parse::<Uri>());
            let hosts = origins.filter_map(|origin| Some(origin.ok()?.host()?.to_owned()));
            proxy.set_other_nodes(hosts);
        });
        if let Some(plain) = self.plain {
            supervisor.spawn("HTTP listener", server.clone().run(plain, None));
        }
        supervisor.spawn("HTTPS listener", server.run(self.secure, Some(tls)));
    }
}

/// A listener, and where clients find it. `key` is the setting that moves it.
pub(super) fn listen(
    network: Network,
    port: u16,
    protocol: &str,
    key: &str,
) -> Result<(TcpListener, SocketAddr), Failure> {
    let address = SocketAddr::new(network.listen, network.port(port));
    let (listener, port) = listen_tcp(address)
        .map_err(|error| bind_failure(format!("{protocol} on {address}"), key, &error))?;
    Ok((listener, network.public(port)))
}
