//! Floor control messages: RTCP APP packets named `MCPT` (TS 24.380 8.1, 8.2).

mod decode;
mod encode;
mod kind;
#[cfg(test)]
mod tests;
mod values;

pub use kind::Kind;
use mcx_types::{Release, UserId};
pub use values::{
    Indicator, Location, QueueInfo, QueuedRequest, RejectCause, Source, TrackInfo, cancel, deny,
    revoke,
};

use crate::field::ACK_REQUIRED;

/// The name of the APP packets.
pub const NAME: [u8; 4] = *b"MCPT";

/// A floor control message. An absent field is `None` or empty.
///
/// Only the fields that the table of its kind lists are encoded, and in that table's order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    /// Which message it is.
    pub kind: Kind,
    /// Whether the sender wants a Floor Ack.
    pub ack_required: bool,
    /// The SSRC of the RTCP header.
    pub ssrc: u32,
    /// Floor Priority (8.2.3.2).
    pub priority: Option<u8>,
    /// Duration, in seconds (8.2.3.3).
    pub duration: Option<u16>,
    /// Reject Cause (8.2.3.4).
    pub reject_cause: Option<RejectCause>,
    /// Queue Info (8.2.3.5).
    pub queue_info: Option<QueueInfo>,
    /// Granted Party's Identity (8.2.3.6).
    pub granted_party: Option<UserId>,
    /// Permission to Request the Floor (8.2.3.7).
    pub permission_to_request: Option<bool>,
    /// User ID (8.2.3.8); in Queued Floor Requests, the Requested Party's Identity.
    pub user_id: Option<UserId>,
    /// Queue Size (8.2.3.9).
    pub queue_size: Option<u16>,
    /// The sets of fields that follow Queue Size in an off-network Floor Granted (8.2.5).
    pub queue: Vec<QueuedRequest>,
    /// Message Sequence Number (8.2.3.10).
    pub sequence_number: Option<u16>,
    /// Queued User ID (8.2.3.11).
    pub queued_user_id: Option<UserId>,
    /// Source (8.2.3.12).
    pub source: Option<Source>,
    /// Track Info (8.2.3.13).
    pub track_info: Option<TrackInfo>,
    /// Message Type: what a Floor Ack acknowledges (8.2.3.14).
    pub message_type: Option<Kind>,
    /// Floor Indicator (8.2.3.15).
    pub indicator: Option<Indicator>,
    /// Audio SSRC of Granted Participant (8.2.3.16); in Floor Queue Position Info, that of the queued one.
    pub audio_ssrc: Option<u32>,
    /// List of Granted Users (8.2.3.17).
    pub granted_users: Vec<UserId>,
    /// List of SSRCs (8.2.3.18).
    pub audio_ssrcs: Vec<u32>,
    /// Functional Alias (8.2.3.19).
    pub functional_alias: Option<String>,
    /// List of Functional Aliases (8.2.3.20).
    pub functional_aliases: Vec<String>,
    /// Location (8.2.3.21).
    pub location: Option<Location>,
    /// List of Locations (8.2.3.22).
    pub locations: Vec<Location>,
    /// Queued Floor Requests Purpose (8.2.3.23).
    pub queue_purpose: Option<u16>,
    /// List of Queued Users (8.2.3.24).
    pub queued_users: Vec<UserId>,
    /// Queued Floor Requests Result (8.2.3.25).
    pub queue_result: Option<u16>,
    /// Media Flow Control Indicator: true to resume, false to stop (8.2.3.26).
    pub media_flow: Option<bool>,
}

impl Message {
    /// A message without fields, to be completed with `..Message::new(kind)`.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            ..Self::default()
        }
    }

    /// The Floor Ack that answers this message (8.2.13).
    pub fn ack(&self, source: Source) -> Self {
        Self {
            source: Some(source),
            message_type: Some(self.kind),
            track_info: self.track_info.clone(),
            ..Self::new(Kind::Ack)
        }
    }

    /// The RTCP packet. A value too long for its field's length octet is left out.
    pub fn encode(&self) -> Vec<u8> {
        encode::message(self, u8::MAX)
    }

    /// The packet for a client of `release`, unless that release lacks the message.
    ///
    /// Release 13 clients drop a message that has a field they do not know.
    pub fn encode_for(&self, release: Release) -> Option<Vec<u8>> {
        if release > Release::R13 {
            return Some(self.encode());
        }
        (self.kind as u8 <= Kind::Ack as u8).then(|| encode::message(self, id::AUDIO_SSRC))
    }
}

/// The field IDs of table 8.2.3.1-2.
mod id {
    pub(super) const PRIORITY: u8 = 0;
    pub(super) const DURATION: u8 = 1;
    pub(super) const REJECT_CAUSE: u8 = 2;
    pub(super) const QUEUE_INFO: u8 = 3;
    pub(super) const GRANTED_PARTY: u8 = 4;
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
    pub(super) const GRANTED_USERS: u8 = 15;
    pub(super) const AUDIO_SSRCS: u8 = 16;
    pub(super) const ALIAS: u8 = 17;
    pub(super) const ALIASES: u8 = 18;
    pub(super) const LOCATION: u8 = 19;
    pub(super) const LOCATIONS: u8 = 20;
    pub(super) const QUEUE_PURPOSE: u8 = 21;
    pub(super) const QUEUED_USERS: u8 = 22;
    pub(super) const QUEUE_RESULT: u8 = 23;
    pub(super) const MEDIA_FLOW: u8 = 24;
}
