//! Refusals and findings: what a peer did wrong, and the message that shows it.

use std::{collections::BTreeMap, fmt, time::SystemTime};

use mcx_types::{Deviation, Refusal};

use crate::{Cause, Entry, Finding, Message, Note, Scope, Tap, mask::harmless, tap::printable};

const MAX_FINDINGS: usize = 4096;
/// What the messages of all findings may hold. Beyond it, a finding has none.
const MAX_EVIDENCE_BYTES: usize = 16 << 20;

/// Each kind of deviation of each peer.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    by_peer: BTreeMap<(String, &'static str), Finding>,
    evidence_bytes: usize,
    counts: BTreeMap<&'static str, u64>,
}

impl Tap {
    /// Records and logs that `peer` (a user, or failing that an address) was refused. The call and
    /// the function are those of the [`Scope`].
    pub fn refusal(&self, peer: impl fmt::Display, refusal: &Refusal) {
        self.refusal_in(None, peer, refusal);
    }

    /// The same, for a request whose call is known.
    pub fn refusal_in(&self, call: Option<&str>, peer: impl fmt::Display, refusal: &Refusal) {
        let cause = Cause::current();
        let refusal = Refusal {
            hint: harmless(&refusal.hint),
            ..refusal.clone()
        };
        let peer = printable(&harmless(&peer));
        self.log_refusal(&peer, &refusal);
        let handled = cause.as_ref().map(Cause::message);
        let handled = handled.filter(|one| call.is_none() || one.call.as_deref() == call);
        let call = call.or(handled.and_then(|one| one.call.as_deref()));
        self.add(Entry::Refusal {
            time: SystemTime::now(),
            peer: self.user_behind(peer, handled),
            refusal,
            call: call.map(|call| printable(&call)),
            function: Scope::function(),
        });
    }

    /// Logs and counts a refusal that is no client's, and so stays out of the trace.
    pub fn log_refusal(&self, peer: impl fmt::Display, refusal: &Refusal) {
        tracing::info!(peer = %printable(&peer), "refused with {}", printable(refusal));
        *self.0.refusals.lock().entry(refusal.status).or_default() += 1;
    }

    /// Records what `peer` did wrong in the message of the [`Scope`]. When strict, the first
    /// deviation is a refusal with 400.
    pub fn tolerate(
        &self,
        peer: impl fmt::Display,
        deviations: impl IntoIterator<Item = Deviation>,
    ) -> Result<(), Refusal> {
        let mut verdict = Ok(());
        for mut deviation in deviations {
            let cause = Cause::current();
            deviation.detail = printable(&harmless(&deviation.detail));
            if self.0.settings.strict && verdict.is_ok() {
                verdict = Err(Refusal::new(400, deviation.clause, &deviation.detail));
            }
            let peer = printable(&harmless(&peer));
            let peer = self.user_behind(peer, cause.as_ref().map(Cause::message));
            self.add(Entry::Note(Note {
                time: SystemTime::now(),
                kind: "finding",
                function: Scope::function().unwrap_or("core"),
                direction: None,
                user: Some(peer.clone()),
                call: cause.as_ref().and_then(|one| one.message().call.clone()),
                text: format!(
                    "{}: {} ({})",
                    deviation.code, deviation.detail, deviation.clause
                ),
            }));
            self.record(peer, deviation, cause.as_ref().map(Cause::evidence));
        }
        verdict
    }

    /// The findings, by peer.
    pub fn findings(&self) -> Vec<Finding> {
        self.0.findings.lock().by_peer.values().cloned().collect()
    }

    /// Forgets the findings. Their counters go on.
    pub fn clear_findings(&self) {
        let mut findings = self.0.findings.lock();
        findings.by_peer.clear();
        findings.evidence_bytes = 0;
    }

    /// How many requests were refused, by status.
    pub fn refusal_counts(&self) -> BTreeMap<u16, u64> {
        self.0.refusals.lock().clone()
    }

