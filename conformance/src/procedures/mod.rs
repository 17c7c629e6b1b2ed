//! The generic procedures that several cases call.

pub(crate) mod affiliation;
pub(crate) mod calls;
pub(crate) mod changes;
pub(crate) mod contents;
pub(crate) mod data;
pub(crate) mod extras;
pub(crate) mod floor;
pub(crate) mod location;
pub(crate) mod mbms;
pub(crate) mod messages;
pub(crate) mod notices;
pub(crate) mod plan;
pub(crate) mod preamble;
pub(crate) mod presence;
pub(crate) mod profile;
pub(crate) mod provision;
pub(crate) mod timing;
pub(crate) mod video;

use std::fmt::Display;

use crate::case::{Checked, Mismatch};

/// A procedure is one step of a case, so its mismatch says where in the procedure it arose.
pub(crate) trait At {
    fn at(self, step: &str, ue: impl Display) -> Self;
}

impl<T> At for Checked<T> {
    fn at(self, step: &str, ue: impl Display) -> Self {
        self.map_err(|Mismatch { expected, came }| {
            Mismatch::new(format!("{expected} at {ue} ({step})"), came)
        })
    }
}

/// Repeats `attempt` until the check that it gives holds. If the attempt itself fails, the last check is named too.
pub(crate) async fn eventually<T>(attempt: impl AsyncFn() -> Checked<Checked<T>>) -> Checked<T> {
    let mut last = attempt().await?;
    while let Err(Mismatch { expected, came }) = last {
        last = attempt().await.map_err(|then| {
            let came = format!("{came}, and in place of {}: {}", then.expected, then.came);
            Mismatch::new(expected, came)
        })?;
    }
    last
}
