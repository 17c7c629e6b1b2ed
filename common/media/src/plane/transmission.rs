//! What signalling tells MCVideo's transmission and reception control (TS 24.581 6.3).

use std::time::Duration;

use mcx_types::UserId;
use serde::{Deserialize, Serialize};

use super::Preemption;

/// How transmission and reception are arbitrated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransmissionConfig {
    /// How many may transmit at once.
    pub max_transmitters: u16,
    /// Whether requests may queue, for the participants that negotiate it.
    pub queueing: bool,
    /// How many requests may wait, if the service configuration says.
    pub queue_depth: Option<u16>,
    /// How long a request may wait before it is rejected.
    pub max_queue_time: Option<Duration>,
    /// How long one transmission may last.
    pub time_limit: Option<Duration>,
    /// Which requests revoke a transmitter.
    pub preemption: Preemption,
    /// The timers and counters.
    pub timers: TransmissionTimers,
}

impl Default for TransmissionConfig {
    fn default() -> Self {
        Self {
            max_transmitters: 1,
            queueing: false,
            queue_depth: None,
            max_queue_time: None,
            time_limit: None,
            preemption: Preemption::default(),
            timers: TransmissionTimers::default(),
        }
    }
}

/// The timers and counters of TS 24.581 11.1.3 and 11.2.3, by default with the values given there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransmissionTimers {
    /// T1 (Inactivity); `None` never expires.
    pub t1: Option<Duration>,
    /// T2 (Transmission Idle), for which the specification has no default.
    pub t2: Duration,
    /// T3 (Transmission Revoke).
    pub t3: Duration,
    /// T4 (Transmission Granted).
    pub t4: Duration,
    /// T5 (Reception Inactivity); `None` never expires.
    pub t5: Option<Duration>,
    /// T6 (Reception Granted).
    pub t6: Duration,
    /// T11 (Stream Reception Idle); `None` never expires.
    pub t11: Option<Duration>,
    /// The limit of C2 (Transmission Idle).
    pub c2: u32,
    /// The limit of C4 (Transmission Granted).
    pub c4: u32,
    /// The limit of C6 (Reception Granted).
    pub c6: u32,
    /// The limit of C7 (Reception Accepted): the receptions in the whole call.
    pub c7: u32,
    /// The limit of C11: the receivers of one stream.
    pub c11: u32,
}

impl Default for TransmissionTimers {
    fn default() -> Self {
        let seconds = Duration::from_secs;
        Self {
            t1: Some(seconds(30)),
            t2: seconds(2),
            t3: seconds(1),
            t4: seconds(1),
            t5: Some(seconds(30)),
            t6: seconds(1),
            t11: Some(seconds(10)),
            c2: 10,
            c4: 3,
            c6: 3,
            c7: 2,
            c11: 4,
        }
    }
}

/// What the SDP and the documents allow a participant of an MCVideo call, beyond what a floor knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransmissionRights {
    /// The agreed `mc_reception_priority`.
    pub max_reception_priority: Option<u8>,
    /// The limit of C9: its `<MaxSimultaneousVideoStreams>`.
    pub max_streams: u16,
    /// It may ask for another's transmission to start or end. By default not.
    pub controls_others: bool,
}

impl Default for TransmissionRights {
    fn default() -> Self {
        Self {
            max_reception_priority: None,
            max_streams: 4,
            controls_others: false,
        }
    }
}

/// What the server does to one participant by local policy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TransmissionOrder {
    /// Sends a transmitter Transmission End Request (6.3.4.4.13).
    EndTransmission,
    /// Sends a receiver Media Reception End Request (6.3.7.4.8), for what this user transmits or for all.
    EndReception(Option<UserId>),
    /// Takes its request out of the queue, with Transmission Cancel Request Notify.
    CancelRequest,
}
