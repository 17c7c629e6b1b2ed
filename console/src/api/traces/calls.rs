//! Which call labels belong to which call, and when.

use std::collections::{BTreeMap, BTreeSet};

use mcx_trace::{Entry, Stored, unix_ms};
use serde::{Deserialize, Serialize};

use super::{
    node::{Core, Question},
    view::ByKey,
};
use crate::{Context, error::Error};

/// From a leg, by the two dialogs, to the call, and one to spare.
const DEPTH: usize = 4;
/// How long after its end a call's release may go on.
const RELEASE_MS: f64 = 5000.0;
/// How long before its link a label may begin to serve a call: the life of a SIP transaction.
pub(super) const LEAD_MS: f64 = 32_000.0;
const MAX_TIES: usize = 20_000;
/// So many fit in a request to another node.
const MAX_WINDOWS: usize = 4000;

/// A time in which a label belongs to a call.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Window {
    pub(super) label: String,
    pub(super) from_ms: f64,
    pub(super) to_ms: f64,
    /// Whether it served another call before.
    pub(super) is_reused: bool,
}

/// The links of some labels, gathered from all nodes.
#[derive(Default)]
pub(super) struct Graph {
    /// For each part, its wholes in the order of time.
    wholes: BTreeMap<String, Vec<(f64, String)>>,
    ends_ms: BTreeMap<String, f64>,
}

impl Graph {
    /// All that lies between `labels` and their calls.
    pub(super) async fn above(core: &mut Core, labels: BTreeSet<String>) -> Result<Self, Error> {
        let mut graph = Self::default();
        graph.explore(core, labels, false).await?;
        Ok(graph)
    }

    /// The windows of all that belongs to `label`, or to a call that it belongs to.
    pub(super) async fn windows(core: &mut Core, label: &str) -> Result<Vec<Window>, Error> {
        let mut graph = Self::above(core, [label.to_owned()].into()).await?;
        let wholes = graph
            .wholes
            .values()
            .flatten()
            .map(|(_, whole)| whole.as_str());
        let is_call = |one: &&str| !graph.wholes.contains_key(*one);
        let calls: BTreeSet<_> = wholes
            .chain([label])
            .filter(is_call)
            .map(str::to_owned)
            .collect();
        graph.explore(core, calls.clone(), true).await?;

        let whole = |label: &str| Window {
            label: label.to_owned(),
            from_ms: 0.0,
            to_ms: f64::MAX,
            is_reused: false,
        };
        let mut windows = vec![whole(label)];
        let mut level = Vec::from_iter(calls.iter().map(|call| whole(call)));
        for _ in 0..=DEPTH {
            level.truncate(MAX_WINDOWS - windows.len());
            let parts = graph.parts_of(&level);
            windows.append(&mut level);
            level = parts;
        }
        Ok(windows)
    }

    /// The call that `label` served at that time; failing that, the label nearest to one.
    pub(super) fn call_of<'a>(&'a self, label: &'a str, time_ms: f64) -> &'a str {
        let mut call = label;
        for _ in 0..DEPTH {
            let wholes = self.wholes.get(call).map_or(&[][..], Vec::as_slice);
            let latest = wholes.iter().rfind(|(since, _)| *since <= time_ms);
            match latest.or(wholes
                .first()
                .filter(|(since, _)| *since <= time_ms + LEAD_MS))
            {
                Some((_, whole)) => call = whole,
                None => break,
            }
        }
        if time_ms < self.end_of(call) {
            call
        } else {
            label
        }
    }

    fn end_of(&self, label: &str) -> f64 {
        self.ends_ms
            .get(label)
            .map_or(f64::MAX, |end| end + RELEASE_MS)
    }

    fn parts_of(&self, level: &[Window]) -> Vec<Window> {
        let level: BTreeMap<_, _> = level.iter().map(|one| (&one.label, one.to_ms)).collect();
        let mut parts = Vec::new();
        for (part, wholes) in &self.wholes {
            for (index, (from_ms, whole)) in wholes.iter().enumerate() {
                let Some(to_ms) = level.get(whole) else {
                    continue;
                };
                let next_ms = wholes.get(index + 1).map_or(f64::MAX, |next| next.0);
                parts.push(Window {
                    label: part.clone(),
                    from_ms: *from_ms,
                    to_ms: to_ms.min(next_ms).min(self.end_of(whole)),
                    is_reused: index > 0,
                });
            }
        }
        parts
    }

    async fn explore(
        &mut self,
        core: &mut Core,
        mut labels: BTreeSet<String>,
        is_downward: bool,
    ) -> Result<(), Error> {
        let mut asked = BTreeSet::new();
        for _ in 0..DEPTH {
            labels.retain(|label| asked.insert(label.clone()));
            if labels.is_empty() {
                break;
            }
            let mut found = BTreeSet::new();
            for tie in core
                .collect(Ties {
                    labels: labels.clone(),
                    is_downward,
                })
                .await?
            {
                let Some(whole) = tie.whole else {
                    self.ends_ms.insert(tie.label, tie.time_ms);
                    continue;
                };
                if !is_downward {
                    found.insert(whole.clone());
                } else if labels.contains(&whole) {
                    found.insert(tie.label.clone());
                }
                self.wholes
                    .entry(tie.label)
                    .or_default()
                    .push((tie.time_ms, whole));
            }
            labels = found;
        }
        for wholes in self.wholes.values_mut() {
            wholes.sort_by(|one, other| one.0.total_cmp(&other.0));
            wholes.dedup_by(|later, earlier| later.1 == earlier.1);
        }
        Ok(())
    }
}

/// Asks for the ends of the calls among `labels`, and for every link of these labels or of their parts.
#[derive(Serialize, Deserialize)]
pub(super) struct Ties {
    labels: BTreeSet<String>,
    is_downward: bool,
}

/// A link, or without `whole` the end of a call.
#[derive(Serialize, Deserialize)]
pub(super) struct Tie {
    time_ms: f64,
    label: String,
    whole: Option<String>,
}

impl Question for Ties {
    const NAME: &'static str = "ties";
    type Answer = Vec<Tie>;

    fn answer(self, context: &Context) -> Vec<Tie> {
        let snapshot = context.tap.snapshot();
        let mut ties = Vec::new();
        for stored in snapshot.entries() {
            match &stored.entry {
                Entry::Link { time, part, whole } if part != whole => {
                    ties.push((stored.call, time, part, Some(whole)))
                }
                Entry::Call {
                    time,
                    id,
                    title: None,
                } => ties.push((stored.call, time, id, None)),
                _ => {}
            }
        }
        let mut wanted: ByKey<()> = self
            .labels
            .iter()
            .map(|one| (Stored::key(one), ()))
            .collect();
        if self.is_downward {
            let parts = ties
                .iter()
                .filter(|tie| tie.3.is_some_and(|whole| self.labels.contains(whole)));
            wanted.extend(parts.map(|tie| (tie.0, ())));
        }
        let ties = ties
            .into_iter()
            .rev()
            .filter(|tie| wanted.contains_key(&tie.0));
        Vec::from_iter(ties.take(MAX_TIES).map(|(_, time, label, whole)| Tie {
            time_ms: unix_ms(*time),
            label: label.clone(),
            whole: whole.cloned(),
        }))
    }
}
