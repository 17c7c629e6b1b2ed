use std::fmt;

use super::{NAMES, id::*};
use crate::field::ACK_REQUIRED;

/// The messages of TS 24.581 tables 9.2.2.1-1 to 9.2.2.1-3. The high half of a discriminant is the
/// digit of the packet's name, and the low half its subtype.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Kind {
    /// Transmission Request (9.2.4).
    #[default]
    Request = 0x00,
    /// Transmission Release (9.2.7).
    Release = 0x02,
    /// Queue Position Request (9.2.11).
    QueuePositionRequest = 0x03,
    /// Receive Media Request (9.2.14).
    ReceiveRequest = 0x04,
    /// Remote Transmission Request (9.2.22).
    RemoteRequest = 0x07,
    /// Remote Transmission Cancel Request (9.2.24).
    RemoteCancelRequest = 0x08,
    /// Transmission Granted (9.2.5).
    Granted = 0x10,
    /// Transmission Rejected (9.2.6).
    Rejected = 0x11,
    /// Transmission Arbitration Taken (9.2.8).
    ArbitrationTaken = 0x12,
    /// Transmission Arbitration Release (9.2.9).
    ArbitrationRelease = 0x13,
    /// Transmission Revoked (9.2.10).
    Revoked = 0x14,
    /// Queue Position Info (9.2.12).
    QueuePositionInfo = 0x15,
    /// Media Transmission Notification (9.2.13).
    Notification = 0x16,
    /// Receive Media Response (9.2.15).
    ReceiveResponse = 0x17,
    /// Media Reception Notification (9.2.16).
    ReceptionNotification = 0x18,
    /// Transmission Cancel Request Notify (9.2.19).
    CancelNotify = 0x1a,
    /// Remote Transmission Response (9.2.23).
    RemoteResponse = 0x1b,
    /// Remote Transmission Cancel Response (9.2.25).
    RemoteCancelResponse = 0x1c,
    /// Media Reception Override Notification (9.2.28).
    OverrideNotification = 0x1d,
    /// Transmission End Notify (9.2.29).
    EndNotify = 0x1e,
    /// Transmission Idle (9.2.30).
    Idle = 0x1f,
    /// Transmission End Request (9.2.20).
    EndRequest = 0x20,
    /// Transmission End Response (9.2.21).
    EndResponse = 0x21,
    /// Media Reception End Request (9.2.26).
    ReceptionEndRequest = 0x22,
    /// Media Reception End Response (9.2.27).
    ReceptionEndResponse = 0x23,
    /// Transmission Control Ack (9.2.31).
    Ack = 0x24,
}

impl Kind {
    /// Every message.
    pub const ALL: [Self; 26] = [
        Self::Request,
        Self::Release,
        Self::QueuePositionRequest,
        Self::ReceiveRequest,
        Self::RemoteRequest,
        Self::RemoteCancelRequest,
        Self::Granted,
        Self::Rejected,
        Self::ArbitrationTaken,
        Self::ArbitrationRelease,
        Self::Revoked,
        Self::QueuePositionInfo,
        Self::Notification,
        Self::ReceiveResponse,
        Self::ReceptionNotification,
        Self::CancelNotify,
        Self::RemoteResponse,
        Self::RemoteCancelResponse,
        Self::OverrideNotification,
        Self::EndNotify,
        Self::Idle,
        Self::EndRequest,
        Self::EndResponse,
        Self::ReceptionEndRequest,
        Self::ReceptionEndResponse,
        Self::Ack,
    ];

    /// The message of a name and a subtype, whatever its acknowledgement bit.
    pub fn from_subtype(name: [u8; 4], subtype: u8) -> Option<Self> {
        let is_it = |kind: &Self| kind.name() == name && kind.subtype() == subtype & !ACK_REQUIRED;
        Self::ALL.into_iter().find(is_it)
    }

    /// The message in one RTCP packet, if that is transmission control.
    pub fn of_packet(packet: &[u8]) -> Option<Self> {
        Self::from_subtype(*packet.get(8..)?.first_chunk()?, packet[0] & 0x1f)
    }

    /// The name of its APP packet.
    pub fn name(self) -> [u8; 4] {
        NAMES[usize::from(self as u8 >> 4)]
    }

    /// Its subtype, without the acknowledgement bit.
    pub fn subtype(self) -> u8 {
        self as u8 & 0x0f
    }

    /// Whether the message can ask for a Transmission Control Ack.
    pub fn may_require_ack(self) -> bool {
        self != Self::Ack
    }

