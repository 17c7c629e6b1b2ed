//! Short data and files that MESSAGE requests carry (TS 24.282 9.2.2.3, 10.2.1.3.3, 10.2.4.3, 11.3, 12.2.2).

mod deferred;
mod delivery;
mod dispositions;
mod originating;
mod redelivery;
mod stored;
mod terminating;

use std::time::Instant;

use mcx_documents::mcdata::MessageKey;
use mcx_signalling::{
    Neighbour,
    data::{Bounds, Shelf},
};
use mcx_sip::earliest;
use mcx_types::{ClientId, Service, UserId};

pub(crate) use self::{dispositions::file_notification, stored::Offered};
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
    stored: stored::Files,
    /// Whom each client has asked for the media storage function.
    discoveries: Shelf<ClientId, Neighbour>,
}

impl Default for Data {
    fn default() -> Self {
        Self {
            deliveries: Default::default(),
            messages: Default::default(),
            files: Default::default(),
            stored: Default::default(),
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
        earliest([self.messages.next_deadline(), self.stored.next_deadline()])
    }
}

impl Participating {
    pub(crate) fn restore_data(&mut self, now: Instant, settled: Instant) {
        self.restore_waiting(now, settled);
        self.restore_files(now);
        self.restore_stored(settled);
    }
}

/// Whether a client that has answered a MESSAGE with this status may take it later.
fn is_passing(status: u16) -> bool {
    matches!(status, 404 | 408 | 480 | 486 | 500..=599)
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
