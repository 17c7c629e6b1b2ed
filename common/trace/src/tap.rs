use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, OnceLock},
    time::SystemTime,
};

use aws_lc_rs::digest::{SHA256, digest};
use bytes::Bytes;
use parking_lot::Mutex;

use crate::{
    Entry, Message,
    faults::{self, Faults},
    findings::Findings,
    kpi::Kpis,
    mask,
    ring::Ring,
    steps::Steps,
};

const MAX_TEXT: usize = 512;

/// How a tap behaves.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Refuse what would otherwise be served with a finding.
    pub strict: bool,
    /// The memory that the trace may hold.
    pub budget_bytes: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            strict: false,
            budget_bytes: 256 << 20,
        }
    }
}

type Subscriber = Box<dyn Fn(&Message) + Send + Sync>;
type Users = Box<dyn Fn(&str) -> Option<String> + Send + Sync>;

/// The one place that every message, refusal, finding and drop passes. Clones share their state.
#[derive(Clone, Default)]
pub struct Tap(pub(crate) Arc<Shared>);

#[derive(Default)]
pub(crate) struct Shared {
    pub(crate) settings: Settings,
    subscriber: Option<Subscriber>,
    users: OnceLock<Users>,
    faults: faults::Table,
    steps: Steps,
    kpis: Kpis,
    pub(crate) ring: Ring,
    pub(crate) findings: Mutex<Findings>,
    drops: Mutex<BTreeMap<&'static str, u64>>,
    pub(crate) refusals: Mutex<BTreeMap<u16, u64>>,
}

impl Tap {
    /// A tap that keeps the newest entries.
    pub fn new(settings: Settings) -> Self {
        Self(Arc::new(Shared {
            settings,
            ..Shared::default()
        }))
    }

    /// A tap that keeps no messages, but hands every one to `subscriber`, which must not block.
    pub fn with_subscriber(subscriber: impl Fn(&Message) + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared {
            subscriber: Some(Box::new(subscriber)),
            ..Shared::default()
        }))
    }

    /// Records a message. No reader of the trace makes it wait.
    pub fn message(&self, message: Message) {
        match &self.0.subscriber {
            Some(subscriber) => subscriber(&message),
            None => self.push(Entry::Message(message)),
        }
    }

    /// Records what is neither a message nor a refusal.
    pub fn add(&self, entry: Entry) {
        if self.0.subscriber.is_none() {
            self.push(entry);
        }
    }

    /// Whether it keeps a trace, from which secrets must be masked. A subscriber gets the wire as it is.
    pub fn keeps_trace(&self) -> bool {
        self.0.subscriber.is_none()
    }

    /// Records what the body `protected` says. Both are masked as in a traced message.
    pub fn reveal(&self, protected: Bytes, content_type: &str, plain: Bytes) {
        let is_binary = mask::is_binary(content_type.as_bytes());
        let masked = |body| if is_binary { body } else { mask::sip(body) };
        let mut sum = [0; 32];
        sum.copy_from_slice(digest(&SHA256, &masked(protected)).as_ref());
        self.add(Entry::Revealed {
            time: SystemTime::now(),
            digest: sum,
            content_type: content_type.to_owned(),
            body: masked(plain),
        });
    }

    /// Teaches the tap the login name behind each identity. The first teacher stays.
    pub fn know_users(&self, owner_of: impl Fn(&str) -> Option<String> + Send + Sync + 'static) {
        self.0.users.get_or_init(|| Box::new(owner_of));
    }

    /// The login name of the user who has `identity`.
    pub fn owner_of(&self, identity: &str) -> Option<String> {
        self.0.users.get()?(identity)
    }

    /// The faults that wait for a message.
    pub fn faults(&self) -> Faults<'_> {
        Faults {
            table: &self.0.faults,
            tap: self,
        }
    }

    /// How far each client has come.
    pub fn steps(&self) -> &Steps {
        &self.0.steps
    }

    /// The measured KPIs.
    pub fn kpis(&self) -> &Kpis {
        &self.0.kpis
    }

    /// Counts something that was dropped without an answer.
    pub fn count_drop(&self, reason: &'static str) {
        self.count_drops(reason, 1);
    }

    /// Counts several drops at once, for a hot path that tallies its own.
    pub fn count_drops(&self, reason: &'static str, count: u64) {
        *self.0.drops.lock().entry(reason).or_default() += count;
    }

    /// How much was dropped, by reason.
    pub fn drops(&self) -> BTreeMap<&'static str, u64> {
        self.0.drops.lock().clone()
    }
}

impl fmt::Debug for Tap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tap").field(&self.0.settings).finish()
    }
}

/// Hints quote what peers sent, which must neither forge log lines nor fill memory.
pub(crate) fn printable(text: &dyn fmt::Display) -> String {
    one_line(&text.to_string(), MAX_TEXT)
}

/// The first `most` characters, with spaces in place of control characters.
pub(crate) fn one_line(text: &str, most: usize) -> String {
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    text.chars().take(most).map(visible).collect()
}
