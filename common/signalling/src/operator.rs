//! What the operator asks of the participating and controlling functions, and their answers.
//!
//! A function answers an order at once: success means that its messages are on their way.

use std::{fmt, time::Instant};

use mcx_documents::{
    info::SessionType,
    location::{Configuration, Position},
};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId};

/// An order to the participating function, for all the clients of one user.
#[derive(Debug)]
pub struct ParticipatingOrder {
    /// The service of the user's ID.
    pub service: Service,
    /// A user that exists, but may not be signed on.
    pub user: UserId,
    /// What to do.
    pub action: Action,
}

/// What the participating function does for a user. A list of clients names those that it reached.
#[derive(Debug)]
pub enum Action {
    /// Send this reporting configuration, or the function's own (TS 24.379 13.2.2).
    ConfigureLocation(Option<Box<Configuration>>, Reply<Vec<ClientId>>),
    /// Ask for a location report (TS 24.379 13.2.3).
    RequestLocation(Reply<LocationRequest>),
    /// Tell the last position of each client that has reported one.
    ListPositions(Reply<Vec<LastPosition>>),
    /// Release every pre-established session.
    ReleaseSessions(Reply<Vec<ClientId>>),
    /// Give each client a new CSK.
    DownloadCsk(Reply<Vec<ClientId>>),
}

/// An order to the controlling function.
#[derive(Debug)]
pub enum ControllingOrder {
    /// Tell the calls that exist.
    ListCalls(Reply<Vec<Call>>),
    /// Release a call for all of its participants.
    ReleaseCall(CallId, Reply<()>),
}

/// A `<Request>` that was sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocationRequest {
    /// Its `RequestId`.
    pub id: String,
    /// Who it went to.
    pub clients: Vec<ClientId>,
}

/// A client's last report.
#[derive(Clone, Debug, PartialEq)]
pub struct LastPosition {
    /// Who sent it.
    pub client: ClientId,
    /// When it came.
    pub received: Instant,
    /// What it said.
    pub position: Position,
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
}

/// Takes the one answer to an order. A refusal's status is that of HTTP.
pub struct Reply<T>(Box<dyn FnOnce(Result<T, Refusal>) + Send>);

impl<T> Reply<T> {
    /// A reply that calls `deliver`, which must not block.
    pub fn new(deliver: impl FnOnce(Result<T, Refusal>) + Send + 'static) -> Self {
        Self(Box::new(deliver))
    }

    /// Answers the order.
    pub fn send(self, answer: Result<T, Refusal>) {
        (self.0)(answer);
    }
}

impl<T> fmt::Debug for Reply<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Reply")
    }
}

/// The answer to an order for a user none of whose clients is authorised for the service.
pub fn not_signed_on(service: Service, user: &UserId) -> Refusal {
    let hint = format!("{user} is not signed on: no client is authorised for {service}");
    Refusal::new(409, "TS 24.379 7.3", hint)
}

/// The answer to an order for a call that does not exist.
pub fn no_such_call(CallId(id): &CallId) -> Refusal {
    let hint = format!("there is no call {id:?}; it may have ended");
    Refusal::new(404, "RFC 7231 6.5.4", hint)
}
