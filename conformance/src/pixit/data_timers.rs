//! The optional `[mcdata]` table: the timers of TS 24.282 annex F that no document has.

use std::time::Duration;

use serde::Deserialize;

#[derive(Clone, Default, Deserialize)]
pub(crate) struct DataTimers {
    tdp1_ms: Option<u32>,
    tdc1_ms: Option<u32>,
    tdc3_ms: Option<u32>,
}

impl DataTimers {
    /// The SDS re-delivery timer.
    pub(crate) fn tdp1(&self) -> Duration {
        Duration::from_millis(self.tdp1_ms.unwrap_or(60_000).into())
    }

    /// The disposition notification timer.
    pub(crate) fn tdc1(&self) -> Duration {
        Duration::from_millis(self.tdc1_ms.unwrap_or(5_000).into())
    }

    /// How long a request for extension is awaited.
    pub(crate) fn tdc3(&self) -> Duration {
        Duration::from_millis(self.tdc3_ms.unwrap_or(15_000).into())
    }
}
