//! The subscription proxy of the CMS and the GMS: TS 24.484 and TS 24.481 6.3.13.3.2.2, RFC 5875.

mod stored;
mod subscribing;

use std::{
    collections::{BTreeSet, HashMap},
    num::NonZeroUsize,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_documents::xml::Element;
use mcx_protection::{Agent, Protection, Role};
use mcx_sip::{
    Application, Config, Device, Envelope, Event, Method, Rejection, Response, SubscriptionEnd,
    SubscriptionId, Timers, Uri, earliest,
};
use mcx_store::Records;
use mcx_types::{Refusal, UserId};
use serde::Deserialize;

use crate::{Server, bodies, watch::Watch};

const PACKAGE: &str = "xcap-diff";
const ALLOW: &str = "SUBSCRIBE, OPTIONS";

/// Tells a notifier that some document has changed. It reads the catalog as it is by then.
#[derive(Clone, Copy, Debug)]
pub struct Changed;

/// The `[cms]` or `[gms]` table.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The least time between a NOTIFY and the next that reports a change (RFC 5875 4.10).
    pub notify_interval_ms: u32,
    /// The entries of one resource list.
    pub max_entries: NonZeroUsize,
    /// Subscriptions in all.
    pub max_subscriptions: NonZeroUsize,
    /// Beyond this, a new subscription ends the user's oldest, which a restarted client left behind.
    pub max_subscriptions_per_user: NonZeroUsize,
}

impl Default for Settings {
    fn default() -> Self {
        let limit = |limit| NonZeroUsize::new(limit).expect("no default is 0");
        Self {
            notify_interval_ms: 5000,
            max_entries: limit(512),
            max_subscriptions: limit(100_000),
            max_subscriptions_per_user: limit(64),
        }
    }
}

/// Serves the xcap-diff event package, without patches.
pub struct Notifier {
    server: Server,
    settings: Settings,
    psi: Uri,
    xcap_root: String,
    agent: Agent,
    protection: Arc<Protection>,
    records: Records,
    subscriptions: HashMap<SubscriptionId, Subscription>,
    by_user: HashMap<UserId, BTreeSet<SubscriptionId>>,
    /// When each subscription is next compared with the documents.
    reviews: Timers<SubscriptionId>,
}

struct Subscription {
    user: UserId,
    device: Option<Device>,
    watch: Watch,
    quiet_until: Instant,
    /// That of its record.
    key: String,
    /// How often in a row a NOTIFY has found no way to the subscriber.
    retries: u8,
}

impl Notifier {
    /// The notifier at `psi` for `server`, which clients reach at `xcap_root`.
    /// It works on CSK uploads in place, so give it a thread of its own.
    pub fn new(
        server: Server,
        settings: Settings,
        psi: Uri,
        xcap_root: &str,
        protection: Arc<Protection>,
        role: Role,
    ) -> Self {
        Self {
            agent: Agent::new(
                Config::new(psi.host()),
                protection.clone(),
                role,
                server.0.tap.clone(),
            ),
            protection,
            records: Records::in_memory(),
            server,
            settings,
            psi,
            xcap_root: xcap_root.trim_end_matches('/').to_owned(),
            subscriptions: HashMap::new(),
            by_user: HashMap::new(),
            reviews: Timers::default(),
        }
    }

    fn handle_events(&mut self, now: Instant) {
        while let Some(event) = self.agent.poll_event(now) {
            match event {
                Event::Subscribe {
                    subscription,
                    request,
                    ..
                } => {
                    let outcome = self.subscribe(now, subscription, &request);
                    self.answer(now, subscription, outcome);
                }
                Event::Resubscribe {
                    subscription,
                    request,
                    ..
                } => {
                    let outcome = self.resubscribe(subscription, &request);
                    self.answer(now, subscription, outcome.map_err(Rejection::from));
                }
                Event::SubscriptionEnded {
                    subscription,
                    reason,
                } => self.ended(
                    now,
                    subscription,
                    matches!(reason, SubscriptionEnd::Failed(503)),
                ),
                Event::Request { id, request, .. } if request.method == Method::Options => {
                    let response = Response::new(200).with_header("Allow", ALLOW);
                    self.agent
                        .respond(now, id, response.with_header("Allow-Events", PACKAGE));
                }
                Event::Request { id, .. } => self.agent.refuse(now, id, not_allowed()),
                Event::Invited { session, .. } => {
                    self.agent.refuse_session(now, session, not_allowed())
                }
                _ => {}
            }
        }
    }

    /// RFC 5875 4.7: the whole state follows every SUBSCRIBE.
    fn answer(&mut self, now: Instant, id: SubscriptionId, outcome: Result<(), Rejection>) {
        if let Err(rejection) = outcome {
            return self.agent.refuse_subscription(now, id, rejection);
        }
        let response = Response::new(200).with_header("Contact", format_args!("<{}>", self.psi));
        self.agent.accept_subscription(now, id, response);
        self.notify(now, id, |watch, server| Some(watch.full(server)));
    }

    fn notify(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        report: fn(&mut Watch, &Server) -> Option<Element>,
    ) {
        let Some(subscription) = self.subscriptions.get_mut(&id) else {
            return;
        };
        if !subscription.watch.is_in_doubt() {
            subscription.retries = 0;
        }
        if let Some(diff) = report(&mut subscription.watch, &self.server) {
            subscription.quiet_until =
                now + Duration::from_millis(self.settings.notify_interval_ms.into());
            self.reviews.cancel(&id);
            self.agent.notify(now, id, bodies::write(&diff));
            self.save(now, id);
        }
    }

    fn insert(&mut self, id: SubscriptionId, subscription: Subscription) {
        let own = self.by_user.entry(subscription.user.clone()).or_default();
        own.insert(id);
        self.subscriptions.insert(id, subscription);
    }

    fn remove(&mut self, id: SubscriptionId) -> Option<Subscription> {
        self.reviews.cancel(&id);
        let gone = self.subscriptions.remove(&id)?;
        if let Some(own) = self.by_user.get_mut(&gone.user) {
            own.remove(&id);
            if own.is_empty() {
                self.by_user.remove(&gone.user);
            }
        }
        Some(gone)
    }
}

impl Application for Notifier {
    type Input = Changed;

    fn handle_message(&mut self, now: Instant, envelope: Envelope) {
        self.agent.handle_message(now, envelope);
        self.handle_events(now);
    }

    /// A change can grant or withdraw access, or fill a folder, so it may concern any subscription.
    fn handle_input(&mut self, now: Instant, _: Changed) {
        for (id, subscription) in &self.subscriptions {
            if self.reviews.deadline(id).is_none() {
                self.reviews.set(*id, subscription.quiet_until.max(now));
            }
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.agent.handle_timeout(now);
        while let Some(id) = self.reviews.pop_expired(now) {
            self.notify(now, id, Watch::changes);
        }
        self.handle_events(now);
    }

    fn poll_transmit(&mut self) -> Option<Envelope> {
        self.agent.poll_transmit()
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.agent.next_deadline(), self.reviews.next_deadline()])
    }

    fn shut_down(&mut self, now: Instant) {
        self.suspend();
        self.agent.shut_down(now);
        self.handle_events(now);
    }
}

fn not_allowed() -> Rejection {
    let refusal = Refusal::new(
        405,
        "RFC 3261 8.2.1",
        format!("this server takes only subscriptions to {PACKAGE}"),
    );
    Rejection::new(refusal, "Allow", ALLOW)
}
