use std::{net::SocketAddr, time::SystemTime};

use bytes::Bytes;
use mcx_types::{Deviation, Refusal};

/// A time as the admin API gives it: milliseconds since 1970, to the microsecond.
pub fn unix_ms(time: SystemTime) -> f64 {
    let since = time
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap_or_default();
    since.as_micros() as f64 / 1000.0
}

/// Which way a message went, seen from the owner of the tap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Received.
    In,
    /// Sent.
    Out,
}

/// What a message is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// A SIP request or response.
    Sip,
    /// An HTTP request or response.
    Http,
    /// An RTCP packet, floor control included.
    Rtcp,
    /// An RTP packet.
    Rtp,
    /// An MSRP request or response. A long body may be cut short.
    Msrp,
}

/// What carried a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    /// A datagram.
    Udp,
    /// A TCP connection.
    Tcp,
    /// A TLS connection.
    Tls,
    /// A channel between two functions of one process.
    InProcess,
}

/// One message in or out.
#[derive(Clone, Debug)]
pub struct Message {
    /// When it passed.
    pub time: SystemTime,
    /// Which way it went.
    pub direction: Direction,
    /// What it is.
    pub protocol: Protocol,
    /// What carried it.
    pub transport: Transport,
    /// Our address and the peer's, when a socket carried it.
    pub addresses: Option<(SocketAddr, SocketAddr)>,
    /// The user whom it concerns, where known.
    pub user: Option<String>,
    /// The call that it belongs to, where known.
    pub call: Option<String>,
    /// The message above TLS.
    pub bytes: Bytes,
    /// The packet without SRTCP, if it had it. For SIP and HTTP see [`Entry::Revealed`].
    pub plain: Option<Bytes>,
    /// Our function that sent or received it: `sip-core`, `participating`, `idms`, `floor-server`.
    pub function: Option<&'static str>,
    /// The function at the other end, unless that is a client.
    pub neighbour: Option<String>,
}

impl Message {
    /// A message that passes now.
    pub fn new(
        direction: Direction,
        protocol: Protocol,
        transport: Transport,
        bytes: impl Into<Bytes>,
    ) -> Self {
        Self {
            time: SystemTime::now(),
            direction,
            protocol,
            transport,
            addresses: None,
            user: None,
            call: None,
            bytes: bytes.into(),
            plain: None,
            function: None,
            neighbour: None,
        }
    }

    /// Sets the two ends.
    #[must_use]
    pub fn between(mut self, local: SocketAddr, remote: SocketAddr) -> Self {
        self.addresses = Some((local, remote));
        self
    }

    /// Sets the user.
    #[must_use]
    pub fn of_user(mut self, user: impl Into<String>) -> Self {
        self.user = Some(user.into());
        self
    }

    /// Sets the call.
    #[must_use]
    pub fn in_call(mut self, call: impl Into<String>) -> Self {
        self.call = Some(call.into());
        self
    }
}

/// What happened without a message of its own: a burst of speech, or a fault that fired.
#[derive(Clone, Debug)]
pub struct Note {
    /// When it happened, or began.
    pub time: SystemTime,
    /// Its kind: `media` or `fault`.
    pub kind: &'static str,
    /// The function that tells of it.
    pub function: &'static str,
    /// Which way it went, if it passed between the function and the user.
    pub direction: Option<Direction>,
    /// The user whom it concerns.
    pub user: Option<String>,
    /// The call that it belongs to.
    pub call: Option<String>,
    /// One line.
    pub text: String,
}

/// One line of the trace.
#[derive(Clone, Debug)]
pub enum Entry {
    /// A message passed.
    Message(Message),
    /// A request was refused.
    Refusal {
        /// When.
        time: SystemTime,
        /// Whose request it was.
        peer: String,
        /// Why.
        refusal: Refusal,
        /// The call of the request, where known.
        call: Option<String>,
        /// The function that refused, where known.
        function: Option<&'static str>,
    },
    /// Something happened.
    Note(Note),
    /// What a protected SIP or HTTP body says. It holds for each hop that carries the body.
    Revealed {
        /// When it was decrypted or encrypted.
        time: SystemTime,
        /// The SHA-256 of the protected body.
        digest: [u8; 32],
        /// The `Content-Type` of the plain body.
        content_type: String,
        /// The plain body.
        body: Bytes,
    },
    /// From now on, what has the call label `part` belongs to the call `whole`.
    Link {
        /// When.
        time: SystemTime,
        /// A Call-ID, or the label of a leg or a conference.
        part: String,
        /// A label nearer to the controlling function, or the call's ID in the admin API.
        whole: String,
    },
    /// The controlling function began or ended a call.
    Call {
        /// When.
        time: SystemTime,
        /// The call's ID in the admin API.
        id: String,
        /// Its type, its caller, and its group or callee. `None` at its end.
        title: Option<String>,
    },
}

/// A kind of deviation that one peer made.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The user, or failing that the address.
    pub peer: String,
    /// The latest occurrence.
    pub deviation: Deviation,
    /// How often it occurred.
    pub count: u64,
    /// When it last occurred.
    pub time: SystemTime,
    /// The message of the latest occurrence, which outlives the trace.
    pub message: Option<Message>,
}
