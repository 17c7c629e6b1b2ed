//! Registrations as records, so that clients carry on after a restart.

use std::{
    net::SocketAddr,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use mcx_sip::{Flow, Instance, NameAddr, Request, Transport};
use mcx_store::Record;
use serde::{Deserialize, Serialize};

use crate::{
    SipCore,
    location::{Contact, Registration},
};

/// In place of the number of a connection that went with the old process. No connection has either.
const REOPEN: u64 = 0;
const LOST: u64 = u64::MAX;

#[derive(Serialize, Deserialize)]
struct Stored {
    token: String,
    impi: String,
    impu: String,
    instance: Option<String>,
    transport: String,
    local: SocketAddr,
    /// Where the REGISTER came from, and where requests go.
    source: SocketAddr,
    destination: SocketAddr,
    contacts: Vec<StoredContact>,
}

#[derive(Serialize, Deserialize)]
struct StoredContact {
    address: String,
    expires_unix_s: u64,
    id: String,
    call_id: String,
    cseq: u32,
}

impl Record for Stored {
    const KIND: &'static str = "sip-core/registration";
}

impl SipCore {
    /// Stores a registration, in memory and as a record.
    pub(crate) fn keep(&mut self, now: Instant, registration: &Registration) {
        self.location.put(now, registration.clone());
        let key = key_of(&registration.subscriber.impi, &registration.token);
        let stored = Stored::of(now, registration);
        let records = &self.context.records;
        match stored.contacts.iter().map(|own| own.expires_unix_s).max() {
            Some(last) => records.put_until(&key, &stored, wall_time(last)),
            None => records.delete::<Stored>(&key),
        }
    }

    pub(crate) fn restore(&mut self, now: Instant) {
        let mut restored = Vec::new();
        for (key, stored) in self.context.records.all::<Stored>() {
            match self.read(now, stored) {
                Some(registration) => restored.push(registration),
                None => {
                    tracing::info!(key, "a stored registration no longer holds");
                    self.context.records.delete::<Stored>(&key);
                }
            }
        }
        // The one that was refreshed last comes last.
        restored.sort_by_key(|own| own.contacts.iter().map(|contact| contact.expires).max());
        for registration in restored {
            self.note_registration(&registration, "");
            self.location.put(now, registration);
        }
        self.restore_notices(now);
        self.reg_event.restore(now, &self.location);
    }

    /// Moves a registration whose connection went with the old process to the one on which its UE
    /// has just been identified. A guess between UEs does not count, and TLS gives way only to TLS.
    pub(crate) fn reconnect(
        &mut self,
        now: Instant,
        sender: &mut Registration,
        request: &Request,
        flow: Flow,
    ) {
        let old = sender.flow;
        let is_lost = old.transport != Transport::Udp && matches!(old.connection, REOPEN | LOST);
        if is_lost
            && old.transport == flow.transport
            && (request.headers.tag("To").is_none()
                || self
                    .routed_by(request)
                    .is_some_and(|own| own.token == sender.token))
        {
            (sender.source, sender.flow) = (flow, flow);
            self.keep(now, sender);
        }
    }

    fn read(&self, now: Instant, stored: Stored) -> Option<Registration> {
        let subscriber = self.context.accounts.subscriber(&stored.impi)?;
        let impu = stored
            .impu
            .parse()
            .ok()
            .filter(|impu| subscriber.impus.contains(impu))?;
        let contacts = Vec::from_iter(stored.contacts.into_iter().filter_map(|own| own.read(now)));
        let listening = &contacts.first()?.address.uri;
        let source = Flow {
            transport: Transport::named(&stored.transport)?,
            ..Flow::udp(stored.local, stored.source)
        };
        let (remote, connection) = match source.transport {
            Transport::Udp => (stored.destination, 0),
            // With no NAT between, the UE may accept a connection. Over TLS it could not prove who it is.
            Transport::Tcp if listening.ip() == Some(stored.source.ip()) => (
                (stored.source.ip(), listening.port().unwrap_or(5060)).into(),
                REOPEN,
            ),
            Transport::Tcp | Transport::Tls => (stored.destination, LOST),
        };
        Some(Registration {
            token: stored.token.into(),
            subscriber,
            impu,
            instance: stored.instance.as_deref().and_then(Instance::parse),
            contacts,
            source,
            flow: Flow {
                remote,
                connection,
                ..source
            },
        })
    }
}

impl Stored {
    fn of(now: Instant, registration: &Registration) -> Self {
        let contact = |contact: &Contact| StoredContact {
            address: contact.address.to_string(),
            expires_unix_s: to_unix_s(now, contact.expires),
            id: contact.id.clone(),
            call_id: contact.sequence.0.clone(),
            cseq: contact.sequence.1,
        };
        Self {
            token: registration.token.to_string(),
            impi: registration.subscriber.impi.clone(),
            impu: registration.impu.to_string(),
            instance: registration
                .instance
                .as_ref()
                .map(|own| own.as_str().to_owned()),
            transport: registration.source.transport.name().to_owned(),
            local: registration.source.local,
            source: registration.source.remote,
            destination: registration.flow.remote,
            contacts: registration.contacts.iter().map(contact).collect(),
        }
    }
}

impl StoredContact {
    fn read(self, now: Instant) -> Option<Contact> {
        Some(Contact {
            address: NameAddr::parse(&self.address).ok()?,
            expires: from_unix_s(now, self.expires_unix_s)?,
            id: self.id,
            event: "registered",
            sequence: (self.call_id, self.cseq),
        })
    }
}

/// A key may be logged, and the whole token is a secret.
pub(crate) fn key_of(owner: impl std::fmt::Display, token: &str) -> String {
    format!("{owner} {}", token.get(..8).unwrap_or_default())
}

/// A deadline as it is stored.
pub(crate) fn to_unix_s(now: Instant, deadline: Instant) -> u64 {
    unix_s() + (deadline.saturating_duration_since(now) + Duration::from_millis(999)).as_secs()
}

/// A stored deadline, unless it has passed.
pub(crate) fn from_unix_s(now: Instant, deadline: u64) -> Option<Instant> {
    let left = deadline.checked_sub(unix_s())?;
    Some(now + Duration::from_secs(left.min(u32::MAX.into())))
}

pub(crate) fn wall_time(unix_s: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(unix_s)
}

fn unix_s() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs()
}
