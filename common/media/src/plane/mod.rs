//! How the participating and controlling functions drive the media plane.
//!
//! A *leg* faces one client and relays for the participating function (TS 24.380 6.4). A
//! *conference* arbitrates the floor among its *participants* and fans speech out (6.3).
//!
//! The same parts carry an MCVideo call (TS 24.581 6.3, 6.4), with video beside the speech. What is
//! said of floor control then holds for transmission control, and of a talker for a transmitter.

mod conference;
pub mod data;
pub mod mbms;
mod membership;
mod placement;
mod side;
mod transmission;

use std::{fmt, io, net::IpAddr};

pub use conference::{
    CallKind, CallPriority, ConferenceConfig, FloorConfig, FloorMode, Preemption, Timers,
};
use mcx_types::{Release, Service, UserId};
pub use membership::{FloorRights, Hears, ImplicitRequest, Membership, PayloadFormat, VideoTerms};
pub use placement::Placement;
use serde::{Deserialize, Serialize};
pub use side::{Attachment, Remote, RemoteVideo, Side, VideoPorts};
pub use transmission::{
    TransmissionConfig, TransmissionOrder, TransmissionRights, TransmissionTimers,
};

use crate::{call_control, srtp};

/// The media plane. No call waits for the thread that forwards media.
///
/// Commands about different legs and participants may come in any order, and those about something
/// that is closed are ignored. Floor messages wait, in order, until their path is connected.
///
/// A plane in other processes takes one round trip to open something. It puts its own addresses in
/// each [`Side`], and may lose what it has opened: see [`Event::Lost`] and [`LegEvent::Lost`].
pub trait MediaPlane: Send + Sync {
    /// Whether it is in this process. One that is not refuses [`Attachment::Internal`].
    fn is_local(&self) -> bool;

    /// Reserves both sides of a leg.
    fn open_leg(&self, config: LegConfig, events: LegEventSink) -> Result<Leg, MediaError>;

    /// Reserves the leg of a pre-established session. It relays only between a [`Command::Attach`]
    /// and a [`Command::Detach`].
    fn open_standing_leg(&self, config: LegConfig, standing: Standing) -> Result<Leg, MediaError>;

    /// Creates a conference. Its floor control starts when its initiator joins.
    fn open_conference(
        &self,
        config: ConferenceConfig,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError>;

    /// Reserves a side of a conference, for an offer or an answer.
    fn open_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
        sources: Sources,
    ) -> Result<Participant, MediaError>;

