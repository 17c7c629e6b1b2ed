//! The transport layer (RFC 3261 18): UDP, TCP and TLS.

mod datagram;
mod large;
mod stream;
mod stun;
#[cfg(test)]
mod tests;

use std::{
    collections::HashMap,
    io,
    net::{IpAddr, SocketAddr},
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use bytes::Bytes;
use mcx_trace::{Direction, Protocol, Tap};
use parking_lot::Mutex;
use rustls::{ClientConfig, ServerConfig, pki_types::ServerName};
use tokio::{
    sync::{Semaphore, mpsc},
    task::JoinSet,
};

use crate::{Envelope, Flow, Hop, Limits, Malformed, Message, Transport};

const INBOX: usize = 4096;
/// Connections from outside [`Manner::expected`] that may be open.
const MAX_STRANGERS: usize = 32;

/// What the sockets put up with.
#[derive(Clone, Copy, Debug)]
pub struct SocketSettings {
    /// The limits on one message.
    pub limits: Limits,
    /// How many connections may be open.
    pub max_connections: usize,
    /// How long a handshake, a message that has begun, or a write may take.
    pub message_timeout: Duration,
    /// How long a connection may stay silent.
    pub idle_timeout: Duration,
}

impl Default for SocketSettings {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            max_connections: 16_384,
            message_timeout: Duration::from_secs(10),
            idle_timeout: Duration::from_secs(7200),
        }
    }
}

/// How the connections between servers differ from those of clients.
pub(crate) struct Manner {
    /// Messages that may wait for a peer that does not read.
    pub(crate) outbox: usize,
    /// The address that our connections come from, which is how a peer knows us.
    pub(crate) source: Option<IpAddr>,
    /// A connection breaks when the other host has acknowledged nothing for this long.
    pub(crate) dead_after: Option<Duration>,
    /// Other sources share a few connections, and so cannot crowd these out.
    pub(crate) expected: Box<dyn Fn(IpAddr) -> bool + Send + Sync>,
}

impl Default for Manner {
    fn default() -> Self {
        Self {
            outbox: 1024,
            source: None,
            dead_after: None,
            expected: Box::new(|_| true),
        }
    }
}

/// What the sockets pass up, in the order in which it happened.
#[expect(clippy::large_enum_variant, reason = "nearly all are messages")]
pub(crate) enum Arrival {
    Message(Envelope),
    Closed(Flow),
}

