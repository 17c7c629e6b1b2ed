//! What the operator sees of the media plane, and does to it.

pub(crate) mod bursts;
pub(crate) mod explanations;
pub(crate) mod faults;
mod live;

use std::time::Duration;

use mcx_trace::{Entry, Message, kpi::Kpi};

use crate::lab::*;

impl Lab {
    /// What `pick` takes from the trace, once that is `count` things.
    #[track_caller]
    pub(crate) fn traced<T>(&self, count: usize, pick: impl Fn(Entry) -> Option<T>) -> Vec<T> {
        let picked = || Vec::from_iter(self.tap.entries().into_iter().filter_map(&pick));
        eventually(|| picked().len() >= count);
        picked()
    }

    /// The last of `count` messages.
    #[track_caller]
    fn message(&self, count: usize) -> Message {
        let mut messages = self.traced(count, |entry| match entry {
            Entry::Message(message) => Some(message),
            _ => None,
        });
        messages.remove(count - 1)
    }

    #[track_caller]
    pub(crate) fn samples(&self, kpi: Kpi, count: usize) -> Vec<Duration> {
        let samples = || self.tap.kpis().samples(kpi);
        eventually(|| samples().len() >= count);
        assert_eq!(samples().len(), count, "{kpi:?}");
        samples().iter().map(|sample| sample.value).collect()
    }
}
