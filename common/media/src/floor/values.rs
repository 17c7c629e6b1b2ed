use std::ops::BitOr;

use mcx_types::UserId;
use serde::{Deserialize, Serialize};

/// The causes of a Floor Deny (TS 24.380 8.2.6.2).
pub mod deny {
    /// Another client has permission.
    pub const ANOTHER_HAS_PERMISSION: u16 = 1;
    /// Internal floor control server error.
    pub const INTERNAL_ERROR: u16 = 2;
    /// Only one participant.
    pub const ONLY_ONE_PARTICIPANT: u16 = 3;
    /// Retry-after timer has not expired.
    pub const RETRY_AFTER: u16 = 4;
    /// Receive only.
    pub const RECEIVE_ONLY: u16 = 5;
    /// No resources available.
    pub const NO_RESOURCES: u16 = 6;
    /// Queue full.
    pub const QUEUE_FULL: u16 = 7;
    /// Other reason.
    pub const OTHER: u16 = 255;
}

/// The causes of a Floor Revoke (TS 24.380 8.2.10.2).
pub mod revoke {
    /// Only one client.
    pub const ONLY_ONE_CLIENT: u16 = 1;
    /// Media burst too long.
    pub const TOO_LONG: u16 = 2;
    /// No permission to send a media burst.
    pub const NO_PERMISSION: u16 = 3;
    /// Media burst pre-empted.
    pub const PREEMPTED: u16 = 4;
    /// No resources available.
    pub const NO_RESOURCES: u16 = 6;
    /// Other reason.
    pub const OTHER: u16 = 255;
}

/// The purposes (TS 24.380 8.2.3.23) and results (8.2.3.25) of Queued Floor Requests.
pub mod cancel {
    /// Purpose: Cancel Request.
    pub const REQUEST: u16 = 0;
    /// Purpose: Cancel Result.
    pub const RESULT: u16 = 1;
    /// Purpose: Cancel Notification.
    pub const NOTIFICATION: u16 = 2;

    /// Result: all the requests in question are removed.
    pub const REMOVED: u16 = 0;
    /// Result: the user may not cancel requests.
    pub const NOT_AUTHORIZED: u16 = 1;
    /// Result: the queue was empty.
    pub const QUEUE_EMPTY: u16 = 2;
    /// Result: none of the listed users was queued.
    pub const NONE_QUEUED: u16 = 3;
    /// Result: some of the listed users were not queued.
    pub const SOME_NOT_QUEUED: u16 = 5;
}

/// The Reject Cause field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RejectCause {
    /// One of [`deny`] or of [`revoke`].
    pub cause: u16,
    /// The Reject Phrase, which may be empty.
    pub phrase: String,
}

/// The Queue Info field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueueInfo {
    /// The place in the queue, from 1.
    pub position: u8,
    /// The priority of the queued request.
    pub priority: u8,
}

impl QueueInfo {
    /// The position of a client that is not queued.
    pub const NOT_QUEUED: u8 = 254;
    /// The position of a client whose place is not disclosed.
    pub const UNKNOWN: u8 = 255;
}

/// One waiting participant in an off-network Floor Granted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct QueuedRequest {
    /// Its SSRC.
    pub ssrc: u32,
    /// Its Queued User ID.
    pub user_id: Option<UserId>,
    /// Its Queue Info.
    pub info: Option<QueueInfo>,
}

/// The Source field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum Source {
    /// The floor participant.
    Participant = 0,
    /// The participating function.
    Participating = 1,
    /// The controlling function.
    Controlling = 2,
    /// The non-controlling function.
    NonControlling = 3,
}

/// The Track Info field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrackInfo {
    /// Whether the floor participant supports queueing.
    pub queueing: bool,
    /// The Participant Type.
    pub participant_type: String,
    /// The Floor Participant References.
    pub references: Vec<u32>,
}

/// The Floor Indicator field; bit A is the highest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Indicator(pub u16);

impl Indicator {
    /// A: normal call.
    pub const NORMAL: Self = Self(0x8000);
    /// B: broadcast group call.
    pub const BROADCAST: Self = Self(0x4000);
    /// C: system call.
    pub const SYSTEM: Self = Self(0x2000);
    /// D: emergency call.
    pub const EMERGENCY: Self = Self(0x1000);
    /// E: imminent peril call.
    pub const IMMINENT_PERIL: Self = Self(0x0800);
    /// F: queueing supported.
    pub const QUEUEING: Self = Self(0x0400);
    /// G: dual floor.
    pub const DUAL_FLOOR: Self = Self(0x0200);
    /// H: temporary group call.
    pub const TEMPORARY_GROUP: Self = Self(0x0100);
    /// I: multi-talker.
    pub const MULTI_TALKER: Self = Self(0x0080);

    /// Whether every bit of `other` is set.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Indicator {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A location (table 8.2.3.21-3).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    /// The Location Type; 0 is "not provided".
    pub kind: u8,
    /// The Location Value, of the length that its type gives.
    pub value: Vec<u8>,
}

impl Location {
    /// Geographic coordinates, each in the 24 bits of TS 23.032 6.1, as a location report has them.
    pub fn coordinates(latitude: u32, longitude: u32) -> Self {
        Self {
            kind: 6,
            value: [&latitude.to_be_bytes()[1..], &longitude.to_be_bytes()[1..]].concat(),
        }
    }
}
