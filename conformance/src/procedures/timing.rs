//! The checks of how long a timer of the server runs, and of an expiry that it gives.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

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

/// Holds if what came at these `times` is a message and its repeats after each `period`. The first was `caused` no earlier.
pub(crate) fn are_repeats(caused: Instant, times: &[Instant], period: Duration) -> Checked {
    for (number, came) in (0..).zip(times).skip(1) {
        let (due, taken) = (period * number, *came - times[0]);
        ensure(
            *came + EARLY >= caused + due && taken <= due + LATE,
            format!("repeat {number} after {due:?}"),
            format!("it after {taken:.0?}"),
        )?;
    }
    Ok(())
}

/// How long to wait for what a timer of this `period` brings.
pub(crate) fn allowing_for(period: Duration) -> Duration {
    period + LATE
}

/// Holds if the `expires` attribute `came` is `seconds` away. Only the date is compared, as clocks and time zones differ.
pub(crate) fn is_due(came: &str, seconds: u32) -> Checked {
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    let due = (now.as_secs() + u64::from(seconds)) / 86_400;
    ensure(
        day(came).is_some_and(|day| day.abs_diff(due) <= 1),
        format!("expires about {seconds} s from now"),
        came,
    )
}

/// The days from 1970 to the date of an `xs:dateTime`.
fn day(text: &str) -> Option<u64> {
    let mut numbers = text
        .split_once('T')?
        .0
        .split('-')
        .map(|number| number.parse::<u16>().ok().map(u64::from));
    let (year, month, day) = (numbers.next()??, numbers.next()??, numbers.next()??);
    // Counted from March, so that the leap day comes last.
    let (year, month) = (year.checked_sub(u64::from(month < 3))?, (month + 9) % 12);
    (year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day)
        .checked_sub(719_469)
}
