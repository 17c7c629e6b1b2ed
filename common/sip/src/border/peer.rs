//! The servers outside this core, and the names under which our functions know them.

use super::{ImsSettings, NextHop, Trusted, settings::Target};
use crate::{Flow, Headers, Transport, Uri, traced::IMS};

/// An IMS or a partner's server.
#[derive(Clone, Debug)]
pub struct Peer {
    pub(super) kind: Kind,
    pub(super) next_hop: Option<NextHop>,
    pub(super) trusted: Vec<Trusted>,
    /// A partner's PSIs, as addresses of record.
    psis: Vec<String>,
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
        Self::new(
            Kind::Ims,
            Some(settings.next_hop.clone()),
            settings.trusted.clone(),
        )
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
        let kind = Kind::Partner {
            participating: participating.to_ascii_lowercase(),
            controlling: controlling.to_ascii_lowercase(),
        };
        Self::new(kind, next_hop, trusted)
    }

    /// The identities that a partner asserts. Only they tell its requests from others at a source
    /// that it shares with the IMS.
    #[must_use]
    pub fn with_psis(mut self, psis: impl IntoIterator<Item = Uri>) -> Self {
        self.psis = psis.into_iter().map(|psi| psi.aor()).collect();
        self
    }

    fn new(kind: Kind, next_hop: Option<NextHop>, mut trusted: Vec<Trusted>) -> Self {
        // TLS would be of little use if a forged datagram were believed as well.
        if next_hop.as_ref().and_then(|hop| hop.transport) == Some(Transport::Tls) {
            for entry in &mut trusted {
                entry.transport.get_or_insert(Transport::Tls);
            }
        }
        Self {
            kind,
            next_hop,
            trusted,
            psis: Vec::new(),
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
    pub(super) fn fit(&self, source: Target) -> Option<(bool, u32)> {
        self.trusted
            .iter()
            .filter_map(|entry| entry.fit(source))
            .max()
    }
}

/// Which peer sent a request from `source` (RFC 3325 5). Where several are trusted there, our
/// Record-Route or the asserted PSI tells, and else the closest entry. At an address of the IMS,
/// any client may be the sender, so there a partner needs one of the first two. A client can write
/// that Route, but a function serves a dialog only for the neighbour that it has it with.
pub(super) fn sender(
    peers: &[Peer],
    hosts: &Hosts,
    source: Target,
    routed: Option<&str>,
    headers: &Headers,
) -> Option<usize> {
    let asserted = headers.asserted_identity().map(|uri| uri.aor());
    let is_at_ims = peers
        .iter()
        .filter(|peer| peer.is_ims())
        .flat_map(|ims| &ims.trusted)
        .any(|entry| entry.fit_address(source.1).is_some());
    let signs = |peer: &Peer| {
        let is_asserted = asserted.as_ref().is_some_and(|id| peer.psis.contains(id));
        let is_routed = routed == Some(peer.names(hosts)[0]) && headers.tag("To").is_some();
        let may_be = is_routed || is_asserted || peer.is_ims() || !is_at_ims;
        may_be.then_some((is_routed, is_asserted, peer.fit(source)?))
    };
    let ranked = peers
        .iter()
        .enumerate()
        .filter_map(|(index, peer)| Some((signs(peer)?, index)));
    ranked.max().map(|(_, index)| index)
}

/// The name in the trace of the peer at the other end of `flow`, unless a stranger is there.
pub(super) fn name_at(peers: &[Peer], flow: Flow) -> Option<String> {
    let is_at = |peer: &&Peer| {
        peer.trusted
            .iter()
            .any(|entry| entry.covers(flow.remote.ip()))
    };
    let closeness = |peer: &&Peer| (peer.fit((flow.transport, flow.remote)), peer.is_ims());
    Some(
        match &peers.iter().filter(is_at).max_by_key(closeness)?.kind {
            Kind::Ims => IMS.to_owned(),
            Kind::Partner { participating, .. } => participating.clone(),
        },
    )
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
