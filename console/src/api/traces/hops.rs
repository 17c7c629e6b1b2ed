//! Tells the hops between our own functions from those to clients, an IMS and partners.

use std::net::IpAddr;

use mcx_store::Role;
use mcx_trace::{Direction, Message, Protocol, Transport};

use crate::Context;

pub(super) struct Hops {
    /// The names that our functions have as neighbours.
    functions: Vec<&'static str>,
    /// The addresses of the other nodes.
    hosts: Vec<IpAddr>,
}

impl Hops {
    pub(super) fn new(context: &Context) -> Self {
        let others = context.nodes.iter().flat_map(|nodes| (nodes.others)());
        Self {
            functions: Role::ALL
                .map(Role::name)
                .into_iter()
                .chain([mcx_sip::BORDER, mcx_http::PROXY])
                .collect(),
            hosts: others.filter_map(|(_, link)| Some(link?.ip())).collect(),
        }
    }

    pub(super) fn is_internal(&self, message: &Message) -> bool {
        let (Some(name), Some((local, remote))) = (&message.neighbour, message.addresses) else {
            return matches!(message.transport, Transport::InProcess);
        };
        // The media plane knows only the role at the other end, which may be a partner's.
        let is_our_host = || {
            self.hosts.contains(&remote.ip()) || !self.hosts.is_empty() && local.ip() == remote.ip()
        };
        self.functions.contains(&name.as_str())
            && (message.protocol != Protocol::Rtcp || is_our_host())
    }

    /// Whether its sender has traced it too. A node traces no HTTP request of its own.
    pub(super) fn is_second_copy(&self, message: &Message) -> bool {
        message.direction == Direction::In
            && message.transport != Transport::InProcess
            && message.protocol != Protocol::Http
            && self.is_internal(message)
    }
}
