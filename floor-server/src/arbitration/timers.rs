use std::time::{Duration, Instant};

/// A timer of zero would repeat without end, and a huge one overflow the clock.
const SHORTEST: Duration = Duration::from_millis(1);
const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);

/// The running timers, of which there are few.
#[derive(Debug)]
pub(crate) struct TimerTable<T>(Vec<(T, Instant)>);

impl<T> Default for TimerTable<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Copy + Eq> TimerTable<T> {
    /// Starts or restarts a timer.
    pub(crate) fn start(&mut self, timer: T, now: Instant, duration: Duration) {
        self.stop(timer);
        self.0
            .push((timer, now + duration.clamp(SHORTEST, LONGEST)));
    }

    pub(crate) fn stop(&mut self, timer: T) {
        self.0.retain(|&(running, _)| running != timer);
    }

    pub(crate) fn deadline(&self, timer: T) -> Option<Instant> {
        self.0
            .iter()
            .find(|entry| entry.0 == timer)
            .map(|entry| entry.1)
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.0.iter().map(|entry| entry.1).min()
    }

    /// Stops and gives the earliest timer, if it is due.
    pub(crate) fn pop_expired(&mut self, now: Instant) -> Option<T> {
        let &(timer, deadline) = self.0.iter().min_by_key(|entry| entry.1)?;
        (deadline <= now).then(|| {
            self.stop(timer);
            timer
        })
    }
}
