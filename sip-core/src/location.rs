//! Who is registered, and where.

mod count;

use std::{
    collections::HashMap,
    hash::Hash,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_sip::{Flow, Instance, NameAddr, RegistrationToken, Timers};
use mcx_store::Subscriber;
use mcx_types::UserId;

/// How long an ended registration still routes, so that its dialogs can be ended.
const AFTERLIFE: Duration = Duration::from_secs(32);

/// Names a registration in Service-Route and Record-Route. It cannot be guessed.
pub(crate) type Token = Arc<str>;

/// One UE's registration of all its subscriber's public user identities.
#[derive(Clone)]
pub(crate) struct Registration {
    pub(crate) token: Token,
    pub(crate) subscriber: Arc<Subscriber>,
    /// The identity in the To of its REGISTER.
    pub(crate) impu: UserId,
    /// What tells it from the subscriber's other UEs. Without one, it is the only UE.
    pub(crate) instance: Option<Instance>,
    /// A UE may have a contact for each MC service (TS 24.379 7.1).
    pub(crate) contacts: Vec<Contact>,
    /// The flow on which its REGISTER came.
    pub(crate) source: Flow,
    /// The flow on which requests go to it.
    pub(crate) flow: Flow,
}

#[derive(Clone, Debug)]
pub(crate) struct Contact {
    pub(crate) address: NameAddr,
    pub(crate) expires: Instant,
    /// Its name in the reg event package.
    pub(crate) id: String,
    /// What last happened to it (RFC 3680 4.7.1).
    pub(crate) event: &'static str,
    /// The Call-ID and CSeq of its last REGISTER.
    pub(crate) sequence: (String, u32),
}

impl Contact {
    pub(crate) fn seconds_left(&self, now: Instant) -> u64 {
        (self.expires.saturating_duration_since(now) + Duration::from_millis(999)).as_secs()
    }
}

impl Registration {
    pub(crate) fn is_live(&self) -> bool {
        !self.contacts.is_empty()
    }

    /// Its name towards application servers.
    pub(crate) fn public_token(&self) -> RegistrationToken {
        RegistrationToken::new(self.token.clone())
    }

    /// The value of Service-Route and Record-Route.
    pub(crate) fn route(&self) -> String {
        let mut uri = self.flow.local_uri(Some(&self.token));
        uri.params.set_flag("lr");
        format!("<{uri}>")
    }
}

#[derive(Default)]
pub(crate) struct Location {
    by_token: HashMap<Token, Registration>,
    /// The live registrations of each private user identity.
    by_impi: HashMap<String, Vec<Token>>,
    by_source: HashMap<SocketAddr, Vec<Token>>,
    timers: Timers<Token>,
}

impl Location {
    /// A registration, live or just ended.
    pub(crate) fn get(&self, token: &str) -> Option<&Registration> {
        self.by_token.get(token)
    }

    /// A subscriber's live registrations, the one that changed last at the end.
    pub(crate) fn of<'a>(
        &'a self,
        subscriber: &Subscriber,
    ) -> impl Iterator<Item = &'a Registration> + use<'a> {
        let tokens = self.by_impi.get(&subscriber.impi).into_iter().flatten();
        tokens.filter_map(|token| self.get(token))
    }

    /// The registrations that were made on a flow, the latest first.
    pub(crate) fn on(&self, flow: Flow) -> impl Iterator<Item = &Registration> {
        let tokens = self.by_source.get(&flow.remote).into_iter().flatten().rev();
        let same = move |source: Flow| {
            (source.transport, source.connection) == (flow.transport, flow.connection)
        };
        tokens
            .filter_map(|token| self.get(token))
            .filter(move |registration| same(registration.source))
    }

    /// Stores a registration, in place of the one with its token.
    pub(crate) fn put(&mut self, now: Instant, registration: Registration) {
        let token = registration.token.clone();
        self.remove(&token);
        let first_expiry = registration
            .contacts
            .iter()
            .map(|contact| contact.expires)
            .min();
        self.timers
            .set(token.clone(), first_expiry.unwrap_or(now + AFTERLIFE));
        if registration.is_live() {
            self.by_impi
                .entry(registration.subscriber.impi.clone())
                .or_default()
                .push(token.clone());
        }
        self.by_source
            .entry(registration.source.remote)
            .or_default()
            .push(token.clone());
        self.by_token.insert(token, registration);
    }

    /// A live registration one of whose contacts has expired. The caller puts it back.
    pub(crate) fn pop_expired(&mut self, now: Instant) -> Option<Registration> {
        while let Some(token) = self.timers.pop_expired(now) {
            if let Some(registration) = self.remove(&token).filter(Registration::is_live) {
                return Some(registration);
            }
        }
        None
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    fn remove(&mut self, token: &Token) -> Option<Registration> {
        let registration = self.by_token.remove(token)?;
        unlist(&mut self.by_impi, &registration.subscriber.impi, token);
        unlist(&mut self.by_source, &registration.source.remote, token);
        Some(registration)
    }
}

fn unlist<K: Eq + Hash>(index: &mut HashMap<K, Vec<Token>>, key: &K, token: &Token) {
    if let Some(tokens) = index.get_mut(key) {
        tokens.retain(|other| other != token);
        if tokens.is_empty() {
            index.remove(key);
        }
    }
}
