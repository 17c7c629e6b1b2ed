use std::time::Duration;

use mcx_types::UserId;
use serde::{Deserialize, Serialize};

use super::{Remote, TransmissionRights};
use crate::floor::Location;

/// What was agreed with a participant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Membership {
    /// Its SDP.
    pub remote: Remote,
    /// Its user. Each client of a user is a participant of its own.
    pub user: UserId,
    /// The functional alias that it uses in the call, for Floor Taken.
    pub alias: Option<UserId>,
    /// Whether its identity is kept from the others.
    pub privacy: bool,
    /// Whether it set the call up. Those who join before it hear nothing until it has joined.
    pub initiator: bool,
    /// Whether the group document has `<on-network-recvonly>` for it.
    pub receive_only: bool,
    /// What else the documents allow it.
    pub rights: FloorRights,
    /// Whether `mc_queueing` was agreed.
    pub queueing: bool,
    /// The agreed `mc_priority`.
    pub max_priority: Option<u8>,
    /// What the SDP answer said of its implicit floor request.
    pub implicit_request: ImplicitRequest,
    /// The location in the SIP request that made its latest implicit floor request, for Floor Taken.
    pub location: Option<Location>,
    /// The `a=ssrc` of its SDP, if it has one.
    pub audio_ssrc: Option<u32>,
    /// The agreed audio formats. With none, its RTP is never rewritten.
    pub formats: Vec<PayloadFormat>,
    /// What only an MCVideo call has.
    pub video: VideoTerms,
    /// For one who enters a running call: how long ago that was asked for (TS 22.179 6.15.4).
    pub late_entry: Option<Duration>,
}

impl Membership {
    /// An invited party that agreed to nothing optional, to be completed with `..Membership::new(..)`.
    pub fn new(user: UserId, remote: Remote) -> Self {
        Self {
            remote,
            user,
            alias: None,
            privacy: false,
            initiator: false,
            receive_only: false,
            rights: FloorRights::default(),
            queueing: false,
            max_priority: None,
            implicit_request: ImplicitRequest::None,
            location: None,
            audio_ssrc: None,
            formats: Vec::new(),
            video: VideoTerms::default(),
            late_entry: None,
        }
    }
}

/// What was agreed with a participant of an MCVideo call beyond speech.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct VideoTerms {
    /// The `a=ssrc` of its `m=video`, if it has one.
    pub ssrc: Option<u32>,
    /// The agreed video formats, the preferred first. With none, its RTP is never rewritten.
    pub formats: Vec<PayloadFormat>,
    /// What it may receive and do to others.
    pub rights: TransmissionRights,
}

/// What the group document and the user profile allow a participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FloorRights {
    /// Its requests may be pre-emptive. In a private call this is
    /// `<allow-override-of-transmission>`; in a group call leave it true, the default.
    pub preempts: bool,
    /// `<multi-talker-allowed>` of its group entry: it may talk beside others. By default not.
    pub multi_talker: bool,
    /// It may be either talker of a dual floor (`<allow-transmit-during-override>`). By default it may.
    pub talks_in_override: bool,
    /// Whom it hears during a dual floor.
    pub hears: Hears,
    /// It may cancel the queued requests of others: its `<participant-type>` is dispatcher, dispatch
    /// supervisor or MC service administrator (TS 24.380 6.3.5.4.12). By default not.
    pub cancels_queued: bool,
    /// `<allow-location-info-when-talking>`: Floor Taken may tell where it is. By default not.
    pub shares_location: bool,
}

impl Default for FloorRights {
    fn default() -> Self {
        Self {
            preempts: true,
            multi_talker: false,
            talks_in_override: true,
            hears: Hears::default(),
            cancels_queued: false,
            shares_location: false,
        }
    }
}

/// Whom a listener hears during a dual floor (TS 24.380 6.3.6.3.2). The two talkers hear each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Hears {
    /// Both: for a user with `<allow-listen-both-overriding-and-overridden>`.
    #[default]
    Both,
    /// Only the overriding talker: for a user without it.
    Overriding,
    /// Only the overridden talker.
    Overridden,
}

/// What an SDP answer says of an implicit floor request (TS 24.380 14.3.4, 14.3.5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ImplicitRequest {
    /// Nothing: there was none, or it is not accepted.
    #[default]
    None,
    /// `mc_implicit_request` and `mc_ssrc`: a floor control message will answer it.
    Accepted,
    /// `mc_granted` as well. Only an initiator who may talk is sure of the floor, and may be told so.
    Granted,
}

impl ImplicitRequest {
    /// The answer to the offer of a party that starts a call; one that joins a call gets `None`.
    pub fn for_initiator(mc_implicit_request: bool, mc_granted: bool, receive_only: bool) -> Self {
        match (mc_implicit_request, mc_granted && !receive_only) {
            (false, _) => Self::None,
            (true, false) => Self::Accepted,
            (true, true) => Self::Granted,
        }
    }
}

/// One audio or video format of a participant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PayloadFormat {
    /// What `a=rtpmap` says of it: `AMR-WB/16000/1`. Name and clock rate identify it, in any case.
    pub rtpmap: String,
    /// Its payload type in the participant's SDP, under which the participant receives it.
    pub payload_type: u8,
    /// Its payload type in our SDP, under which the participant sends it (RFC 3264 5.1).
    pub local_payload_type: u8,
    /// Whether `octet-align=1` was agreed.
    pub octet_aligned: bool,
}
