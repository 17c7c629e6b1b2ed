//! An MSRP endpoint with one session (TS 24.582 6.1, 7.1; RFC 4975, RFC 6135).

mod assembly;
mod connection;

use std::{
    cell::{Cell, OnceCell, RefCell},
    net::{IpAddr, SocketAddr},
    rc::Rc,
    time::Duration,
};

use bytes::Bytes;
use mcx_media::msrp::{ByteRange, Flag, Frame, Start, Uri, header, new_id};
use tokio::net::{TcpListener, TcpSocket};

pub(crate) use self::assembly::Whole;
use self::connection::Connection;
use crate::{
    case::{Checked, Context, Expected, equal},
    ue::{PATIENCE, QUIET},
};

/// How many chunks may await their responses.
const WINDOW: usize = 8;

/// Who opens the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Active,
    /// Over TCP only, as the UE has no certificate.
    Passive,
}

pub(super) struct Stream {
    cx: Context,
    /// Holds the port until [`Self::listen`] makes `listener` of it.
    socket: RefCell<Option<TcpSocket>>,
    listener: OnceCell<TcpListener>,
    pub(super) local: SocketAddr,
    pub(super) uri: Uri,
    /// The peer's `a=path`, and the connection to it.
    connection: RefCell<Option<(String, Rc<Connection>)>>,
    /// The most octets of a message that one SEND holds.
    pub(super) chunk: Cell<usize>,
}

impl Stream {
    pub(super) async fn open(cx: &Context, ip: IpAddr, is_secure: bool) -> Checked<Self> {
        let reserve = || -> std::io::Result<_> {
            let socket = match ip {
                IpAddr::V4(_) => TcpSocket::new_v4()?,
                IpAddr::V6(_) => TcpSocket::new_v6()?,
            };
            socket.bind((ip, 0).into())?;
            Ok((socket.local_addr()?, socket))
        };
        let (local, socket) = reserve().expected("a port for MSRP")?;
        Ok(Self {
            cx: cx.clone(),
            socket: Some(socket).into(),
            listener: OnceCell::new(),
            local,
            uri: Uri::new(is_secure, local, new_id()),
            connection: RefCell::default(),
            chunk: Cell::new(16 << 10),
        })
    }

    /// An invited client does this only when it has the ACK (TS 24.282 9.2.3.2.4).
    pub(super) fn listen(&self) -> Checked<&TcpListener> {
        if let Some(socket) = self.socket.take() {
            let listener = socket.listen(8).expected("a port for MSRP")?;
            return Ok(self.listener.get_or_init(|| listener));
        }
        self.listener.get().expected("a port for MSRP")
    }

    /// Closes the connection, if there is one.
    pub(super) fn disconnect(&self) {
        self.connection.take();
    }

    /// Sets up and binds the connection to the peer at `path`, unless it has done so (TS 24.582 6.1.1.2.1).
    pub(super) async fn connect(&self, path: &str, role: Role) -> Checked {
        if self.peer().is_ok_and(|(known, _)| known == path) {
            return Ok(());
        }
        let nearest = path.split(' ').next().and_then(Uri::parse);
        let nearest = nearest.expected(format!("an MSRP URI in {path:?}"))?;
        equal(
            "whether a=path is of TLS:",
            self.uri.is_secure,
            nearest.is_secure,
        )?;
        let connection = match role {
            Role::Active => Connection::dial(&self.cx, &self.uri, &nearest).await?,
            Role::Passive => Connection::accept(&self.cx, &self.uri, self.listen()?).await?,
        };
        let connection = Rc::new(connection);
        self.connection
            .replace(Some((path.to_owned(), connection.clone())));
        if role == Role::Passive {
            return connection.is_bound().await;
        }
        let binding = connection.send(&Frame::binding(path, &self.uri.to_string()));
        equal(
            "to the first SEND, MSRP",
            200,
            connection.status(&binding).await?,
        )
    }

    /// Sends a message in chunks, and gives 200 or the first other status, after which it sends no more.
    pub(super) async fn send(&self, content_type: &str, body: &Bytes) -> Checked<u16> {
        let (path, connection) = self.peer()?;
        let (id, own, size) = (new_id(), self.uri.to_string(), body.len());
        let chunk = |offset: usize| {
            let end = size.min(offset.saturating_add(self.chunk.get()));
            let range = ByteRange::of_chunk(offset as u64, end - offset, Some(size as u64));
            let flag = if end == size { Flag::End } else { Flag::More };
            Frame::request(Start::Send, &path, &own)
                .with_header(header::MESSAGE_ID, &id)
                .with_header(header::BYTE_RANGE, range)
                .with_body(content_type, body.slice(offset..end), flag)
        };
        let offsets = Vec::from_iter((0..size.max(1)).step_by(self.chunk.get().max(1)));
        for window in offsets.chunks(WINDOW) {
            let sent = Vec::from_iter(window.iter().map(|at| connection.send(&chunk(*at))));
            for transaction in sent {
                match connection.status(&transaction).await? {
                    200 => {}
                    status => return Ok(status),
                }
            }
        }
        Ok(200)
    }

    /// The next message that has come whole. Each of its chunks has had 200.
    pub(super) async fn receive(&self, within: Duration) -> Checked<Whole> {
        self.peer()?.1.message(within).await
    }

    /// Whether a message has come whole, or does soon.
    pub(super) async fn has_message(&self) -> bool {
        match self.peer() {
            Ok((_, connection)) => connection.has_message(QUIET).await,
            Err(_) => false,
        }
    }

    fn peer(&self) -> Checked<(String, Rc<Connection>)> {
        let connection = self.connection.borrow().clone();
        connection.expected("an MSRP connection")
    }
}

/// What `action` gives, unless it fails or takes too long.
async fn in_time<T>(what: &str, action: impl Future<Output = std::io::Result<T>>) -> Checked<T> {
    let result = tokio::time::timeout(PATIENCE, action).await;
    result.expected(what)?.expected(what)
}