/// How we open TLS, and the name that the other side must prove.
pub(crate) type TlsTarget = (Arc<ClientConfig>, ServerName<'static>);

/// The sockets of one SIP element. Dropping it closes them all. It needs a tokio runtime.
pub struct Sockets {
    shared: Arc<Shared>,
    inbox: mpsc::Receiver<Arrival>,
}

struct Shared {
    settings: SocketSettings,
    host: String,
    tap: Tap,
    manner: Manner,
    inbox: mpsc::Sender<Arrival>,
    datagrams: Mutex<Vec<Arc<datagram::Socket>>>,
    connections: Mutex<HashMap<u64, mpsc::Sender<Bytes>>>,
    last_connection: AtomicU64,
    room: Arc<Semaphore>,
    room_for_strangers: Arc<Semaphore>,
    detours: Mutex<large::Detours>,
    /// `None` once the owner is gone.
    tasks: Mutex<Option<JoinSet<()>>>,
}

impl Sockets {
    /// No sockets yet. `host` names us in the answers to malformed messages.
    pub fn new(settings: SocketSettings, host: &str, tap: Tap) -> Self {
        Self::with_manner(settings, Manner::default(), host, tap)
    }

    pub(crate) fn with_manner(
        settings: SocketSettings,
        manner: Manner,
        host: &str,
        tap: Tap,
    ) -> Self {
        let (sender, inbox) = mpsc::channel(INBOX);
        let shared = Shared {
            settings,
            host: host.to_owned(),
            tap,
            manner,
            inbox: sender,
            datagrams: Mutex::default(),
            connections: Mutex::default(),
            last_connection: AtomicU64::new(0),
            room: Arc::new(Semaphore::new(
                settings.max_connections.min(Semaphore::MAX_PERMITS),
            )),
            room_for_strangers: Arc::new(Semaphore::new(MAX_STRANGERS)),
            detours: Mutex::default(),
            tasks: Mutex::new(Some(JoinSet::new())),
        };
        Self {
            shared: Arc::new(shared),
            inbox,
        }
    }

    /// Listens for datagrams, and gives the address that peers use: `advertised`, if there is one.
    pub fn listen_udp(
        &self,
        address: SocketAddr,
        advertised: Option<IpAddr>,
    ) -> io::Result<SocketAddr> {
        datagram::listen(&self.shared, address, advertised)
    }

    /// Listens for connections, with TLS if there is a configuration for it.
    pub fn listen_stream(
        &self,
        address: SocketAddr,
        advertised: Option<IpAddr>,
        tls: Option<Arc<ServerConfig>>,
    ) -> io::Result<SocketAddr> {
        stream::listen(&self.shared, address, advertised, tls)
    }

    /// Opens a connection. With TLS, the peer's certificate must name its IP address.
    pub async fn connect(
        &self,
        remote: SocketAddr,
        tls: Option<Arc<ClientConfig>>,
    ) -> io::Result<Flow> {
        self.dial(remote, tls.map(|tls| (tls, remote.ip().into())))
            .await
    }

    pub(crate) fn dial(
        &self,
        remote: SocketAddr,
        tls: Option<TlsTarget>,
    ) -> impl Future<Output = io::Result<Flow>> + use<> {
        let shared = self.shared.clone();
        async move { stream::connect(&shared, remote, tls).await }
    }

    pub(crate) fn is_open(&self, flow: Flow) -> bool {
        self.shared
            .connections
            .lock()
            .contains_key(&flow.connection)
    }

    /// Sends on exactly this flow, or says why not.
    pub(crate) fn try_send(&self, flow: Flow, message: &Message) -> io::Result<()> {
        self.shared.write(flow, message.to_bytes(), Some(message))
    }

    /// Sends without waiting. A request that cannot go comes back from [`Self::recv`] as a 503.
    pub fn send(&self, envelope: Envelope) {
        match envelope.hop {
            Hop::Flow(flow) if flow.connection == 0 && flow.transport != Transport::Tls => {
                large::send(&self.shared, flow, envelope)
            }
            Hop::Flow(flow) => self
                .shared
                .send_on(flow, envelope.message.to_bytes(), envelope),
            Hop::Local(_) => self.shared.bounce(envelope, "it is no socket"),
        }
    }

    /// The next well-formed message. No message is lost if the future is dropped.
    pub async fn recv(&mut self) -> Envelope {
        loop {
            if let Arrival::Message(envelope) = self.arrival().await {
                return envelope;
            }
        }
    }

    pub(crate) async fn arrival(&mut self) -> Arrival {
        self.inbox.recv().await.expect("`shared` holds a sender")
    }
}

impl Drop for Sockets {
    fn drop(&mut self) {
        let tasks = self.shared.tasks.lock().take();
        drop(tasks);
    }
}

impl Shared {
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some(tasks) = self.tasks.lock().as_mut() {
            while tasks.try_join_next().is_some() {}
            tasks.spawn(task);
        }
    }

    /// Sends `bytes`, which are the message of `envelope`.
    fn send_on(&self, flow: Flow, bytes: Bytes, envelope: Envelope) {
        if let Err(error) = self.write(flow, bytes, Some(&envelope.message)) {
            self.bounce(envelope, error);
        }
    }

    fn write(&self, flow: Flow, bytes: Bytes, message: Option<&Message>) -> io::Result<()> {
        match flow.transport {
            Transport::Udp => datagram::send(self, flow, &bytes)?,
            Transport::Tcp | Transport::Tls => stream::send(self, flow, bytes.clone())?,
        }
        self.trace(Direction::Out, flow, bytes, message);
        Ok(())
    }

    fn bounce(&self, envelope: Envelope, why: impl std::fmt::Display) {
        self.tap.count_drop("sip-unsendable");
        if let Some(bounced) = envelope.bounce(why) {
            let _ = self.inbox.try_send(Arrival::Message(bounced));
        }
    }

    /// Passes a message up, or answers it here if it is malformed.
    async fn receive(&self, flow: Flow, bytes: Bytes, parsed: Result<Message, Malformed>) {
        self.trace(Direction::In, flow, bytes, parsed.as_ref().ok());
        match parsed {
            Ok(message) => {
                let _ = self
                    .inbox
                    .send(Arrival::Message(arrived(flow, message)))
                    .await;
            }
            Err(malformed) => match malformed.response(&self.host) {
                Some(response) => {
                    self.tap.refusal(Hop::from(flow), &malformed.refusal);
                    let back = response
                        .headers
                        .via()
                        .map_or(flow, |via| flow.towards_sender(&via));
                    let _ = self.write(back, response.to_bytes(), None);
                }
                None => self.tap.count_drop("sip-malformed"),
            },
        }
    }

    fn trace(&self, direction: Direction, flow: Flow, bytes: Bytes, message: Option<&Message>) {
        let transport = match flow.transport {
            Transport::Udp => mcx_trace::Transport::Udp,
            Transport::Tcp => mcx_trace::Transport::Tcp,
            Transport::Tls => mcx_trace::Transport::Tls,
        };
        let mut traced = mcx_trace::Message::new(direction, Protocol::Sip, transport, bytes)
            .between(flow.local, flow.remote);
        traced.call = message.map(|message| message.headers().call_id().to_owned());
        self.tap.message(traced);
    }
}

