//! Text search, in messages as they were on the wire and as they read decrypted.

use std::cell::{Cell, RefCell};

use mcx_inspect::{Row, summary};
use mcx_trace::{Entry, Key, Protocol, Stored};
use memchr::memmem::Finder;
use serde::{Deserialize, Serialize};

use super::{
    node::Question,
    view::{ByKey, View},
};
use crate::Context;

/// So many keys fit in a request to another node.
pub(super) const MAX_HOLDERS: usize = 30_000;
/// How many bytes one request reads, so that its time does not grow with the trace.
const MAX_COST: usize = 32 << 20;
/// What it costs to reach a text or to sum a floor message up, in bytes read.
const COST_OF_TEXT: usize = 128;

/// A text to find, whatever the case of its ASCII letters.
struct Needle {
    finder: Finder<'static>,
    lowered: RefCell<Vec<u8>>,
    cost: Cell<usize>,
}

impl Needle {
    fn new(text: &str) -> Self {
        Self {
            finder: Finder::new(&text.to_ascii_lowercase()).into_owned(),
            lowered: RefCell::default(),
            cost: Cell::new(0),
        }
    }

    fn is_in(&self, bytes: impl AsRef<[u8]>) -> bool {
        let lowered = &mut *self.lowered.borrow_mut();
        lowered.clear();
        lowered.extend_from_slice(bytes.as_ref());
        self.cost.update(|cost| cost + COST_OF_TEXT + lowered.len());
        lowered.make_ascii_lowercase();
        self.finder.find(lowered).is_some()
    }

    fn is_revealed_by(&self, stored: &Stored) -> bool {
        matches!(&stored.entry, Entry::Revealed { body, .. } if self.is_in(body))
    }
}

/// One request's search through one node's trace.
pub(super) struct Search<'a> {
    needle: Needle,
    revealed: &'a ByKey<&'a Stored>,
    /// Whether the protected bodies that were read hold the text.
    bodies: ByKey<bool>,
}

impl<'a> Search<'a> {
    /// `holders` are the protected bodies in which other nodes found the text.
    pub(super) fn new(text: &str, holders: &[Key], view: &'a View<'a>) -> Self {
        Self {
            needle: Needle::new(text),
            revealed: &view.revealed,
            bodies: holders.iter().map(|key| (*key, true)).collect(),
        }
    }

    /// Whether it has read as much as one request may.
    pub(super) fn is_spent(&self) -> bool {
        self.needle.cost.get() >= MAX_COST
    }

    pub(super) fn finds(&mut self, stored: &Stored) -> bool {
        let needle = &self.needle;
        let (user, call) = stored.entry.labels();
        if user
            .into_iter()
            .chain(call)
            .any(|label| needle.is_in(label))
        {
            return true;
        }
        let Entry::Message(message) = &stored.entry else {
            return Row::of_entry(String::new(), &stored.entry).is_some_and(|row| {
                let cause = row
                    .refusal
                    .into_iter()
                    .flat_map(|one| one.warning.into_iter().chain([one.clause]));
                cause
                    .chain([row.label, row.detail])
                    .any(|text| needle.is_in(text))
            });
        };
        if needle.is_in(&message.bytes)
            || message
                .plain
                .as_ref()
                .is_some_and(|plain| needle.is_in(plain))
        {
            return true;
        }
        // The name of a binary message is not in its bytes.
        if message.protocol == Protocol::Rtcp {
            let summary = summary(message);
            return needle.is_in(summary.label) || needle.is_in(summary.detail);
        }
        match self.revealed.get(&stored.body) {
            Some(body) => {
                *(self.bodies.entry(stored.body)).or_insert_with(|| needle.is_revealed_by(body))
            }
            None => self.bodies.contains_key(&stored.body),
        }
    }
}

/// Asks for the protected bodies that hold a text, newest first.
#[derive(Serialize, Deserialize)]
pub(super) struct Holders(pub(super) String);

impl Question for Holders {
    const NAME: &'static str = "holders";
    type Answer = Vec<Key>;

    fn answer(self, context: &Context) -> Vec<Key> {
        let (needle, snapshot) = (Needle::new(&self.0), context.tap.snapshot());
        let holders = snapshot
            .entries()
            .into_iter()
            .rev()
            .filter(|one| needle.is_revealed_by(one));
        holders.map(|one| one.body).take(MAX_HOLDERS).collect()
    }
}
