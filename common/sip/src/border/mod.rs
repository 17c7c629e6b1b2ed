//! How a function reaches a name that is not attached in its process: on another node of this
//! core, or at a peer outside it.
//!
//! A function notices nothing: it sends to `Hop::Local(name)`, and what comes back has that name
//! as its origin. A request that cannot be delivered is answered 503.
//!
//! `Origin::client` passes between nodes unchanged. In a request from an IMS, `remote` is the UE's
//! address from the lowest Via and `local` is ours. A response from an IMS has none. In a message
//! from a partner, they are the partner's address and ours.
//!
//! Any node may listen for peers, and passes their requests to the node that has the function. A
//! node that does not listen reaches a peer through one that has the peer's names in [`Node::hosts`].

#![allow(dead_code)]

mod peer;
mod settings;

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

pub use peer::{Hosts, Peer};
use rustls::{ClientConfig, ServerConfig};
pub use settings::{BorderSettings, ImsSettings, NextHop, Trusted};
use tokio::sync::watch;

use crate::Switchboard;

/// Another process of this core.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// What it gave to [`Border::new`].
    pub id: String,
    /// What its [`Border::listen_for_nodes`] gave.
    pub link: SocketAddr,
    /// The names that it reaches, in lower case. Of two nodes with one name, the earlier is tried first.
    pub hosts: Vec<String>,
}

/// The TLS of the links between nodes. Each side must demand a node's certificate of the other.
#[derive(Clone)]
pub struct LinkTls {
    /// For the links that we open.
    pub client: Arc<ClientConfig>,
    /// For those that we accept.
    pub server: Arc<ServerConfig>,
    /// The DNS name that every node's certificate has.
    pub name: String,
}

/// What the border needs to face peers.
pub struct Outside {
    /// The `[border]` table.
    pub settings: BorderSettings,
    /// The address to listen on.
    pub listen: IpAddr,
    /// The address that peers use, if it is another.
    pub advertised: Option<IpAddr>,
    /// Our certificate, for `tls_port`.
    pub tls: Arc<ServerConfig>,
    /// Our names.
    pub hosts: Hosts,
    /// The IMS, if there is one, and the partners.
    pub peers: Vec<Peer>,
}

/// Where peers reach the border. The address is unspecified if `listen` is and none is advertised.
#[derive(Clone, Copy, Debug)]
pub struct BorderAddresses {
    /// UDP and TCP.
    pub plain: SocketAddr,
    /// TLS.
    pub tls: Option<SocketAddr>,
}

/// One node's border. It needs a tokio runtime.
pub struct Border {
    nodes: watch::Sender<Vec<Node>>,
}

impl Border {
    /// Takes over the names that are not attached to `switchboard`. `id` tells this node from the others.
    pub fn new(_switchboard: &Switchboard, _id: &str) -> Self {
        Self {
            nodes: watch::Sender::default(),
        }
    }

    /// Accepts links from other nodes, and gives the address for the directory.
    pub fn listen_for_nodes(
        &mut self,
        _address: SocketAddr,
        _advertised: Option<IpAddr>,
        _tls: LinkTls,
    ) -> io::Result<SocketAddr> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Listens for peers. Settings that cannot work give `InvalidInput`, with the reason.
    pub fn listen_for_peers(&mut self, _outside: Outside) -> io::Result<BorderAddresses> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Where to put the whole list of nodes (`send_replace`) whenever it changes. It may include this one.
    pub fn nodes(&self) -> watch::Sender<Vec<Node>> {
        self.nodes.clone()
    }

    /// Carries messages until `shutdown`, which should come after the functions have stopped.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        shutdown.await;
    }
}
