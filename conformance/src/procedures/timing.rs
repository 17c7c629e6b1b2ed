//! The check that a timer of the server runs for as long as it should.

use std::time::{Duration, Instant};

use crate::case::{Checked, Context, ensure};

/// A case waits for no timer that is longer.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// How long it watches such a timer, to see that it does not fire early.
pub(crate) const SAMPLE: Duration = Duration::from_secs(1);
/// Allows for a coarse clock.
const EARLY: Duration = Duration::from_millis(50);
/// Allows for the network and for a busy host.
const LATE: Duration = Duration::from_millis(600);

/// Reports that the case does not wait for `timer`.
pub(crate) fn skip_expiry(cx: &Context, timer: &str) {
    cx.skip(
        format!("The expiry of {timer}"),
        format!("it does not come within {LONGEST_WAIT:?}"),
    );
}

/// When a timer is due.
#[derive(Clone, Copy)]
pub(crate) struct Due {
    start: Instant,
    after: Duration,
}

impl Due {
    /// Call this just before the action that starts the timer, so that a slow tester cannot make it seem short.
    pub(crate) fn after(after: Duration) -> Self {
        Self {
            start: Instant::now(),
            after,
        }
    }

    /// A timer that starts when this one expires.
    pub(crate) fn then(self, more: Duration) -> Self {
        Self {
            after: self.after + more,
            ..self
        }
    }

    /// Whether the timer is too long to wait for.
    pub(crate) fn is_far_off(self) -> bool {
        self.after > LONGEST_WAIT
    }

    /// How long the timer has yet to run.
    pub(crate) fn left(self) -> Duration {
        self.after.saturating_sub(self.start.elapsed())
    }

    /// Holds if `event`, which is told how long to wait, comes neither early nor late.
    pub(crate) async fn brings<T>(
        self,
        event: impl AsyncFnOnce(Duration) -> Checked<T>,
    ) -> Checked<T> {
        let value = event((self.after + LATE).saturating_sub(self.start.elapsed())).await?;
        let taken = self.start.elapsed();
        ensure(
            taken + EARLY >= self.after,
            format!("it after {:?}", self.after),
            format!("it after {taken:.0?}"),
        )?;
        Ok(value)
    }
}
