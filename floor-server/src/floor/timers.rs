use mcx_media::plane::ParticipantId;

use crate::arbitration::TimerTable;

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

impl TimerTable<Timer> {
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
}
