use std::{collections::BTreeMap, fmt, sync::Arc, time::SystemTime};

use mcx_types::{Deviation, Refusal};
use parking_lot::Mutex;

use crate::{Entry, Finding, Message, faults::Faults, kpi::Kpis, ring::Ring, steps::Steps};

const MAX_FINDINGS: usize = 4096;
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
            budget_bytes: 16 << 20,
        }
    }
}

type Subscriber = Box<dyn Fn(&Message) + Send + Sync>;

/// The one place that every message, refusal, finding and drop passes. Clones share their state.
#[derive(Clone, Default)]
pub struct Tap(Arc<Shared>);

#[derive(Default)]
struct Shared {
    settings: Settings,
    subscriber: Option<Subscriber>,
    faults: Faults,
    steps: Steps,
    kpis: Kpis,
    ring: Mutex<Ring>,
    findings: Mutex<BTreeMap<(String, &'static str), Finding>>,
    drops: Mutex<BTreeMap<&'static str, u64>>,
    refusals: Mutex<BTreeMap<u16, u64>>,
    deviations: Mutex<BTreeMap<&'static str, u64>>,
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

    /// Records a message. It is dropped and counted rather than made to wait for the trace.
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

    /// The faults that wait for a message.
    pub fn faults(&self) -> &Faults {
        &self.0.faults
    }

    /// How far each client has come.
    pub fn steps(&self) -> &Steps {
        &self.0.steps
    }

    /// The measured KPIs.
    pub fn kpis(&self) -> &Kpis {
        &self.0.kpis
    }

    /// Records and logs that `peer` (a user, or failing that an address) was refused.
    pub fn refusal(&self, peer: impl fmt::Display, refusal: &Refusal) {
        let peer = printable(&peer);
        tracing::info!(%peer, "refused with {}", printable(refusal));
        *self.0.refusals.lock().entry(refusal.status).or_default() += 1;
        self.push(Entry::Refusal {
            time: SystemTime::now(),
            peer,
            refusal: refusal.clone(),
            call: None,
            function: None,
        });
    }

    /// Records what `peer` did wrong. When strict, the first deviation is a refusal with 400.
    pub fn tolerate(
        &self,
        peer: impl fmt::Display,
        deviations: impl IntoIterator<Item = Deviation>,
    ) -> Result<(), Refusal> {
        let mut verdict = Ok(());
        for mut deviation in deviations {
            deviation.detail = printable(&deviation.detail);
            if self.0.settings.strict && verdict.is_ok() {
                verdict = Err(Refusal::new(
                    400,
                    deviation.clause,
                    deviation.detail.clone(),
                ));
            }
            self.record(printable(&peer), deviation);
        }
        verdict
    }

    /// Counts something that was dropped without an answer.
    pub fn count_drop(&self, reason: &'static str) {
        self.count_drops(reason, 1);
    }

    /// Counts several drops at once, for a hot path that tallies its own.
    pub fn count_drops(&self, reason: &'static str, count: u64) {
        *self.0.drops.lock().entry(reason).or_default() += count;
    }

    /// The trace, oldest first.
    pub fn entries(&self) -> Vec<Entry> {
        self.0.ring.lock().to_vec()
    }

    /// The findings, by peer.
    pub fn findings(&self) -> Vec<Finding> {
        self.0.findings.lock().values().cloned().collect()
    }

    /// How much was dropped, by reason.
    pub fn drops(&self) -> BTreeMap<&'static str, u64> {
        self.0.drops.lock().clone()
    }

    /// How many requests were refused, by status.
    pub fn refusal_counts(&self) -> BTreeMap<u16, u64> {
        self.0.refusals.lock().clone()
    }

    /// How often each finding occurred, over all peers.
    pub fn finding_counts(&self) -> BTreeMap<&'static str, u64> {
        self.0.deviations.lock().clone()
    }

    fn push(&self, entry: Entry) {
        match self.0.ring.try_lock() {
            Some(mut ring) => ring.push(entry, self.0.settings.budget_bytes),
            None => self.count_drop("trace-busy"),
        }
    }

    fn record(&self, peer: String, deviation: Deviation) {
        *self.0.deviations.lock().entry(deviation.code).or_default() += 1;
        let mut findings = self.0.findings.lock();
        let key = (peer.clone(), deviation.code);
        if let Some(finding) = findings.get_mut(&key) {
            finding.count += 1;
            finding.deviation = deviation;
            finding.time = SystemTime::now();
        } else if findings.len() < MAX_FINDINGS {
            tracing::warn!(%peer, finding = deviation.code, "{} ({})", deviation.detail, deviation.clause);
            findings.insert(
                key,
                Finding {
                    peer,
                    deviation,
                    count: 1,
                    time: SystemTime::now(),
                    message: None,
                },
            );
        } else {
            self.count_drop("findings-full");
        }
    }
}

impl fmt::Debug for Tap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tap").field(&self.0.settings).finish()
    }
}

/// Hints quote what peers sent, which must neither forge log lines nor fill memory.
fn printable(text: &dyn fmt::Display) -> String {
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    text.to_string()
        .chars()
        .take(MAX_TEXT)
        .map(visible)
        .collect()
}

#[cfg(test)]
mod tests {
    use mcx_types::Deviations;

    use super::*;
    use crate::{Direction, Protocol, Transport};

    fn deviations() -> Deviations {
        let mut deviations = Deviations::default();
        deviations.note("bare-value", "F.1.2", "a bare\nvalue");
        deviations
    }

    #[test]
    fn the_trace_keeps_the_newest_within_its_budget() {
        let tap = Tap::new(Settings {
            budget_bytes: 10_000,
            ..Settings::default()
        });
        for n in 0..100_u8 {
            tap.message(Message::new(
                Direction::In,
                Protocol::Sip,
                Transport::Udp,
                vec![n; 1000],
            ));
        }
        let entries = tap.entries();
        assert!((5..10).contains(&entries.len()));
        assert!(matches!(entries.last(), Some(Entry::Message(m)) if m.bytes[0] == 99));
    }

    #[test]
    fn a_deviation_is_one_counted_finding() {
        let tap = Tap::default();
        assert_eq!(tap.tolerate("ann", deviations()), Ok(()));
        assert_eq!(tap.tolerate("ann", deviations()), Ok(()));
        let findings = tap.findings();
        assert_eq!((findings.len(), findings[0].count), (1, 2));
        assert_eq!(tap.finding_counts(), [("bare-value", 2)].into());
    }

    #[test]
    fn strict_turns_a_finding_into_a_refusal() {
        let tap = Tap::new(Settings {
            strict: true,
            ..Settings::default()
        });
        assert_eq!(tap.tolerate("ann", Deviations::default()), Ok(()));
        assert_eq!(
            tap.tolerate("ann", deviations()),
            Err(Refusal::new(400, "F.1.2", "a bare value"))
        );
    }
}