    /// Activates an MBMS bearer. An error says what is wrong with its settings or its socket.
    fn open_bearer(
        &self,
        config: mbms::BearerConfig,
        events: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError>;

    /// Reserves both sides of a leg for MSRP.
    fn open_data_leg(
        &self,
        config: data::LegConfig,
        events: LegEventSink,
    ) -> Result<data::Leg, MediaError>;

    /// Creates a conference for MSRP.
    fn open_data_conference(
        &self,
        config: data::ConferenceConfig,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError>;

    /// Reserves a side of such a conference, for an offer or an answer.
    fn open_data_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
    ) -> Result<data::Participant, MediaError>;

    /// Carries out a command. The methods below spell each one.
    fn send(&self, command: Command);

    /// Returns when the commands so far come before any packet that arrives from now on. Call it
    /// before signalling leaves, or a client's reaction could overtake them on the way to another process.
    fn settle(&self) {}

    /// See [`Command::ConnectClient`].
    fn connect_client(&self, leg: LegId, remote: Remote) {
        self.send(Command::ConnectClient(leg, remote));
    }

    /// See [`Command::ConnectNetwork`].
    fn connect_network(&self, leg: LegId, remote: Remote) {
        self.send(Command::ConnectNetwork(leg, remote));
    }

    /// See [`Command::CloseLeg`].
    fn close_leg(&self, leg: LegId) {
        self.send(Command::CloseLeg(leg));
    }

    /// See [`Command::Join`].
    fn join(&self, participant: ParticipantId, membership: Membership) {
        self.send(Command::Join(participant, Box::new(membership)));
    }

    /// See [`Command::SetPriority`].
    fn set_priority(&self, conference: ConferenceId, priority: CallPriority) {
        self.send(Command::SetPriority(conference, priority));
    }

    /// See [`Command::UpgradeRequest`].
    fn upgrade_request(&self, participant: ParticipantId) {
        self.send(Command::UpgradeRequest(participant));
    }

    /// See [`Command::Leave`].
    fn leave(&self, participant: ParticipantId) {
        self.send(Command::Leave(participant));
    }

    /// See [`Command::CloseConference`].
    fn close_conference(&self, conference: ConferenceId) {
        self.send(Command::CloseConference(conference));
    }

    /// See [`mbms::Command`].
    fn mbms(&self, command: mbms::Command) {
        self.send(Command::Mbms(command));
    }

    /// See [`data::Command`].
    fn data(&self, command: data::Command) {
        self.send(Command::Data(command));
    }
}

/// What signalling tells the media plane.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Command {
    /// Points a leg's client side at the client's SDP. Repeated after each offer and answer.
    ConnectClient(LegId, Remote),
    /// Points a leg's network side at the controlling function's SDP. Repeated likewise.
    ConnectNetwork(LegId, Remote),
    /// Holds floor messages back from a leg's client, or lets them go. One that overtook the SDP
    /// answer would come from a port that the client does not know. With MSRP it holds messages.
    HoldFloor(LegId, bool),
    /// Takes the location out of the floor messages of a leg's client from now on: for a user
    /// without `<allow-location-info-when-talking>`, right after the leg is opened.
    WithholdLocation(LegId),
    /// Replaces the SRTCP keys of a leg that has some.
    Rekey(LegId, #[serde(skip)] Vec<srtp::Keys>),
    /// Gives a standing leg to the call of this name. The client's floor messages wait for its path.
    Attach(LegId, String),
    /// Takes a standing leg off its call, and drops what waits in either direction.
    Detach(LegId),
    /// Sends a Connect or a Disconnect to a standing leg's client, ahead of floor messages that are held.
    CallControl(LegId, Box<call_control::Message>),
    /// Stops a leg and frees its ports (6.4.4).
    CloseLeg(LegId),
    /// A participant's session is established (6.3.5.2.2). Repeated after each later offer and
    /// answer, when it updates the participant; `initiator` and `implicit_request` count only once.
    Join(ParticipantId, Box<Membership>),
    /// The call is upgraded or downgraded. Later messages have the new Floor Indicator, and no
    /// floor request counts as more urgent than the call is.
    SetPriority(ConferenceId, CallPriority),
    /// The implicit floor request of an emergency or imminent peril re-INVITE, or of such an INVITE
    /// that joins a running call. It revokes the talker (6.3.4.3.6, 6.3.4.4.12).
    ///
    /// Answer with `mc_implicit_request` and without `mc_granted`; `mc_ssrc` is the offer's `a=ssrc`,
    /// or else [`Participant::audio_ssrc`]. Send `SetPriority`, then `Join` (a joiner's with
    /// [`ImplicitRequest::None`]), then this. The party that starts a call needs only its `Join`.
    UpgradeRequest(ParticipantId),
    /// Takes the floor from a talker by local policy: Floor Revoke with cause #255 (6.3.4.5.2).
    Revoke(ParticipantId),
    /// Something that only transmission control can do.
    Transmission(ParticipantId, TransmissionOrder),
    /// Removes a participant, joined or not, and frees its ports (6.3.3).
    Leave(ParticipantId),
    /// Removes a conference with all its participants (6.3.3).
    CloseConference(ConferenceId),
    /// Something about a bearer or a conversation.
    Mbms(mbms::Command),
    /// Something about MSRP.
    Data(data::Command),
}

/// What a conference tells the controlling function.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// T4 expired (6.3.4.3.5). It repeats every T4 until somebody talks or the conference is closed.
    /// In MCVideo, T1 or T5 expired.
    Inactivity(ConferenceId),
    /// A participant goes on sending media after every Floor Revoke, and should be disconnected (6.3.5.7.3).
    MustRelease(ConferenceId, ParticipantId),
    /// A participant starts or stops being a talker.
    Talking(ConferenceId, ParticipantId, bool),
    /// A participant's floor request is put at this index of the queue, or leaves it. Those behind
    /// it move without an event.
    Queued(ConferenceId, ParticipantId, Option<usize>),
    /// The first participant starts or stops receiving what the second transmits (TS 24.581 6.3.7).
    Receiving(ConferenceId, ParticipantId, ParticipantId, bool),
    /// The conference is gone with its floor server, and all its participants too. Release the call.
    Lost(ConferenceId),
    /// Something about MSRP.
    Data(ConferenceId, data::Event),
}

