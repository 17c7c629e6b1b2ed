//! Short data and files that MESSAGE requests carry (TS 24.282 9.2.2.3, 10.2.1.3.3, 10.2.4.3, 11.3, 12.2.2).

mod deferred;
mod delivery;
mod dispositions;
mod originating;
mod redelivery;
mod terminating;

use std::time::Instant;

use mcx_documents::mcdata::MessageKey;
use mcx_signalling::{
    Neighbour,
    data::{Bounds, Shelf},
};
use mcx_types::{ClientId, Service, UserId};

use crate::{Participating, clients::Served};

const SERVICE: Service = Service::Mcdata;

/// A message or a file, by its sender and its IDs.
type Id = (UserId, MessageKey);
/// The same, with its recipient first.
type Key = (UserId, Id);

pub(crate) struct Data {
    deliveries: delivery::Deliveries,
    messages: redelivery::Messages,
    files: deferred::Files,
    /// Whom each client has asked for the media storage function.
    discoveries: Shelf<ClientId, Neighbour>,
}

impl Default for Data {
    fn default() -> Self {
        Self {
            deliveries: Default::default(),
            messages: Default::default(),
            files: Default::default(),
            discoveries: Shelf::new(Bounds {
                per_user: 16,
                bytes_per_user: usize::MAX,
                bytes: 4 << 20,
            }),
        }
    }
}

impl Data {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.messages.next_deadline()
    }
}

impl Participating {
    pub(crate) fn restore_data(&mut self, now: Instant, settled: Instant) {
        self.restore_waiting(now, settled);
        self.restore_files(now);
    }
}

fn served(user: &UserId) -> Served {
    Served {
        service: SERVICE,
        id: user.clone(),
    }
}

fn record_key((user, (sender, key)): &Key) -> String {
    format!("{user} {sender} {key}")
}
