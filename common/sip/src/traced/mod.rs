//! A SIP message as the trace has it: between which two ends, for which user, and without secrets.

mod users;

use std::sync::Arc;

use bytes::Bytes;
use mcx_trace::{Direction, Protocol, Tap, mask};

use self::users::Users;
use crate::{Flow, Message, Transport, envelope::Parcel};

/// The function that faces clients.
pub const SIP_CORE: &str = "sip-core";
/// The function that faces an IMS and partners. Ours reach every name but their own through it.
pub const BORDER: &str = "border";
/// The neighbour behind which there are clients.
pub(crate) const IMS: &str = "ims";

/// Which of our functions has a host name.
pub(crate) type Functions = Box<dyn Fn(&str) -> Option<&'static str> + Send + Sync>;

/// Who is at the other end of a set of sockets.
pub(crate) enum Side {
    /// Anybody: they are a tester's.
    Unknown,
    Clients,
    /// Other nodes. This reads a message's sender and addressee.
    Nodes(fn(&Message) -> Option<(&str, &str)>),
    /// An IMS or partners. This names the one at the end of a flow.
    Peers(Box<dyn Fn(Flow) -> Option<String> + Send + Sync>),
}

/// What the sockets and the switchboard of one node trace with. Clones share their state.
#[derive(Clone)]
pub(crate) struct Tracer {
    pub(crate) tap: Tap,
    functions: Arc<Functions>,
    users: Arc<Users>,
}

impl Tracer {
    pub(crate) fn new(tap: Tap, functions: Functions) -> Self {
        Self {
            users: Arc::new(Users::new(tap.clone())),
            functions: Arc::new(functions),
            tap,
        }
    }

    pub(crate) fn function(&self, host: &str) -> &'static str {
        (self.functions)(host).unwrap_or(BORDER)
    }

    /// A message between two functions, as its sender has it.
    pub(crate) fn in_process(&self, parcel: &Parcel) -> mcx_trace::Message {
        let transport = mcx_trace::Transport::InProcess;
        let message = &parcel.message;
        let mut traced = self.bare(Direction::Out, transport, message.to_bytes(), Some(message));
        self.label_between(&mut traced, &parcel.from, &parcel.to, message);
        traced
    }

    /// A message on a socket. `message` is `None` if `bytes` are malformed.
    pub(crate) fn on_socket(
        &self,
        side: &Side,
        direction: Direction,
        flow: Flow,
        bytes: Bytes,
        message: Option<&Message>,
    ) -> mcx_trace::Message {
        let transport = match flow.transport {
            Transport::Udp => mcx_trace::Transport::Udp,
            Transport::Tcp => mcx_trace::Transport::Tcp,
            Transport::Tls => mcx_trace::Transport::Tls,
        };
        let mut traced = self
            .bare(direction, transport, bytes, message)
            .between(flow.local, flow.remote);
        match side {
            Side::Unknown => {}
            Side::Clients => {
                traced.function = Some(SIP_CORE);
                traced.user = self.users.of_client(direction, flow.remote, message);
            }
            Side::Nodes(ends) => {
                if let Some(((from, to), message)) = message.and_then(ends).zip(message) {
                    self.label_between(&mut traced, from, to, message);
                }
            }
            Side::Peers(name) => {
                traced.function = Some(BORDER);
                traced.neighbour = name(flow);
                traced.user = message.and_then(|message| match traced.neighbour.as_deref()? {
                    IMS => self.users.behind_core(direction, message),
                    _ => self.users.between_servers(message),
                });
            }
        }
        traced
    }

    /// The user, or failing that the address, of the client that sends or gets a message.
    /// `None` if it does not pass the edge that faces clients.
    pub(crate) fn client(
        &self,
        side: &Side,
        direction: Direction,
        flow: Flow,
        message: &Message,
    ) -> Option<String> {
        match side {
            Side::Clients => {
                let user = self.users.of_client(direction, flow.remote, Some(message));
                Some(user.unwrap_or_else(|| flow.remote.to_string()))
            }
            // A partner's messages may pass the IMS too, and those have no user of ours at that end.
            Side::Peers(name) if name(flow)? == IMS => self.users.behind_core(direction, message),
            _ => None,
        }
    }

    fn bare(
        &self,
        direction: Direction,
        transport: mcx_trace::Transport,
        mut bytes: Bytes,
        message: Option<&Message>,
    ) -> mcx_trace::Message {
        if self.tap.keeps_trace() {
            bytes = mask::sip(bytes);
        }
        let mut traced = mcx_trace::Message::new(direction, Protocol::Sip, transport, bytes);
        traced.call = message.map(|message| message.headers().call_id().to_owned());
        traced
    }

    fn label_between(
        &self,
        traced: &mut mcx_trace::Message,
        from: &str,
        to: &str,
        message: &Message,
    ) {
        let (from, to) = (self.function(from), self.function(to));
        let (own, other) = match traced.direction {
            Direction::Out => (from, to),
            Direction::In => (to, from),
        };
        traced.function = Some(own);
        traced.neighbour = Some(other.to_owned());
        let at_core = match (from, to) {
            (SIP_CORE | BORDER, _) => self.users.behind_core(Direction::In, message),
            (_, SIP_CORE | BORDER) => self.users.behind_core(Direction::Out, message),
            _ => None,
        };
        traced.user = at_core.or_else(|| self.users.between_servers(message));
    }
}

impl From<Tap> for Tracer {
    fn from(tap: Tap) -> Self {
        Self::new(tap, Box::new(|_| None))
    }
}
