//! A message together with where it comes from or goes to.

use std::{fmt, net::SocketAddr, sync::Arc};

use mcx_types::Refusal;

use crate::{Headers, Message, Method, Part, Response, Uri, Via, random_token};

/// What carries SIP over a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    /// Datagrams.
    Udp,
    /// A connection.
    Tcp,
    /// A connection with TLS.
    Tls,
}

impl Transport {
    /// The one that has this [name](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        [Self::Udp, Self::Tcp, Self::Tls]
            .into_iter()
            .find(|own| own.name() == name)
    }

    pub(crate) fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }

    /// The name in Via.
    pub fn name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
        }
    }
}

/// A pair of transport addresses (RFC 5626 3.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Flow {
    /// The transport.
    pub transport: Transport,
    /// Our end.
    pub local: SocketAddr,
    /// The peer's end, as we see it.
    pub remote: SocketAddr,
    /// Tells a connection from a later one between the same addresses; 0 for UDP. A request on a
    /// TCP flow with 0 opens a connection.
    pub connection: u64,
}

impl Flow {
    /// Datagrams between two addresses.
    pub fn udp(local: SocketAddr, remote: SocketAddr) -> Self {
        Self {
            transport: Transport::Udp,
            local,
            remote,
            connection: 0,
        }
    }

    /// A URI of our end, for a Contact.
    pub fn local_uri(&self, user: Option<&str>) -> Uri {
        let uri = Uri::at(user, self.local);
        match self.transport {
            Transport::Udp => uri,
            other => uri.with_param("transport", other.name().to_ascii_lowercase()),
        }
    }

    /// Where the sender of a request on this flow listens (RFC 3261 18.2.2, RFC 3581 4). The port in
    /// its Via counts only if no NAT is between, and no other host is ever addressed.
    #[must_use]
    pub fn towards_sender(mut self, via: &Via) -> Self {
        if self.transport == Transport::Udp
            && !via.params.contains("rport")
            && via.ip() == Some(self.remote.ip())
        {
            self.remote.set_port(via.port.unwrap_or(5060));
        }
        self
    }
}

/// The neighbour that a message comes from or goes to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Hop {
    /// A function, by its host name. The [`Border`](crate::Border) reaches those outside this process.
    Local(Arc<str>),
    /// A peer behind a socket.
    Flow(Flow),
}

impl Hop {
    /// The neighbour whose name is `host`.
    pub fn local(host: &str) -> Self {
        Self::Local(host.to_ascii_lowercase().into())
    }

    /// Whether it delivers without retransmissions.
    pub fn is_reliable(&self) -> bool {
        !matches!(self, Self::Flow(flow) if flow.transport == Transport::Udp)
    }

    /// A Via with a new branch, for a request from `host` to this hop.
    pub fn via(&self, host: &str) -> String {
        let branch = format!("{}{}", Via::COOKIE, random_token());
        match self {
            Self::Local(_) => format!("SIP/2.0/TCP {host};branch={branch}"),
            Self::Flow(flow) => format!(
                "SIP/2.0/{} {};branch={branch};rport",
                flow.transport.name(),
                flow.local
            ),
        }
    }

    /// Whether `other` may answer for this hop: the same function, or the same IP address whatever
    /// the port. Only TLS answers for TLS.
    pub(crate) fn same_peer(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Flow(a), Self::Flow(b)) => {
                a.remote.ip() == b.remote.ip()
                    && (a.transport != Transport::Tls || b.transport == Transport::Tls)
            }
            _ => self == other,
        }
    }
}

impl From<Flow> for Hop {
    fn from(flow: Flow) -> Self {
        Self::Flow(flow)
    }
}

impl fmt::Display for Hop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(host) => f.write_str(host),
            Self::Flow(flow) => write!(f, "{} {}", flow.transport.name(), flow.remote),
        }
    }
}

/// Where a message came from. Nothing in the message can change it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The neighbour that handed it over.
    pub hop: Hop,
    /// The flow on which it entered this core: `remote` is the client's source address and
    /// `local` ours. `None` for a message made in this core, such as a 408 for a timeout.
    pub client: Option<Flow>,
}

impl Origin {
    /// The host name of the neighbour, unless it is a socket of our own.
    pub fn host(&self) -> Option<&str> {
        match &self.hop {
            Hop::Local(host) => Some(host),
            Hop::Flow(_) => None,
        }
    }
}

/// A message on its way in or out.
#[derive(Clone, Debug)]
pub struct Envelope {
    /// Where it goes when it is sent; where it came from when it is received.
    pub hop: Hop,
    /// See [`Origin::client`].
    pub client: Option<Flow>,
    /// The message.
    pub message: Message,
}

impl Envelope {
    /// A message made here.
    pub fn new(hop: Hop, message: impl Into<Message>) -> Self {
        Self {
            hop,
            client: None,
            message: message.into(),
        }
    }

    /// A message that a socket received.
    pub fn received(flow: Flow, message: impl Into<Message>) -> Self {
        Self {
            hop: flow.into(),
            client: Some(flow),
            message: message.into(),
        }
    }

    /// What the sender of a request gets when it cannot be delivered: a 503 (RFC 3261 8.1.3.1).
    pub fn bounce(self, why: impl fmt::Display) -> Option<Self> {
        let Message::Request(request) = self.message else {
            return None;
        };
        let refusal = Refusal::new(
            503,
            "RFC 3261 8.1.3.1",
            format!("{} cannot be reached: {why}", self.hop),
        );
        let response = Response::refusing(&refusal, "localhost").answering(&request.headers);
        (request.method != Method::Ack).then(|| Self::new(self.hop, response))
    }
}

/// A message between two names.
#[derive(Clone, Debug)]
pub(crate) struct Parcel {
    pub(crate) from: Arc<str>,
    pub(crate) to: Arc<str>,
    pub(crate) client: Option<Flow>,
    pub(crate) message: Message,
}

impl Parcel {
    /// As its addressee sees it.
    pub(crate) fn into_received(self) -> Envelope {
        Envelope {
            hop: Hop::Local(self.from),
            client: self.client,
            message: self.message,
        }
    }

    /// See [`Envelope::bounce`].
    pub(crate) fn bounce(self, why: impl fmt::Display) -> Option<Self> {
        let bounced = Envelope::new(Hop::Local(self.to.clone()), self.message).bounce(why)?;
        Some(Self {
            from: self.to,
            to: self.from,
            client: None,
            message: bounced.message,
        })
    }
}

/// A refusal, with the header fields that its status demands.
#[derive(Clone, Debug)]
pub struct Rejection {
    /// Why.
    pub refusal: Refusal,
    /// Such as Min-Expires or Allow.
    pub headers: Headers,
    body: Option<Box<Part>>,
}

impl Rejection {
    /// A refusal with a body.
    pub fn with_body(refusal: Refusal, part: Part) -> Self {
        Self {
            body: Some(Box::new(part)),
            ..refusal.into()
        }
    }

    /// The response of `host`.
    pub fn response(self, host: &str) -> Response {
        let mut response =
            Response::refusing(&self.refusal, host).with_parts(self.body.map(|part| *part));
        response.headers.append(self.headers);
        response
    }

    /// A refusal with one header field.
    pub fn new(refusal: Refusal, name: &str, value: impl fmt::Display) -> Self {
        let mut rejection = Self::from(refusal);
        rejection.headers.push(name, value);
        rejection
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self {
            refusal,
            headers: Headers::default(),
            body: None,
        }
    }
}

impl From<&Refusal> for Rejection {
    fn from(refusal: &Refusal) -> Self {
        refusal.clone().into()
    }
}
