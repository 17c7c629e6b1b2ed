//! Floor control or transmission control, behind what they have in common.

use std::time::Instant;

use super::Output;
use crate::terminal::{
    floor,
    permission::{Change, Permission, State},
    transmission,
};

pub(super) struct Control {
    pub(super) permission: Permission,
    pub(super) protocol: Protocol,
}

pub(super) enum Protocol {
    Floor(floor::Participant),
    Transmission(transmission::Participant),
}

impl Control {
    pub(super) fn new(is_video: bool) -> Self {
        Self {
            permission: Permission::default(),
            protocol: match is_video {
                true => Protocol::Transmission(transmission::Participant::default()),
                false => Protocol::Floor(floor::Participant::default()),
            },
        }
    }

    pub(super) fn request(&mut self, now: Instant) {
        if let Protocol::Floor(floor) = &mut self.protocol {
            floor.is_dual = None;
        }
        self.permission.enter(now, State::PendingRequest);
    }

    /// TS 24.380 6.2.4.3.4. The last packets of a burst may come after Floor Idle.
    pub(super) fn handle_media(&mut self, until: Instant) {
        if let Protocol::Floor(_) = self.protocol {
            self.permission.taken_until = self.permission.taken_until.map(|_| until);
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) -> Option<Change> {
        let request = match &mut self.protocol {
            Protocol::Floor(_) => "Floor Request",
            Protocol::Transmission(participant) => {
                participant.handle_timeout(now);
                "Transmission Request"
            }
        };
        self.permission.handle_timeout(now, request)
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let own = match &self.protocol {
            Protocol::Floor(_) => None,
            Protocol::Transmission(participant) => participant.next_deadline(),
        };
        own.into_iter().chain(self.permission.next_deadline()).min()
    }

    pub(super) fn poll_output(&mut self) -> Option<Output> {
        let permission = &mut self.permission;
        match &mut self.protocol {
            Protocol::Floor(floor) => Some(Output::Floor(floor.poll_transmit(permission)?.into())),
            Protocol::Transmission(participant) => participant.poll_output(permission),
        }
    }
}
