//! The leg of a pre-established session, which one call has after another (TS 24.582 12).
//!
//! Its client may keep one connection throughout (RFC 4975 5.4), or open one for each
//! communication (TS 24.582 12.1). So only a call needs the connection.

use mcx_media::plane::{LegId, data::Face};

use super::{Hop, HopId, Leg, Relay, hop::Link};

impl Relay {
    /// Gives a standing leg to a call, or takes it back.
    pub(super) fn lend(&mut self, id: LegId, call: Option<String>) {
        let Some(leg) = self.legs.get_mut(&id).filter(|leg| leg.is_standing) else {
            return;
        };
        let (client, network) = (HopId::Leg(id, Face::Client), HopId::Leg(id, Face::Network));
        let name = call.clone().unwrap_or_else(|| leg.name.clone());
        leg.has_call = call.is_some();
        if call.is_none() {
            (leg.limit, leg.needs_client) = (None, false);
            self.unlink(network, Link::Waiting);
            self.stop_receiving(client, 403);
            // That has queued the ends of its files.
            self.withdraw(network, None, 403);
            if let Some(hop) = self.hops.get_mut(&network) {
                (hop.remote, hop.expected_since) = (None, None);
            }
            // What still waits for the client is not for its next call.
            if !self.is_connected(client) {
                self.unlink(client, Link::Waiting);
            }
        }
        for id in [client, network] {
            if let Some(hop) = self.hops.get_mut(&id) {
                hop.call.clone_from(&name);
            }
        }
    }

    /// The hop's peer has sent its SDP. Gives whether a connection is now to follow.
    pub(super) fn note_description(&mut self, id: HopId) -> bool {
        let HopId::Leg(leg, Face::Client) = id else {
            return true;
        };
        self.legs.get_mut(&leg).is_some_and(|leg| {
            leg.needs_client = leg.has_call;
            leg.needs_client
        })
    }

    /// Has a hop that has lost its connection wait for the next, if no call is harmed by that.
    pub(super) fn does_without(&mut self, id: HopId) -> bool {
        match self.standing_behind(id) {
            Some(leg) if !leg.has_call => self.unlink(id, Link::Waiting),
            Some(leg) if !leg.needs_client && self.is_at_rest(id) => self.unbind(id),
            _ => return false,
        }
        true
    }

    /// Whether a new connection may take the place of the one that the hop has, or has just lost.
    pub(super) fn may_rebind(&self, id: HopId) -> bool {
        let is_untold = |hop: &Hop| matches!(hop.link, Link::Lost(Some(_)));
        self.standing_behind(id).is_some()
            && (self.is_at_rest(id) || self.hops.get(&id).is_some_and(is_untold))
    }

    /// Takes the hop off its connection, and keeps its queue for the next.
    pub(super) fn unbind(&mut self, id: HopId) {
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        if hop.front().is_none() {
            hop.expected_since = None;
        }
        if let Link::Connection(connection) = std::mem::replace(&mut hop.link, Link::Waiting) {
            self.detach(id, connection);
        }
    }

    /// The standing leg whose client side this is.
    fn standing_behind(&self, id: HopId) -> Option<&Leg> {
        match id {
            HopId::Leg(leg, Face::Client) => self.legs.get(&leg).filter(|leg| leg.is_standing),
            _ => None,
        }
    }

    /// Whether it has a connection, with nothing under way on it.
    fn is_at_rest(&self, id: HopId) -> bool {
        self.hops.get(&id).is_some_and(|hop| {
            matches!(hop.link, Link::Connection(_))
                && hop.incoming.is_empty()
                && hop.unanswered.is_empty()
        })
    }

    fn is_connected(&self, id: HopId) -> bool {
        let Some(Link::Connection(own)) = self.hops.get(&id).map(|hop| hop.link) else {
            return false;
        };
        self.connections
            .get(&own)
            .is_some_and(|it| it.ends.is_some())
    }
}
