//! Asking for the fault of a floor message, and keeping the messages that one delays.

use std::{collections::VecDeque, time::Instant};

use mcx_trace::{Direction, faults::Effect};

use super::{EndpointId, Wire};
use crate::engine::{drops::Dropped, endpoint::Owner};

const MAX_DELAYED: usize = 1024;

type Held = (EndpointId, Direction, Vec<u8>);

/// In the order in which they are due.
#[derive(Debug, Default)]
pub(in crate::engine) struct Delayed(VecDeque<(Instant, Held)>);

impl Delayed {
    pub(in crate::engine) fn deadline(&self) -> Option<Instant> {
        self.0.front().map(|(due, _)| *due)
    }

    pub(in crate::engine) fn pop_due(&mut self, now: Instant) -> Option<Held> {
        self.deadline().filter(|due| *due <= now)?;
        self.0.pop_front().map(|(_, held)| held)
    }

    /// The next endpoint with this number is another client's.
    pub(super) fn forget(&mut self, id: EndpointId) {
        self.0.retain(|(_, (endpoint, ..))| *endpoint != id);
    }
}

impl Wire {
    /// The fault that fires for a control packet, if it is a floor or transmission message from or to a client.
    pub(in crate::engine) fn fault(
        &self,
        id: EndpointId,
        direction: Direction,
        packet: &[u8],
    ) -> Option<Effect> {
        let faults = self.tap.faults();
        let endpoint = self
            .endpoints
            .get(id.0)
            .filter(|endpoint| faults.is_armed() && matches!(endpoint.owner, Owner::Client(_)))?;
        let (user, kind) = (
            endpoint.user.as_ref()?,
            endpoint.protocol().kind_of(packet)?,
        );
        faults.take(user.as_str(), &kind, direction, Some(&endpoint.call))
    }

    pub(in crate::engine) fn delay(
        &mut self,
        id: EndpointId,
        direction: Direction,
        packet: Vec<u8>,
        until: Instant,
    ) {
        let Delayed(all) = &mut self.delayed;
        if all.len() == MAX_DELAYED {
            return self.drops.count(Dropped::TooManyDelayed);
        }
        let at = all.partition_point(|(due, _)| *due <= until);
        all.insert(at, (until, (id, direction, packet)));
    }
}
