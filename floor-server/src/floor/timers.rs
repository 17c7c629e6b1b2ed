use std::time::{Duration, Instant};

use mcx_media::plane::ParticipantId;

/// A timer of zero would repeat without end, and a huge one overflow the clock.
const SHORTEST: Duration = Duration::from_millis(1);
const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);

/// The timers of TS 24.380 11.1.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timer {
    /// End of RTP media.
    T1(ParticipantId),
    /// Stop talking.
    T2(ParticipantId),
    /// Stop talking grace.
    T3(ParticipantId),
    /// Inactivity.
    T4,
    /// Floor Idle.
    T7,
    /// Floor Revoke.
    T8(ParticipantId),
    /// End of RTP dual.
    T11(ParticipantId),
    /// Stop talking dual.
    T12(ParticipantId),
    /// Floor Granted.
    T20(ParticipantId),
    /// Ours: `<max-user-request-time>` of TS 24.484.
    Queued(ParticipantId),
    /// Ours: bounds how long an initiator's implicit request waits for a listener.
    FirstAnswer(ParticipantId),
}

/// The running timers, of which there are few.
#[derive(Debug, Default)]
pub(super) struct TimerTable(Vec<(Timer, Instant)>);

impl TimerTable {
    /// Starts or restarts a timer.
    pub(super) fn start(&mut self, timer: Timer, now: Instant, duration: Duration) {
        self.stop(timer);
        self.0
            .push((timer, now + duration.clamp(SHORTEST, LONGEST)));
    }

    pub(super) fn stop(&mut self, timer: Timer) {
        self.0.retain(|&(running, _)| running != timer);
    }

    /// Stops the timers that belong to a talker's permission.
    pub(super) fn stop_talker(&mut self, talker: ParticipantId) {
        for timer in [
            Timer::T1,
            Timer::T2,
            Timer::T3,
            Timer::T11,
            Timer::T12,
            Timer::T20,
        ] {
            self.stop(timer(talker));
        }
    }

    pub(super) fn deadline(&self, timer: Timer) -> Option<Instant> {
        self.0
            .iter()
            .find(|entry| entry.0 == timer)
            .map(|entry| entry.1)
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.0.iter().map(|entry| entry.1).min()
    }

    /// Stops and gives the earliest timer, if it is due.
    pub(super) fn pop_expired(&mut self, now: Instant) -> Option<Timer> {
        let &(timer, deadline) = self.0.iter().min_by_key(|entry| entry.1)?;
        (deadline <= now).then(|| {
            self.stop(timer);
            timer
        })
    }
}
