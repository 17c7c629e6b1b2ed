//! Transmission control messages: RTCP APP packets named `MCV0` to `MCV2` (TS 24.581 9.1, 9.2).

pub mod cause;
mod codec;
mod kind;
#[cfg(test)]
mod tests;

pub use kind::Kind;
use mcx_types::UserId;

pub use crate::floor::{Indicator, QueueInfo, RejectCause, Source, TrackInfo};

/// The names of the APP packets: from a client, from the server, and from either.
pub const NAMES: [[u8; 4]; 3] = [*b"MCV0", *b"MCV1", *b"MCV2"];

/// A transmission control message. An absent field is `None`.
///
/// Only the fields of its kind are encoded, in the order of its table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    /// Which message it is.
    pub kind: Kind,
    /// Whether the sender wants a Transmission Control Ack.
    pub ack_required: bool,
    /// The SSRC of the RTCP header.
    pub ssrc: u32,
    /// Transmission Priority (9.2.3.2).
    pub priority: Option<u8>,
    /// Duration, in seconds (9.2.3.3).
    pub duration: Option<u16>,
    /// Reject Cause (9.2.3.4), with a value from [`cause`].
    pub reject_cause: Option<RejectCause>,
    /// Queue Info (9.2.3.5).
    pub queue_info: Option<QueueInfo>,
    /// User Id of the Transmitting User (9.2.3.6).
    pub transmitter: Option<UserId>,
    /// Permission to Request the Transmission (9.2.3.7).
    pub permission_to_request: Option<bool>,
    /// User ID (9.2.3.8).
    pub user_id: Option<UserId>,
    /// Remote ID (9.2.22). It has no field ID of its own, so it is the first of two User IDs.
    pub remote_id: Option<UserId>,
    /// Message Sequence Number (9.2.3.9).
    pub sequence_number: Option<u16>,
    /// Message Type (9.2.3.10): the subtype of what is acknowledged.
    pub message_type: Option<u8>,
    /// Transmission Indicator (9.2.3.11), which has the bits A to E.
    pub indicator: Option<Indicator>,
    /// Source (9.2.3.12).
    pub source: Option<Source>,
    /// Track Info (9.2.3.13).
    pub track_info: Option<TrackInfo>,
    /// Queued User ID (9.2.3.14).
    pub queued_user_id: Option<UserId>,
    /// Queue Size (9.2.3.15).
    pub queue_size: Option<u16>,
    /// Audio SSRC of the Transmitting User (9.2.3.16), or the one SSRC of a table that has no other.
    pub audio_ssrc: Option<u32>,
    /// Result (9.2.3.17): whether reception is granted.
    pub result: Option<bool>,
    /// Message Name (9.2.3.18): the name of what is acknowledged.
    pub message_name: Option<[u8; 4]>,
    /// Overriding ID (9.2.28).
    pub overriding: Option<UserId>,
    /// Overridden ID (9.2.28).
    pub overridden: Option<UserId>,
    /// Reception Priority (9.2.3.19).
    pub reception_priority: Option<u8>,
    /// Functional Alias (9.2.3.21).
    pub functional_alias: Option<String>,
    /// Reception Mode (9.2.3.22).
    pub reception_mode: Option<ReceptionMode>,
    /// Video SSRC of the Transmitting User (9.2.3.23).
    pub video_ssrc: Option<u32>,
}

/// The Reception Mode field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum ReceptionMode {
    /// The media comes unasked.
    Automatic = 0,
    /// The media comes after a Receive Media Request.
    Manual = 1,
}

impl Message {
    /// A message without fields, to be completed with `..Message::new(kind)`.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            ..Self::default()
        }
    }

    /// The Transmission Control Ack that answers this message (9.2.31).
    pub fn ack(&self, source: Source) -> Self {
        Self {
            source: Some(source),
            message_name: Some(self.kind.name()),
            message_type: Some(self.kind.subtype()),
            ..Self::new(Kind::Ack)
        }
    }

    /// Whether this is an acknowledgement of `kind`. Without a Message Name, the subtype decides.
    pub fn acknowledges(&self, kind: Kind) -> bool {
        self.message_type == Some(kind.subtype())
            && self.message_name.is_none_or(|name| name == kind.name())
    }
}

/// The field IDs of table 9.2.3.1-1. MCVideo Group Identity (20) is in no message of 9.2.
mod id {
    pub(super) const PRIORITY: u8 = 0;
    pub(super) const DURATION: u8 = 1;
    pub(super) const REJECT_CAUSE: u8 = 2;
    pub(super) const QUEUE_INFO: u8 = 3;
    pub(super) const TRANSMITTER: u8 = 4;
    pub(super) const PERMISSION: u8 = 5;
    pub(super) const USER_ID: u8 = 6;
    pub(super) const QUEUE_SIZE: u8 = 7;
    pub(super) const SEQUENCE_NUMBER: u8 = 8;
    pub(super) const QUEUED_USER_ID: u8 = 9;
    pub(super) const SOURCE: u8 = 10;
    pub(super) const TRACK_INFO: u8 = 11;
    pub(super) const MESSAGE_TYPE: u8 = 12;
    pub(super) const INDICATOR: u8 = 13;
    pub(super) const AUDIO_SSRC: u8 = 14;
    pub(super) const RESULT: u8 = 15;
    pub(super) const MESSAGE_NAME: u8 = 16;
    pub(super) const OVERRIDING: u8 = 17;
    pub(super) const OVERRIDDEN: u8 = 18;
    pub(super) const RECEPTION_PRIORITY: u8 = 19;
    pub(super) const ALIAS: u8 = 21;
    pub(super) const RECEPTION_MODE: u8 = 22;
    /// The table's binary column has this for the Video SSRC, and its decimal column 24.
    pub(super) const VIDEO_SSRC_IN_BINARY: u8 = 23;
    pub(super) const VIDEO_SSRC: u8 = 24;
}
