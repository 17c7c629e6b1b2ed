use std::time::Duration;

use mcx_types::UserId;

use super::Remote;

/// What a conference needs from the start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConferenceConfig {
    /// The call's name in the trace.
    pub call: String,
    /// What kind of call it serves.
    pub kind: CallKind,
    /// Its floor control. Without any, everybody's speech is relayed.
    pub floor: Option<FloorConfig>,
    /// Speech is SRTP from end to end, so no octet of it may change.
    pub end_to_end_srtp: bool,
}

/// The kinds of call that the media plane tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallKind {
    /// A group call.
    Group,
    /// A private or first-to-answer call.
    Private,
    /// A group call in which only the initiator talks.
    Broadcast,
}

/// How the floor is arbitrated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FloorConfig {
    /// Whether requests may queue, for the participants that negotiate it.
    pub queueing: bool,
    /// How many requests may wait, if the service configuration says.
    pub queue_depth: Option<u16>,
    /// How long a request may wait before it is denied.
    pub max_queue_time: Option<Duration>,
    /// Which requests take the floor from a talker.
    pub preemption: Preemption,
    /// The timers and counters.
    pub timers: Timers,
}

/// The local policy of TS 24.380 4.1.1.4: which priorities are pre-emptive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
            t20: seconds(1),
            c7: 10,
            c20: 3,
        }
    }
}

/// What was agreed with a participant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Membership {
    /// Its SDP.
    pub remote: Remote,
    /// Its user.
    pub user: UserId,
    /// Whether its identity is kept from the others.
    pub privacy: bool,
    /// Whether it set the call up. Those who join before it hear nothing until it has joined.
    pub initiator: bool,
    /// Whether the group document has `<on-network-recvonly>` for it.
    pub receive_only: bool,
    /// Whether `mc_queueing` was agreed.
    pub queueing: bool,
    /// The agreed `mc_priority`.
    pub max_priority: Option<u8>,
    /// What the SDP answer said of its implicit floor request.
    pub implicit_request: ImplicitRequest,
    /// The `a=ssrc` of its SDP, if it has one.
    pub audio_ssrc: Option<u32>,
    /// The agreed audio formats. With none, its RTP is never rewritten.
    pub formats: Vec<PayloadFormat>,
}

impl Membership {
    /// An invited party that agreed to nothing optional, to be completed with `..Membership::new(..)`.
    pub fn new(user: UserId, remote: Remote) -> Self {
        Self {
            remote,
            user,
            privacy: false,
            initiator: false,
            receive_only: false,
            queueing: false,
            max_priority: None,
            implicit_request: ImplicitRequest::None,
            audio_ssrc: None,
            formats: Vec::new(),
        }
    }
}

/// What an SDP answer says of an implicit floor request (TS 24.380 14.3.4, 14.3.5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// One audio format of a participant.
#[derive(Clone, Debug, PartialEq, Eq)]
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
