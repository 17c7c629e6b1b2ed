//! The subscription proxy of the CMS and the GMS: TS 24.484 and TS 24.481 6.3.13.3.2.2, RFC 5875.

mod stored;

use std::{
    collections::{BTreeSet, HashMap},
    num::NonZeroUsize,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_documents::{resource_lists, xml::Element};
use mcx_protection::{Agent, Protection, Role};
use mcx_security::{AccessToken, unix_time};
use mcx_sip::{
    Application, Config, Device, Envelope, Event, Method, Rejection, Request, Response,
    SubscriptionEnd, SubscriptionId, Timers, Uri, earliest,
};
use mcx_store::Records;
use mcx_types::{Deviations, Refusal, Service, UserId, Warning};
use serde::Deserialize;

use crate::{
    Server,
    bodies::{self, XCAP_DIFF},
    watch::{Coverage, Watch},
};

const PACKAGE: &str = "xcap-diff";
const ALLOW: &str = "SUBSCRIBE, OPTIONS";

/// How many of one list's unserved entries are traced.
const MAX_TRACED: usize = 8;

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

    fn subscribe(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        request: &Request,
    ) -> Result<(), Rejection> {
        let clause = self.server.0.role.subscription_clause;
        let mut deviations = Deviations::default();
        self.check_head(request, &mut deviations)?;
        let body = bodies::read(request, &mut deviations)?;
        let (token, user) = self.authenticate(body.access_token.as_deref())?;
        if self
            .agent
            .association_of(id)
            .is_some_and(|own| !token.ids.values().any(|user| own.is_of(user)))
        {
            let hint = "the CSK was uploaded by another user than the token's";
            return Err(Refusal::new(403, "TS 33.180 5.4", hint)
                .with_warning(Warning::CANNOT_DECRYPT)
                .into());
        }
        let no_list = || {
            Refusal::new(
                400,
                clause,
                format!("the SUBSCRIBE has no {} body", resource_lists::MIME_TYPE),
            )
        };
        let (watch, coverage) =
            self.watch(token, body.uris.ok_or_else(no_list)?, &mut deviations)?;
        if !coverage.is_of_use {
            let reason = coverage
                .left_out
                .first()
                .map_or("it is empty", |refusal| &refusal.hint);
            let hint = format!("nothing in the resource list may be subscribed to: {reason}");
            return Err(Refusal::new(403, clause, hint).into());
        }
        if self.subscriptions.len() >= self.settings.max_subscriptions.get() {
            let refusal = Refusal::new(503, "RFC 3261 21.5.4", "max_subscriptions is reached");
            return Err(Rejection::new(refusal, "Retry-After", 60));
        }
        self.record(&user, deviations, &coverage)?;

        let own = self.by_user.entry(user.clone()).or_default();
        let is_fetch = request.headers.expires() == Some(0);
        if !is_fetch
            && own.len() >= self.settings.max_subscriptions_per_user.get()
            && let Some(oldest) = own.pop_first()
        {
            self.agent.end_subscription(now, oldest, "rejected", []);
        }
        // Of several asserted identities, the one that has a CSK.
        let devices = Device::all_of(request).into_iter();
        let subscription = Subscription {
            user,
            device: devices.min_by_key(|device| self.protection.of(device, None).is_none()),
            watch,
            quiet_until: now,
            key: self.new_key(),
            retries: 0,
        };
        self.insert(id, subscription);
        Ok(())
    }

    /// The identity stays that of the initial SUBSCRIBE, whose token may have expired since.
    fn resubscribe(&mut self, id: SubscriptionId, request: &Request) -> Result<(), Refusal> {
        let is_ending = request.headers.expires() == Some(0);
        let Some(old) = self.subscriptions.get(&id).filter(|_| !is_ending) else {
            return Ok(());
        };
        let mut deviations = Deviations::default();
        let Some(uris) = bodies::read(request, &mut deviations)?.uris else {
            return Ok(());
        };
        let (watch, coverage) = self.watch(old.watch.token.clone(), uris, &mut deviations)?;
        self.record(&old.user, deviations, &coverage)?;
        self.subscriptions
            .entry(id)
            .and_modify(|subscription| subscription.watch = watch);
        Ok(())
    }

    fn check_head(&self, request: &Request, deviations: &mut Deviations) -> Result<(), Rejection> {
        let (headers, clause) = (&request.headers, self.server.0.role.subscription_clause);
        if request.uri.aor() != self.psi.aor() {
            return Err(Refusal::new(404, clause, format!("subscribe at {}", self.psi)).into());
        }
        if headers.word("Event") != Some(PACKAGE) {
            let refusal = Refusal::new(
                489,
                "RFC 6665 4.2.1.1",
                format!("the only event package here is {PACKAGE}"),
            );
            return Err(Rejection::new(refusal, "Allow-Events", PACKAGE));
        }
        if headers.contains("Accept")
            && ![XCAP_DIFF, "application/*", "*/*"]
                .iter()
                .any(|ours| headers.has("Accept", ours))
        {
            deviations.note(
                "xcap-diff-accept",
                "RFC 5875 4.4",
                format!("Accept lacks {XCAP_DIFF}"),
            );
        }
        let mut services = headers
            .list("P-Asserted-Service")
            .chain(headers.list("P-Preferred-Service"));
        if !services.any(|icsi| Service::from_icsi(icsi).is_some()) {
            let detail = format!(
                "the SUBSCRIBE lacks P-Preferred-Service: {}",
                Service::Mcptt.icsi()
            );
            deviations.note("xcap-diff-without-icsi", clause, detail);
        }
        Ok(())
    }

    /// Step c.
    fn authenticate(&self, token: Option<&str>) -> Result<(AccessToken, UserId), Refusal> {
        let role = &self.server.0.role;
        let refuse = |hint: String| Refusal::new(403, role.subscription_clause, hint);
        let token = token.ok_or_else(|| {
            refuse("the SUBSCRIBE has no mcptt-info body with <mcptt-access-token>".into())
        })?;
        let token = self
            .server
            .0
            .verifier
            .verify(token, unix_time())
            .map_err(|error| refuse(error.to_string()))?;
        let [first, others @ ..] =
            Service::ALL.map(|service| token.authorise(service, role.resource).cloned());
        let user = others
            .into_iter()
            .flatten()
            .fold(first, |user, other| user.or(Ok(other)));
        Ok((token, user.map_err(|error| refuse(error.to_string()))?))
    }

    fn watch(
        &self,
        token: AccessToken,
        uris: Vec<String>,
        deviations: &mut Deviations,
    ) -> Result<(Watch, Coverage), Refusal> {
        let limit = self.settings.max_entries;
        if uris.len() > limit.get() {
            let hint =
                format!("the resource list has more than {limit} entries; subscribe to a folder");
            return Err(Refusal::new(413, "RFC 3261 21.4.11", hint));
        }
        Ok(Watch::new(
            &self.server,
            &self.xcap_root,
            token,
            uris,
            deviations,
        ))
    }

    fn record(
        &self,
        user: &UserId,
        deviations: Deviations,
        coverage: &Coverage,
    ) -> Result<(), Refusal> {
        let tap = &self.server.0.tap;
        tap.tolerate(user, deviations)?;
        for refusal in coverage.left_out.iter().take(MAX_TRACED) {
            tap.refusal(user, refusal);
        }
        Ok(())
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