    /// How often each finding occurred, over all peers.
    pub fn finding_counts(&self) -> BTreeMap<&'static str, u64> {
        self.0.findings.lock().counts.clone()
    }

    /// `peer` if it names a user, else the user of the message, if that has one.
    fn user_behind(&self, peer: String, message: Option<&Message>) -> String {
        if self.owner_of(&peer).is_some() {
            return peer;
        }
        let user = message.and_then(|message| message.user.as_ref());
        let known = user.filter(|user| self.owner_of(user).is_some());
        known.cloned().unwrap_or(peer)
    }

    fn record(&self, peer: String, deviation: Deviation, message: Option<Message>) {
        let findings = &mut *self.0.findings.lock();
        *findings.counts.entry(deviation.code).or_default() += 1;
        let key = (peer.clone(), deviation.code);
        let earlier = findings.by_peer.remove(&key);
        match &earlier {
            Some(earlier) => findings.evidence_bytes -= size(&earlier.message),
            None if findings.by_peer.len() >= MAX_FINDINGS => {
                return self.count_drop("findings-full");
            }
            None => {
                tracing::warn!(%peer, finding = deviation.code, "{} ({})", deviation.detail, deviation.clause);
            }
        }
        let has_room = findings.evidence_bytes + size(&message) <= MAX_EVIDENCE_BYTES;
        let finding = Finding {
            peer,
            deviation,
            count: earlier.map_or(1, |earlier| earlier.count + 1),
            time: SystemTime::now(),
            message: message.filter(|_| has_room),
        };
        findings.evidence_bytes += size(&finding.message);
        findings.by_peer.insert(key, finding);
    }
}

fn size(message: &Option<Message>) -> usize {
    let parts = message
        .iter()
        .flat_map(|one| one.plain.iter().chain([&one.bytes]));
    parts.map(|bytes| bytes.len()).sum()
}

#[cfg(test)]
mod tests {
    use mcx_types::Deviations;

    use super::*;
    use crate::{Direction, Protocol, Settings, Transport};

    fn deviations() -> Deviations {
        let mut deviations = Deviations::default();
        deviations.note("bare-value", "F.1.2", "a bare\nvalue");
        deviations
    }

    fn message(bytes: impl Into<bytes::Bytes>) -> Message {
        Message::new(Direction::In, Protocol::Sip, Transport::Udp, bytes)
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

    #[test]
    fn a_finding_has_its_own_message_when_work_is_put_off() {
        let tap = Tap::default();
        let put_off = {
            let _scope = Scope::of(message("of ann"));
            Cause::current()
        };
        {
            let _scope = Scope::of(message("of bob"));
            tap.tolerate("bob", deviations()).unwrap();
            Cause::resume(put_off);
            tap.tolerate("ann", deviations()).unwrap();
        }
        tap.tolerate("cid", deviations()).unwrap();
        let messages = tap
            .findings()
            .into_iter()
            .map(|one| Some(one.message?.bytes));
        assert!(messages.eq([Some("of ann".into()), Some("of bob".into()), None]));
    }

    #[test]
    fn the_messages_of_findings_stay_within_their_bound() {
        let tap = Tap::default();
        let _scope = Scope::of(message(vec![0; MAX_EVIDENCE_BYTES / 2]));
        for peer in ["a", "a", "b", "c"] {
            tap.tolerate(peer, deviations()).unwrap();
        }
        let kept = tap.findings().into_iter().map(|one| one.message.is_some());
        assert!(kept.eq([true, true, false]));
    }

    #[test]
    fn a_refusal_takes_user_call_and_function_from_the_scope_and_quotes_no_secret() {
        let tap = Tap::default();
        tap.know_users(|identity| (identity == "ann").then(|| "ann".into()));
        let cause = Cause::with_secrets(
            message("").of_user("ann").in_call("c"),
            vec!["s3cret".into()],
        );
        let _scope = Scope::enter(Some("idms"), Some(cause));
        tap.refusal("192.0.2.1", &Refusal::new(400, "1", "not s3cret"));
        tap.refusal_in(Some("other"), "192.0.2.1", &Refusal::new(400, "1", "no"));
        let seen = tap.entries().into_iter().map(|entry| match entry {
            Entry::Refusal {
                peer,
                refusal,
                call,
                function,
                ..
            } => {
                format!(
                    "{peer} {} {} {}",
                    call.unwrap(),
                    function.unwrap(),
                    refusal.hint
                )
            }
            other => panic!("{other:?}"),
        });
        assert!(seen.eq(["ann c idms not ******", "192.0.2.1 other idms no"]));
    }
}
