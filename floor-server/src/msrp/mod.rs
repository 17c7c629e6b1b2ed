//! MCData's media plane (TS 24.582): MSRP, on a thread apart from speech.

mod driver;
mod relay;
mod tls;

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::{Arc, atomic::AtomicU64},
    thread::{self, JoinHandle},
    time::Instant,
};

use mcx_media::plane::{
    Command, ConferenceId, EventSink, LegEventSink, MediaError,
    data::{self, Side},
};
use mcx_trace::Tap;
use socket2::{Domain, Socket, Type};
use tokio::{net::TcpListener, runtime, sync::mpsc, task::LocalSet};

pub use self::tls::MsrpTls;
use self::{
    driver::Driver,
    relay::{Order, Relay},
};
use crate::{
    Settings,
    census::{Counted, Counter},
};

const BACKLOG: i32 = 1024;

/// What the census reads of the thread.
#[derive(Clone, Default)]
pub(crate) struct Gauges {
    pub(crate) connections: Counter,
    pub(crate) buffered: Counter,
    /// The bytes written.
    pub(crate) sent: Arc<AtomicU64>,
}

/// The way to the MSRP thread.
pub(crate) struct Msrp {
    /// `None` ends it.
    orders: mpsc::UnboundedSender<Option<Order>>,
    port: u16,
    tls_port: u16,
    /// Its legs and conferences.
    open: Counter,
}

impl Msrp {
    pub(crate) fn start(
        settings: &Settings,
        listen: IpAddr,
        tls: MsrpTls,
        (tap, gauges): (Tap, Gauges),
    ) -> io::Result<(Self, JoinHandle<()>)> {
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let listener = |key, port: Option<u16>, usual| {
            let _context = runtime.enter();
            let bound = match port {
                _ if settings.ephemeral_ports => bind((listen, 0).into()),
                Some(port) => bind((listen, port).into()),
                // SDP tells the port, so another floor server on this machine may have the usual one.
                None => bind((listen, usual).into()).or_else(|error| {
                    tracing::warn!(%error, "MSRP takes another port than {usual}: set [media] {key} to fix one");
                    bind((listen, 0).into())
                }),
            };
            bound.map_err(|error| io::Error::new(error.kind(), format!("{key}: {error}")))
        };
        let (tcp, port) = listener("msrp_port", settings.msrp_port, data::PORT)?;
        let (secure, tls_port) = listener("msrps_port", settings.msrps_port, data::PORT + 1)?;
        let (orders, inbox) = mpsc::unbounded_channel();
        let settings = settings.clone();
        let thread = thread::Builder::new().name("msrp".into()).spawn(move || {
            let relay = Relay::new(&settings, tap, gauges, Instant::now());
            let driver = Driver::run(relay, (listen, [tcp, secure]), tls, inbox);
            LocalSet::new().block_on(&runtime, driver);
        })?;
        let msrp = Self {
            orders,
            port,
            tls_port,
            open: Counter::default(),
        };
        Ok((msrp, thread))
    }

    /// A new session: at `address`, or else that of the internal leg or participant `id`.
    pub(crate) fn side(&self, id: u64, address: Option<IpAddr>) -> Result<Side, MediaError> {
        let session = rand::random();
        match address {
            None => Ok(Side::internal(id, session)),
            Some(address) if address.is_unspecified() => Err(MediaError::NoAddress),
            Some(address) => Ok(Side {
                address,
                port: self.port,
                tls_port: self.tls_port,
                session,
            }),
        }
    }

    pub(crate) fn open_leg(
        &self,
        leg: data::Leg,
        config: data::LegConfig,
        events: LegEventSink,
        counted: Counted,
    ) -> Result<(), MediaError> {
        self.order(Order::OpenLeg(
            leg,
            config,
            events,
            [counted, self.open.add()],
        ))
    }

    pub(crate) fn open_conference(
        &self,
        id: ConferenceId,
        config: data::ConferenceConfig,
        events: EventSink,
        counted: Counted,
    ) -> Result<(), MediaError> {
        self.order(Order::OpenConference(
            id,
            config,
            events,
            [counted, self.open.add()],
        ))
    }

    pub(crate) fn open_participant(
        &self,
        conference: ConferenceId,
        participant: data::Participant,
        counted: Counted,
    ) -> Result<(), MediaError> {
        self.order(Order::OpenParticipant(conference, participant, counted))
    }

    /// Passes on a command that may be about something of MSRP.
    pub(crate) fn overhear(&self, command: &Command) {
        let may_concern = matches!(
            command,
            Command::Data(_)
                | Command::HoldFloor(..)
                | Command::Attach(..)
                | Command::Detach(_)
                | Command::CloseLeg(_)
                | Command::Leave(_)
                | Command::CloseConference(_)
        );
        if may_concern && self.open.get() > 0 {
            // Once the thread has ended, everything that a command could name is closed.
            self.order(Order::Command(command.clone())).ok();
        }
    }

    pub(crate) fn shutdown(&self) {
        self.orders.send(None).ok();
    }

    fn order(&self, order: Order) -> Result<(), MediaError> {
        self.orders
            .send(Some(order))
            .map_err(|_| MediaError::Stopped)
    }
}

fn bind(address: SocketAddr) -> io::Result<(TcpListener, u16)> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    let listener = TcpListener::from_std(socket.into())?;
    let port = listener.local_addr()?.port();
    Ok((listener, port))
}
