//! Requests that have overtaken their CSK, which comes from another process by way of the database.

use std::time::{Duration, Instant};

use mcx_keys::mikey;
use mcx_sip::{Device, Envelope, Message};

use super::{Agent, Held};
use crate::bodies::{Level, Received};

/// After this, a request is judged by the keys that there are.
const PATIENCE: Duration = Duration::from_secs(1);
const INTERVAL: Duration = Duration::from_millis(10);
const MAX_WAITING: usize = 1024;

#[derive(Default)]
pub(super) struct Early {
    waiting: Vec<Waiting>,
    next_try: Option<Instant>,
}

struct Waiting {
    held: Held,
    device: Device,
    /// The keys that have failed on it. Opening is costly, so it waits for others.
    tried: Vec<mcx_keys::KeyId>,
    until: Instant,
}

impl Early {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.next_try
    }
}

impl Agent {
    /// Gives the message back, or keeps it if it is protected under a key that we do not have.
    pub(super) fn unless_early(&mut self, now: Instant, envelope: Envelope) -> Option<Envelope> {
        let has_room = self.protection.follows() && self.early.waiting.len() < MAX_WAITING;
        let Some(device) = has_room.then(|| self.lacks_key(&envelope)).flatten() else {
            return Some(envelope);
        };
        self.early.waiting.push(Waiting {
            tried: self.key_ids(&device),
            held: Held::new(envelope),
            device,
            until: now + PATIENCE,
        });
        self.early.next_try.get_or_insert(now + INTERVAL);
        None
    }

    pub(super) fn retry_early(&mut self, now: Instant) {
        for mut one in std::mem::take(&mut self.early.waiting) {
            let keys = self.key_ids(&one.device);
            if now >= one.until
                || (keys != one.tried && self.lacks_key(&one.held.envelope).is_none())
            {
                one.held.resume(|envelope| self.admit(now, envelope));
            } else {
                one.tried = keys;
                self.early.waiting.push(one);
            }
        }
        self.early.next_try = (!self.early.waiting.is_empty()).then(|| now + INTERVAL);
    }

    /// The sender of a protected request that starts something, brings no key, and does not open.
    fn lacks_key(&self, envelope: &Envelope) -> Option<Device> {
        let Message::Request(request) = &envelope.message else {
            return None;
        };
        let is_initial = request.headers.tag("To").is_none();
        let device = self
            .device_of(request)
            .filter(|_| is_initial && self.server_at(&envelope.hop).is_none())?;
        let parts = request.parts();
        if parts.iter().any(|part| part.is(mikey::MIME_TYPE)) {
            return None;
        }
        let received = Received::new(parts);
        let association = self.protection.of(&device, request.service());
        let is_protected = received.level() != Level::default();
        (is_protected && association.is_none_or(|own| own.open(&received).is_err()))
            .then_some(device)
    }

    fn key_ids(&self, device: &Device) -> Vec<mcx_keys::KeyId> {
        let services = mcx_types::Service::ALL.into_iter();
        services
            .filter_map(|service| self.protection.of(device, Some(service)))
            .flat_map(|association| association.accepted())
            .map(|material| material.secret.key.id)
            .collect()
    }
}
