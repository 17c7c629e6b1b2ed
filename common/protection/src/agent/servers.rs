//! Another server's subscription that outlives this process.

use std::time::Instant;

use mcx_sip::{Hop, StoredSubscription, SubscriptionId};

use super::{Agent, Peer, Usage};

impl Agent {
    /// As [`Self::resume_subscription`], under the SPK that the server at `hop` has now, if any.
    pub fn resume_subscription_of_server(
        &mut self,
        stored: &StoredSubscription,
        expires: Instant,
        hop: &Hop,
    ) -> Option<SubscriptionId> {
        let peer = Peer::new(hop.to_string(), self.server_at(hop)?.clone(), true);
        let id = self.inner.resume_subscription(stored, expires)?;
        self.peers.insert(Usage::Subscription(id), peer);
        Some(id)
    }
}
