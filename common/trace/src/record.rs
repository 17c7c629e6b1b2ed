use std::{net::SocketAddr, time::SystemTime};

use bytes::Bytes;
use mcx_types::{Deviation, Refusal};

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
    },
}

impl Entry {
    /// About how much memory the entry holds.
    pub(crate) fn weight(&self) -> usize {
        let length = |text: &Option<String>| text.as_ref().map_or(0, String::len);
        size_of::<Self>()
            + match self {
                Self::Message(m) => m.bytes.len() + length(&m.user) + length(&m.call),
                Self::Refusal { peer, refusal, .. } => peer.len() + refusal.hint.len(),
            }
    }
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
}
