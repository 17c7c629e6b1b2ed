//! The servers outside this core, and the names under which our functions know them.

use std::net::SocketAddr;

use super::{ImsSettings, NextHop, Trusted};
use crate::Headers;

/// An IMS or a partner's server.
#[derive(Clone, Debug)]
pub struct Peer {
    pub(super) kind: Kind,
    pub(super) next_hop: Option<NextHop>,
    pub(super) trusted: Vec<Trusted>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Ims,
    Partner {
        participating: String,
        controlling: String,
    },
}

impl Peer {
    /// An outside SIP core. Functions know it as [`Hosts::core`].
    pub fn ims(settings: &ImsSettings) -> Self {
        Self {
            kind: Kind::Ims,
            next_hop: Some(settings.next_hop.clone()),
            trusted: settings.trusted.clone(),
        }
    }

    /// A partner, with the hosts of its two PSIs, which may be the same. Functions send to either
    /// host. Its requests reach our participating function as from `controlling`, and the others
    /// as from `participating`. Without a next hop, the host is looked up in DNS.
    pub fn partner(
        participating: &str,
        controlling: &str,
        next_hop: Option<NextHop>,
        trusted: Vec<Trusted>,
    ) -> Self {
        Self {
            kind: Kind::Partner {
                participating: participating.to_ascii_lowercase(),
                controlling: controlling.to_ascii_lowercase(),
            },
            next_hop,
            trusted,
        }
    }

    pub(super) fn is_ims(&self) -> bool {
        matches!(self.kind, Kind::Ims)
    }

    /// The names that functions send to. The first stands for the peer in our Record-Route.
    pub(super) fn names<'a>(&'a self, hosts: &'a Hosts) -> [&'a str; 2] {
        match &self.kind {
            Kind::Ims => [&hosts.core; 2],
            Kind::Partner {
                participating,
                controlling,
            } => [participating, controlling],
        }
    }

    /// The name under which one of our functions gets its requests.
    pub(super) fn name_for<'a>(&'a self, function: &str, hosts: &'a Hosts) -> &'a str {
        self.names(hosts)[usize::from(function == hosts.participating)]
    }

    /// How closely its trusted sources describe `source`, if they do.
    pub(super) fn fit(&self, source: SocketAddr) -> Option<(bool, u32)> {
        self.trusted
            .iter()
            .filter_map(|entry| entry.fit(source))
            .max()
    }
}

/// Which peer sent a request from `source` (RFC 3325 5). Where several are trusted there, as when
/// partners are reached through the IMS, our Record-Route or the asserted PSI tells. Failing that,
/// the closest entry does, and the IMS comes before a partner.
pub(super) fn sender(
    peers: &[Peer],
    hosts: &Hosts,
    source: SocketAddr,
    routed: Option<&str>,
    headers: &Headers,
) -> Option<usize> {
    let asserted = headers
        .asserted_identity()
        .map(|uri| uri.host().to_ascii_lowercase());
    let signs = |peer: &Peer| {
        let names = peer.names(hosts);
        let is_asserted = !peer.is_ims()
            && asserted
                .as_deref()
                .is_some_and(|host| names.contains(&host));
        let is_routed = routed == Some(names[0]) && headers.tag("To").is_some();
        Some((is_routed, is_asserted, peer.fit(source)?, peer.is_ims()))
    };
    let ranked = peers
        .iter()
        .enumerate()
        .filter_map(|(index, peer)| Some((signs(peer)?, index)));
    ranked.max().map(|(_, index)| index)
}

/// The host names of this core, in lower case.
#[derive(Clone, Debug)]
pub struct Hosts {
    /// The SIP core's. No peer reaches it.
    pub core: String,
    /// The participating function's. It also gets every third-party REGISTER.
    pub participating: String,
    /// The other functions that peers may address. The hosts of other nodes count as well.
    pub others: Vec<String>,
}
