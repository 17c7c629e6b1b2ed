use std::collections::VecDeque;

use mcx_media::plane::{Remote, Side};

use super::{
    drops::{Dropped, Drops},
    endpoint::Early,
    wire::{EndpointId, PortId, Wire},
};

const MAX_WAITING: usize = 16;

/// How a leg's network side, or a participant, meets its peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Sockets(EndpointId),
    /// With the number of its peer, once SDP has named one.
    Internal(Option<u64>),
}

impl Link {
    /// Takes the peer's SDP, and gives the datagrams that came before it.
    pub(super) fn connect(&mut self, remote: Remote, wire: &mut Wire) -> Vec<(PortId, Early)> {
        match self {
            Self::Sockets(endpoint) => wire.connect(*endpoint, remote),
            Self::Internal(peer) => {
                *peer = Side::internal_id(remote.rtp.ip());
                if peer.is_none() {
                    tracing::warn!(remote = %remote.rtp, "an internal side cannot reach a peer on sockets");
                }
                Vec::new()
            }
        }
    }

    pub(super) fn disconnect(&mut self, wire: &mut Wire) {
        match self {
            Self::Sockets(endpoint) => wire.disconnect(*endpoint),
            Self::Internal(peer) => *peer = None,
        }
    }

    pub(super) fn internal_peer(self) -> Option<u64> {
        match self {
            Self::Sockets(_) => None,
            Self::Internal(peer) => peer,
        }
    }

    pub(super) fn close(self, wire: &mut Wire) {
        if let Self::Sockets(endpoint) = self {
            wire.close(endpoint);
        }
    }
}

/// Floor messages that wait for their path to be connected. The newest matter most.
#[derive(Debug, Default)]
pub(super) struct Waiting(VecDeque<Vec<u8>>);

impl Waiting {
    pub(super) fn push(&mut self, packet: Vec<u8>, drops: &mut Drops) {
        if self.0.len() == MAX_WAITING {
            self.0.pop_front();
            drops.count(Dropped::NotConnected);
        }
        self.0.push_back(packet);
    }

    pub(super) fn take(&mut self) -> VecDeque<Vec<u8>> {
        std::mem::take(&mut self.0)
    }
}
