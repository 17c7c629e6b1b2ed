//! What outlives the function. Procedures note what they change, and each turn ends by writing that.

mod clients;
pub(crate) mod clock;
pub(crate) mod formats;
pub(crate) mod keys;

use std::{
    collections::{HashMap, HashSet},
    time::{Duration, Instant},
};

use mcx_sip::SubscriptionId;

use crate::{
    Participating,
    clients::{Binding, Served},
};

/// How long the other functions get to start, before anything is sent about what was restored.
const SETTLING: Duration = Duration::from_millis(200);

pub(crate) struct Keeping {
    pub(crate) clock: clock::Clock,
    /// The aliases and subscriptions whose records may be out of date.
    pub(crate) aliases: HashSet<Served>,
    pub(crate) subscriptions: HashSet<SubscriptionId>,
    pub(crate) subscription_keys: HashMap<SubscriptionId, String>,
    rest: Option<Rest>,
}

/// What is left to do after a restart.
struct Rest {
    due: Instant,
    /// The subscriptions that were relayed.
    relayed: Vec<SubscriptionId>,
    /// The clients that may or may not have taken a new CSK.
    downloading: Vec<Binding>,
}

impl Keeping {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            clock: clock::Clock::new(now),
            aliases: HashSet::new(),
            subscriptions: HashSet::new(),
            subscription_keys: HashMap::new(),
            rest: None,
        }
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.rest.is_none()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        Some(self.rest.as_ref()?.due)
    }
}

impl Participating {
    pub(crate) fn save(&mut self) {
        self.save_registrations();
        for binding in std::mem::take(&mut self.clients.changed) {
            self.save_client(&binding);
            if let Some(client) = self.clients.get(&binding) {
                self.note_affiliations(&client.user);
            }
        }
        for user in std::mem::take(&mut self.keeping.aliases) {
            self.save_aliases(&user);
        }
        for id in std::mem::take(&mut self.keeping.subscriptions) {
            self.save_subscription(id);
        }
    }

    pub(crate) fn load_records(&mut self, now: Instant) {
        let due = now + SETTLING;
        self.restore_registrations(now);
        let void = self.restore_clients(now);
        self.restore_aliases();
        self.restore_regroups();
        self.restore_bearers(due);
        self.restore_data(now, due);
        let relayed = self.restore_subscriptions(now);
        self.restore_owners(due);
        for binding in void {
            self.log_off(now, &binding);
        }
        self.expire_registrations(now);
        self.expire_settings(now);
        let all = self.clients.all();
        let downloading =
            all.filter(|it| it.association.as_ref().is_some_and(|own| own.has_offer()));
        let downloading = downloading.map(|client| client.binding.clone()).collect();
        if self.clients.len() > 0 || !relayed.is_empty() {
            tracing::info!("{} clients are still signed on", self.clients.len());
            self.keeping.rest = Some(Rest {
                due,
                relayed,
                downloading,
            });
        }
        self.dispatch(now);
    }

    pub(crate) fn finish_restoring(&mut self, now: Instant) {
        let Some(rest) = self.keeping.rest.take_if(|rest| rest.due <= now) else {
            return;
        };
        for id in rest.relayed {
            self.agent.end_subscription(now, id, "deactivated", []);
        }
        for binding in rest.downloading {
            self.download_csk(&binding);
        }
    }
}
