//! What the operator asks of the controlling function.

use std::time::SystemTime;

use mcx_documents::{
    info::{RequestType, SessionType},
    location::Coordinates,
};
use mcx_media::plane::CallPriority;
use mcx_types::{GroupId, Refusal, Service, UserId};

use super::Reply;

/// An order to the controlling function.
#[derive(Debug)]
pub enum ControllingOrder {
    /// Tell the calls that exist.
    ListCalls(Reply<Vec<Call>>),
    /// Release a call for all of its participants.
    ReleaseCall(CallId, Reply<()>),
    /// Tell the originator of an MCData communication that it will be released (TS 24.282 13.2.4).
    AnnounceRelease(CallId, Notice, Reply<()>),
    /// Take the floor from the talkers who have one of these IDs; with none, from all.
    RevokeFloor(CallId, Vec<UserId>, Reply<()>),
    /// Act on the parties of an MCVideo call who have one of these IDs; with none, on all.
    Transmission(CallId, Vec<UserId>, Intervention, Reply<()>),
    /// Tell its own groups and calls that have a priority or an alert.
    ListEmergencies(Reply<Vec<Emergency>>),
}

/// What the operator does to a party in transmission control.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Intervention {
    /// Ask it to end its transmission.
    EndTransmission,
    /// Ask it to end its reception of those who have one of these IDs; with none, of all.
    EndReception(Vec<UserId>),
    /// Take its request out of the queue.
    CancelRequest,
}

/// Names a call to the operator. It fits into a URL's path, and no later call has it again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CallId(pub String);

/// A call of the controlling function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    /// Its name.
    pub id: CallId,
    /// Its service.
    pub service: Service,
    /// Its type.
    pub session_type: SessionType,
    /// Its group, if it is a group call.
    pub group: Option<GroupId>,
    /// Who is in it.
    pub participants: Vec<UserId>,
    /// When its first INVITE came.
    pub started: SystemTime,
    /// Whether it is an emergency or an imminent peril call.
    pub priority: CallPriority,
    /// Whether it has floor control, or transmission control.
    pub floor_control: bool,
    /// Who has the floor or transmits, in the order of their grants.
    pub talkers: Vec<UserId>,
    /// Who waits for the floor, the next first.
    pub queue: Vec<UserId>,
    /// Each receiver of video, with a transmitter that it receives.
    pub receptions: Vec<(UserId, UserId)>,
    /// What it carries, if it is an MCData communication.
    pub transfer: Option<Transfer>,
}

/// An MCData communication over the media plane.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// Its type.
    pub request_type: RequestType,
    /// Who started it.
    pub originator: UserId,
    /// The name that its file is offered under.
    pub file_name: Option<String>,
    /// The size that its file is offered with.
    pub file_size: Option<u64>,
    /// How many messages or files were sent whole.
    pub messages: u64,
    /// The size of their payloads.
    pub bytes: u64,
    /// Whether its release is announced.
    pub has_notice: bool,
    /// What its originator last said that it has left to send.
    pub remaining: Option<String>,
}

/// How a release is announced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Notice {
    /// Whether the originator is asked for its remaining amount of data.
    pub queries: bool,
    /// Whether its request for extension is accepted, which calls the release off.
    pub extends: bool,
}

/// The priority and the alerts of a group, or of a private or an ad hoc call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Emergency {
    /// Its service.
    pub service: Service,
    /// The group, unless it is a private call.
    pub group: Option<GroupId>,
    /// The call, if there is one: a group's state outlasts its calls.
    pub call: Option<CallId>,
    /// Normal if there are only alerts.
    pub priority: CallPriority,
    /// Those who asked for that priority, in the order in which they did.
    pub raised_by: Vec<UserId>,
    /// The alerts that are not cancelled.
    pub alerts: Vec<Alert>,
}

/// An outstanding emergency alert.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alert {
    /// Who sent it.
    pub user: UserId,
    /// The user's mission critical organisation.
    pub organisation: Option<String>,
    /// Where the alert said that the user is.
    pub coordinates: Option<Coordinates>,
}

/// The answer to an order for a call that does not exist.
pub fn no_such_call(CallId(id): &CallId) -> Refusal {
    let hint = format!("there is no call {id:?}; it may have ended");
    Refusal::new(404, "RFC 7231 6.5.4", hint)
}
