use std::fmt;

use super::id::*;

/// The messages of TS 24.380 table 8.2.2.1-1, each with its subtype.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Kind {
    /// Floor Request (8.2.4).
    #[default]
    Request = 0,
    /// Floor Granted (8.2.5).
    Granted = 1,
    /// Floor Taken (8.2.9).
    Taken = 2,
    /// Floor Deny (8.2.6).
    Deny = 3,
    /// Floor Release (8.2.7).
    Release = 4,
    /// Floor Idle (8.2.8).
    Idle = 5,
    /// Floor Revoke (8.2.10).
    Revoke = 6,
    /// Floor Queue Position Request (8.2.11).
    QueuePositionRequest = 8,
    /// Floor Queue Position Info (8.2.12).
    QueuePositionInfo = 9,
    /// Floor Ack (8.2.13).
    Ack = 10,
    /// Unicast Media Flow Control (8.2.16).
    MediaFlowControl = 11,
    /// Queued Floor Requests (8.2.15).
    QueuedFloorRequests = 14,
    /// Floor Release Multi Talker (8.2.14).
    ReleaseMultiTalker = 15,
}

impl Kind {
    /// The message of a subtype, whatever its acknowledgement bit.
    pub fn from_subtype(subtype: u8) -> Option<Self> {
        Some(match subtype & !super::ACK_REQUIRED {
            0 => Self::Request,
            1 => Self::Granted,
            2 => Self::Taken,
            3 => Self::Deny,
            4 => Self::Release,
            5 => Self::Idle,
            6 => Self::Revoke,
            8 => Self::QueuePositionRequest,
            9 => Self::QueuePositionInfo,
            10 => Self::Ack,
            11 => Self::MediaFlowControl,
            14 => Self::QueuedFloorRequests,
            15 => Self::ReleaseMultiTalker,
            _ => return None,
        })
    }

    /// The message in one RTCP packet, if that is floor control.
    pub fn of_packet(packet: &[u8]) -> Option<Self> {
        let first = packet
            .first()
            .filter(|_| packet.get(8..12) == Some(&super::NAME))?;
        Self::from_subtype(first & 0x1f)
    }

    /// Whether the message can ask for a Floor Ack.
    pub fn may_require_ack(self) -> bool {
        !matches!(
            self,
            Self::Request
                | Self::Revoke
                | Self::QueuePositionRequest
                | Self::Ack
                | Self::ReleaseMultiTalker
        )
    }

    /// The fields of the message's table, in its order. A client's location may also be a list (6.2.4.3.5).
    pub(super) fn fields(self) -> &'static [u8] {
        match self {
            Self::Request => &[
                PRIORITY, USER_ID, TRACK_INFO, INDICATOR, ALIAS, LOCATION, LOCATIONS,
            ],
            Self::Granted => &[
                DURATION, AUDIO_SSRC, PRIORITY, USER_ID, QUEUE_SIZE, TRACK_INFO, INDICATOR,
            ],
            Self::Taken => &[
                GRANTED_PARTY,
                PERMISSION,
                USER_ID,
                SEQUENCE_NUMBER,
                TRACK_INFO,
                INDICATOR,
                AUDIO_SSRC,
                ALIAS,
                GRANTED_USERS,
                AUDIO_SSRCS,
                ALIASES,
                LOCATION,
                LOCATIONS,
            ],
            Self::Deny => &[REJECT_CAUSE, USER_ID, TRACK_INFO, INDICATOR],
            Self::Release | Self::ReleaseMultiTalker => &[USER_ID, TRACK_INFO, INDICATOR],
            Self::Idle => &[SEQUENCE_NUMBER, TRACK_INFO, INDICATOR],
            Self::Revoke => &[REJECT_CAUSE, TRACK_INFO, INDICATOR],
            Self::QueuePositionRequest => &[USER_ID, TRACK_INFO],
            Self::QueuePositionInfo => &[
                USER_ID,
                AUDIO_SSRC,
                QUEUED_USER_ID,
                QUEUE_INFO,
                TRACK_INFO,
                INDICATOR,
            ],
            Self::Ack => &[SOURCE, MESSAGE_TYPE, TRACK_INFO, LOCATION, LOCATIONS],
            Self::MediaFlowControl => &[USER_ID, TRACK_INFO, MEDIA_FLOW],
            Self::QueuedFloorRequests => &[
                ALIAS,
                TRACK_INFO,
                QUEUED_USERS,
                USER_ID,
                QUEUE_PURPOSE,
                QUEUE_RESULT,
            ],
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Request => "Floor Request",
            Self::Granted => "Floor Granted",
            Self::Taken => "Floor Taken",
            Self::Deny => "Floor Deny",
            Self::Release => "Floor Release",
            Self::Idle => "Floor Idle",
            Self::Revoke => "Floor Revoke",
            Self::QueuePositionRequest => "Floor Queue Position Request",
            Self::QueuePositionInfo => "Floor Queue Position Info",
            Self::Ack => "Floor Ack",
            Self::MediaFlowControl => "Unicast Media Flow Control",
            Self::QueuedFloorRequests => "Queued Floor Requests",
            Self::ReleaseMultiTalker => "Floor Release Multi Talker",
        })
    }
}