    /// The fields of the message's table, in its order. After them come those that only the
    /// procedures name, the User ID by which earlier releases name a transmitter, and the Reject
    /// Cause of a refused remote request.
    pub(super) fn fields(self) -> &'static [u8] {
        match self {
            Self::Request => &[PRIORITY, USER_ID, INDICATOR, ALIAS],
            Self::Release => &[USER_ID, INDICATOR],
            Self::QueuePositionRequest => &[USER_ID, TRACK_INFO],
            Self::ReceiveRequest => &[
                USER_ID,
                TRANSMITTER,
                AUDIO_SSRC,
                VIDEO_SSRC,
                INDICATOR,
                RECEPTION_PRIORITY,
                TRACK_INFO,
                ALIAS,
            ],
            Self::RemoteRequest | Self::RemoteCancelRequest => &[USER_ID],
            Self::Granted => &[
                DURATION, AUDIO_SSRC, VIDEO_SSRC, PRIORITY, USER_ID, QUEUE_SIZE, INDICATOR,
            ],
            Self::Rejected => &[REJECT_CAUSE, USER_ID, INDICATOR],
            Self::ArbitrationTaken => &[
                TRANSMITTER,
                PERMISSION,
                USER_ID,
                SEQUENCE_NUMBER,
                INDICATOR,
                AUDIO_SSRC,
                VIDEO_SSRC,
            ],
            Self::ArbitrationRelease => &[
                TRANSMITTER,
                PERMISSION,
                USER_ID,
                SEQUENCE_NUMBER,
                INDICATOR,
                AUDIO_SSRC,
            ],
            Self::Revoked => &[REJECT_CAUSE, INDICATOR],
            Self::QueuePositionInfo => &[
                USER_ID,
                AUDIO_SSRC,
                QUEUED_USER_ID,
                QUEUE_INFO,
                TRACK_INFO,
                INDICATOR,
            ],
            Self::Notification => &[
                TRANSMITTER,
                AUDIO_SSRC,
                VIDEO_SSRC,
                PERMISSION,
                INDICATOR,
                TRACK_INFO,
                ALIAS,
                RECEPTION_MODE,
                SEQUENCE_NUMBER,
                USER_ID,
            ],
            Self::ReceiveResponse => &[
                RESULT,
                REJECT_CAUSE,
                TRANSMITTER,
                AUDIO_SSRC,
                VIDEO_SSRC,
                INDICATOR,
            ],
            Self::ReceptionNotification => &[USER_ID, AUDIO_SSRC, VIDEO_SSRC, ALIAS],
            Self::CancelNotify => &[],
            Self::RemoteResponse | Self::RemoteCancelResponse => &[REJECT_CAUSE],
            Self::OverrideNotification => &[USER_ID, AUDIO_SSRC, OVERRIDING, OVERRIDDEN],
            Self::EndNotify => &[TRANSMITTER, AUDIO_SSRC, VIDEO_SSRC, USER_ID],
            Self::Idle => &[SEQUENCE_NUMBER, INDICATOR],
            Self::EndRequest => &[TRANSMITTER, AUDIO_SSRC, VIDEO_SSRC, REJECT_CAUSE, INDICATOR],
            Self::EndResponse | Self::ReceptionEndResponse => {
                &[TRANSMITTER, AUDIO_SSRC, VIDEO_SSRC]
            }
            Self::ReceptionEndRequest => &[TRANSMITTER, AUDIO_SSRC, VIDEO_SSRC, INDICATOR],
            Self::Ack => &[SOURCE, MESSAGE_NAME, MESSAGE_TYPE],
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Request => "Transmission Request",
            Self::Release => "Transmission Release",
            Self::QueuePositionRequest => "Queue Position Request",
            Self::ReceiveRequest => "Receive Media Request",
            Self::RemoteRequest => "Remote Transmission Request",
            Self::RemoteCancelRequest => "Remote Transmission Cancel Request",
            Self::Granted => "Transmission Granted",
            Self::Rejected => "Transmission Rejected",
            Self::ArbitrationTaken => "Transmission Arbitration Taken",
            Self::ArbitrationRelease => "Transmission Arbitration Release",
            Self::Revoked => "Transmission Revoked",
            Self::QueuePositionInfo => "Queue Position Info",
            Self::Notification => "Media Transmission Notification",
            Self::ReceiveResponse => "Receive Media Response",
            Self::ReceptionNotification => "Media Reception Notification",
            Self::CancelNotify => "Transmission Cancel Request Notify",
            Self::RemoteResponse => "Remote Transmission Response",
            Self::RemoteCancelResponse => "Remote Transmission Cancel Response",
            Self::OverrideNotification => "Media Reception Override Notification",
            Self::EndNotify => "Transmission End Notify",
            Self::Idle => "Transmission Idle",
            Self::EndRequest => "Transmission End Request",
            Self::EndResponse => "Transmission End Response",
            Self::ReceptionEndRequest => "Media Reception End Request",
            Self::ReceptionEndResponse => "Media Reception End Response",
            Self::Ack => "Transmission Control Ack",
        })
    }
}