/// Takes a conference's events. It runs on the media thread, so it must not block.
pub type EventSink = Box<dyn Fn(Event) + Send>;

/// What a leg tells the participating function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LegEvent {
    /// A standing leg's client sent an Acknowledge (8.3.6). At most one is told for each [`Command::CallControl`].
    Acknowledged(LegId, call_control::ReasonCode),
    /// The leg is gone with its floor server. Release its call, and its pre-established session.
    Lost(LegId),
    /// The MSRP connection on this side never came, has ended or was cut off.
    Disconnected(LegId, data::Face),
    /// The client has confirmed the last chunk of a file. The conference hears of it afterwards.
    Delivered(LegId),
}

/// Takes a leg's events. It runs on the media thread, so it must not block.
pub type LegEventSink = Box<dyn Fn(LegEvent) + Send>;

/// What the leg of a pre-established session needs beyond a [`LegConfig`].
pub struct Standing {
    /// Our `a=ice-pwd`, under which connectivity checks are answered.
    pub ice_password: String,
    /// Takes its events.
    pub events: LegEventSink,
}

/// What a leg needs from the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LegConfig {
    /// The client's user.
    pub user: UserId,
    /// The call's service. With MCVideo both sides have video ports.
    pub service: Service,
    /// The user's release profile.
    pub release: Release,
    /// The call's name in the trace.
    pub call: String,
    /// Which floor server it goes to.
    pub placement: Placement,
    /// Our address that the client's signalling reaches.
    pub local: IpAddr,
    /// How the leg meets the controlling function.
    pub network: Attachment,
    /// What protects RTCP with the client: the first for sending, and all for receiving. With none, it is in clear.
    #[serde(skip)]
    pub srtcp: Vec<srtp::Keys>,
}

/// An open leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leg {
    /// Its name in commands.
    pub id: LegId,
    /// For the SDP that goes to the client.
    pub client: Side,
    /// For the SDP that goes to the controlling function.
    pub network: Side,
}

/// What a participant will send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sources {
    /// Whether its call is an MCVideo call, so that its side has video ports.
    pub has_video: bool,
    /// The audio `a=ssrc` of its offer, if it made one.
    pub audio_ssrc: Option<u32>,
    /// The same for video.
    pub video_ssrc: Option<u32>,
}

/// An open participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Participant {
    /// Its name in commands.
    pub id: ParticipantId,
    /// For the SDP that goes to the party.
    pub side: Side,
    /// For `mc_ssrc`: the offered SSRC, unless there was none or it collides (14.3.6).
    pub audio_ssrc: u32,
    /// The same for `mc_video_ssrc` (TS 24.581 14.3.8), if it has video.
    pub video_ssrc: Option<u32>,
}

/// Why the media plane cannot take another call.
#[derive(Debug, thiserror::Error)]
pub enum MediaError {
    /// Every port of the range is taken.
    #[error("no media port is free: widen the media port range")]
    NoPorts,
    /// A configured limit is reached.
    #[error("the media plane is full: raise its `{0}`")]
    Limit(&'static str),
    /// The system refused a socket.
    #[error("cannot open a media port on {0}: {1}")]
    Socket(IpAddr, #[source] io::Error),
    /// SDP would have to name the unspecified address.
    #[error("the address to put in SDP is unknown: set the advertised address")]
    NoAddress,
    /// A bearer cannot be activated, for this reason in plain words.
    #[error("cannot activate the bearer: {0}")]
    Bearer(String),
    /// The floor server does not listen for MSRP.
    #[error("the floor server does not listen for MSRP")]
    NoMsrp,
    /// No floor server is in service.
    #[error(
        "no floor server is in service: start one, and see that its control link can be reached"
    )]
    NoServer,
    /// The floor server in another process refused or did not answer, as this says in plain words.
    #[error("{0}")]
    Remote(String),
    /// The media plane has shut down.
    #[error("the media plane has stopped")]
    Stopped,
}

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u64);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

ids! {
    /// Names a leg. No two legs, conferences or participants ever share a number.
    LegId,
    /// Names a conference.
    ConferenceId,
    /// Names a participant of a conference.
    ParticipantId,
    /// Names an MBMS bearer, from its opening to its closing.
    BearerId,
}
