//! What the operator asks of the participating and controlling functions, and their answers.
//!
//! A function answers an order at once: success means that its messages are on their way.

mod calls;

use std::{fmt, time::Instant};

pub use calls::{
    Alert, Call, CallId, ControllingOrder, Emergency, Intervention, Notice, Transfer, no_such_call,
};
use mcx_documents::location::{Configuration, Position};
use mcx_types::{ClientId, Refusal, Service, UserId};

/// An order to the participating function.
#[derive(Debug)]
pub enum ParticipatingOrder {
    /// Act on all the clients of one user.
    ForUser(UserOrder),
    /// Tell the clients that are signed on.
    ListClients(Reply<Vec<SignedOn>>),
}

/// A client that is authorised for a service.
#[derive(Clone, Debug, PartialEq)]
pub struct SignedOn {
    /// The service.
    pub service: Service,
    /// Its user's ID there.
    pub user: UserId,
    /// Its own ID.
    pub client: ClientId,
    /// The public user identity that it is bound to.
    pub impu: UserId,
    /// Where its signalling last came from, where known.
    pub address: Option<std::net::IpAddr>,
    /// When it was first authorised, in milliseconds since 1970.
    pub since_ms: u64,
    /// Whether it has a CSK.
    pub is_protected: bool,
    /// The groups whose owners have granted its affiliation.
    pub affiliations: Vec<mcx_types::GroupId>,
    /// Its user's active functional aliases.
    pub aliases: Vec<String>,
    /// How many pre-established sessions it has.
    pub sessions: usize,
    /// How many calls it is in.
    pub calls: usize,
    /// Its last report.
    pub position: Option<LastPosition>,
}

/// An order for all the clients of one user.
#[derive(Debug)]
pub struct UserOrder {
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