/// Notes in a request's Via where it came from (RFC 3261 18.2.1, RFC 3581 4).
fn arrived(flow: Flow, mut message: Message) -> Envelope {
    let mut back = flow;
    if let Message::Request(request) = &mut message
        && let Some(mut via) = request.headers.via()
    {
        back = flow.towards_sender(&via);
        let rport = via.params.contains("rport");
        if rport || via.ip() != Some(flow.remote.ip()) {
            via.params.set("received", flow.remote.ip());
            if rport {
                via.params.set("rport", flow.remote.port());
            }
            request.headers.replace_first("Via", via);
        }
    }
    Envelope {
        hop: back.into(),
        client: Some(flow),
        message,
    }
}

/// An IPv4 peer of a dual-stack socket under its own address.
fn canonical(address: SocketAddr) -> SocketAddr {
    match address.ip().to_canonical() {
        IpAddr::V4(ip) => (ip, address.port()).into(),
        IpAddr::V6(_) => address,
    }
}

/// Our end as `remote` knows it: the advertised address, unless that is of the other family.
pub(crate) fn public(
    bound: SocketAddr,
    advertised: Option<IpAddr>,
    remote: SocketAddr,
) -> SocketAddr {
    let bound = canonical(bound);
    let own = || {
        if bound.ip().is_unspecified() {
            source_towards(remote)
        } else {
            None
        }
    };
    let ip = advertised
        .filter(|ip| ip.is_ipv4() == remote.is_ipv4())
        .or_else(own);
    SocketAddr::new(ip.unwrap_or(bound.ip()), bound.port())
}

/// Connecting a datagram socket sends nothing, and makes the kernel choose the source address.
fn source_towards(remote: SocketAddr) -> Option<IpAddr> {
    let socket =
        std::net::UdpSocket::bind((if remote.is_ipv4() { "0.0.0.0" } else { "::" }, 0)).ok()?;
    socket.connect(remote).ok()?;
    Some(socket.local_addr().ok()?.ip())
}
