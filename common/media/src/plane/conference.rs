use std::time::Duration;

use mcx_types::Service;
use serde::{Deserialize, Serialize};

use super::{Placement, TransmissionConfig};

/// What a conference needs from the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConferenceConfig {
    /// The call's name in the trace.
    pub call: String,
    /// Which floor server it goes to.
    pub placement: Placement,
    /// The call's service.
    pub service: Service,
    /// What kind of call it serves.
    pub kind: CallKind,
    /// Its priority at the start. [`Command::SetPriority`](super::Command::SetPriority) changes it.
    pub priority: CallPriority,
    /// Its floor control. Without any, everybody's speech is relayed.
    pub floor: Option<FloorConfig>,
    /// MCVideo's transmission control, in place of `floor`.
    pub transmission: Option<TransmissionConfig>,
    /// Speech is SRTP from end to end, so no octet of it may change.
    pub end_to_end_srtp: bool,
}

/// The kinds of call that the media plane tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CallKind {
    /// A prearranged or ad hoc group call.
    Group,
    /// A chat group session. Nobody is invited, so its floor control starts with the first to
    /// join, whose implicit request is denied at once (#3) unless the answer had `mc_granted`.
    Chat,
    /// A private or first-to-answer call.
    Private,
    /// A group call in which only the initiator talks.
    Broadcast,
    /// A remotely initiated ambient listening or viewing call: the invited party has the floor.
    ///
    /// In both ambient kinds the floor is granted when both parties have joined, whatever
    /// `implicit_request` says, and is kept until it is released: T1 and T2 do not run. Never answer with
    /// `mc_granted` (TS 24.380 6.3.4.2.2).
    RemoteAmbient,
    /// A locally initiated ambient listening or viewing call: the initiator has the floor.
    LocalAmbient,
    /// A video pull (TS 24.281 12): a private call in which only the invited party transmits.
    Pull,
    /// A video push (TS 24.281 13): a private call in which only the initiator transmits.
    Push,
}

/// The priority of a call, from the lowest to the highest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum CallPriority {
    /// Neither of the others.
    #[default]
    Normal,
    /// An imminent peril call.
    ImminentPeril,
    /// An emergency call.
    Emergency,
}

/// How the floor is arbitrated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FloorConfig {
    /// How many may talk at once.
    pub mode: FloorMode,
    /// Whether requests may queue, for the participants that negotiate it.
    pub queueing: bool,
    /// How many requests may wait, if the service configuration says.
    pub queue_depth: Option<u16>,
    /// How long a request may wait before it is denied.
    pub max_queue_time: Option<Duration>,
    /// Which requests take the floor from a talker.
    pub preemption: Preemption,
    /// Whether the call is a temporary group session, which the Floor Indicator tells.
    pub temporary_group: bool,
    /// The timers and counters.
    pub timers: Timers,
}

/// What a floor request can do while somebody talks. The modes exclude each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum FloorMode {
    /// There is one talker, whom a pre-emptive request revokes.
    #[default]
    Single,
    /// Dual floor (TS 24.380 6.3.6), which no document configures: it is local policy. A pre-emptive
    /// request overrides the talker without a revoke, if both have
    /// [`talks_in_override`](super::FloorRights::talks_in_override).
    Dual {
        /// The lowest floor priority that overrides. A pre-emptive request below it revokes.
        from_priority: u8,
    },
    /// For a group with `<multi-talker-control>`.
    MultiTalker {
        /// Its `<max-number-simultaneous-talkers>`.
        max_talkers: u16,
    },
    /// For a group with `<mcptt-on-network-audio-cut-in>`: every request takes the floor at once.
    /// Nothing is queued (6.3.2.2), so leave `mc_queueing` out of offers and answers.
    AudioCutIn,
}

/// The local policy of TS 24.380 4.1.1.4: which floor priorities are pre-emptive.
///
/// It decides between requests of one [`CallPriority`]. One of a higher kind always pre-empts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Preemption {
    /// Any priority above the talker's (4.1.1.2).
    #[default]
    Higher,
    /// This priority and those above it; a talker who has one is never pre-empted.
    AtLeast(u8),
    /// None.
    Never,
}

/// The timers and counters of TS 24.380 11.1.3 and 11.2.3, by default with the values given there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timers {
    /// T1 (End of RTP media).
    pub t1: Duration,
    /// T2 (Stop talking).
    pub t2: Duration,
    /// T3 (Stop talking grace).
    pub t3: Duration,
    /// T4 (Inactivity); `None` never expires.
    pub t4: Option<Duration>,
    /// T7 (Floor Idle), for which the specification has no default.
    pub t7: Duration,
    /// T8 (Floor Revoke).
    pub t8: Duration,
    /// T11 (End of RTP dual).
    pub t11: Duration,
    /// T12 (Stop talking dual).
    pub t12: Duration,
    /// T20 (Floor Granted).
    pub t20: Duration,
    /// The limit of C7 (Floor Idle).
    pub c7: u32,
    /// The limit of C20 (Floor Granted).
    pub c20: u32,
}

impl Default for Timers {
    fn default() -> Self {
        let seconds = Duration::from_secs;
        Self {
            t1: seconds(4),
            t2: seconds(30),
            t3: seconds(3),
            t4: Some(seconds(30)),
            t7: seconds(2),
            t8: seconds(1),
            t11: seconds(4),
            t12: seconds(30),
            t20: seconds(1),
            c7: 10,
            c20: 3,
        }
    }
}
