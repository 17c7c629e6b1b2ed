//! The servers outside this core, and the names under which our functions know them.

use super::{ImsSettings, NextHop, Trusted};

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
