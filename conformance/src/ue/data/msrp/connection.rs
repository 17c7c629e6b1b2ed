//! One MSRP connection. It answers each SEND, and puts every frame into the capture.

use std::{net::SocketAddr, rc::Rc, time::Duration};

use bytes::{Bytes, BytesMut};
use mcx_media::msrp::{ByteRange, Decoder, Flag, Frame, Start, Uri, header};
use mcx_trace::{Direction, Message, Protocol, Transport};
use rustls::pki_types::ServerName;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::mpsc::{self, UnboundedReceiver, UnboundedSender},
    task::{JoinHandle, spawn_local},
};
use tokio_rustls::TlsConnector;

use super::{
    assembly::{Assembly, MAX_BYTES, Whole},
    in_time,
};
use crate::{
    case::{Checked, Context, Expected, Mismatch, ensure},
    ue::{PATIENCE, mailbox::Mailbox},
};

/// It closes when it is dropped.
pub(super) struct Connection {
    shared: Rc<Shared>,
    reader: JoinHandle<()>,
}

struct Shared {
    cx: Context,
    own: Uri,
    transport: Transport,
    addresses: (SocketAddr, SocketAddr),
    outgoing: UnboundedSender<Bytes>,
    events: Mailbox<Event>,
}

enum Event {
    Response(String, u16),
    /// The first SEND has come.
    Bound,
    Message(Whole),
    /// Nothing more comes, and why.
    Ended(Mismatch),
}

impl Connection {
    pub(super) async fn dial(cx: &Context, own: &Uri, peer: &Uri) -> Checked<Self> {
        let (what, port) = (format!("a connection to {peer}"), peer.port.unwrap_or(2855));
        let host = match peer.address() {
            Some(address) => cx.pixit().detours.to_media(address.ip()).to_string(),
            None => peer.host.clone(),
        };
        let stream = in_time(&what, TcpStream::connect((host, port))).await?;
        let addresses = prepare(&stream)?;
        if !peer.is_secure {
            return Ok(Self::start(cx, own, addresses, stream));
        }
        let name = ServerName::try_from(peer.host.clone()).expected("a host name")?;
        let handshake = TlsConnector::from(cx.pixit().tls()).connect(name, stream);
        Ok(Self::start(
            cx,
            own,
            addresses,
            in_time(&what, handshake).await?,
        ))
    }

    pub(super) async fn accept(cx: &Context, own: &Uri, listener: &TcpListener) -> Checked<Self> {
        let (stream, _) = in_time("the server's MSRP connection", listener.accept()).await?;
        Ok(Self::start(cx, own, prepare(&stream)?, stream))
    }

    fn start(
        cx: &Context,
        own: &Uri,
        addresses: (SocketAddr, SocketAddr),
        stream: impl AsyncRead + AsyncWrite + 'static,
    ) -> Self {
        let (outgoing, queue) = mpsc::unbounded_channel();
        let shared = Rc::new(Shared {
            cx: cx.clone(),
            own: own.clone(),
            transport: if own.is_secure {
                Transport::Tls
            } else {
                Transport::Tcp
            },
            addresses,
            outgoing,
            events: Mailbox::default(),
        });
        let (input, output) = tokio::io::split(stream);
        spawn_local(write(queue, output));
        let reading = shared.clone();
        let reader = spawn_local(async move {
            let Err(why) = reading.read(input).await;
            reading.events.put(Event::Ended(why));
        });
        Self { shared, reader }
    }

    /// Sends a request, and gives its transaction identifier.
    pub(super) fn send(&self, request: &Frame) -> String {
        self.shared.send(request);
        request.transaction.clone()
    }

    pub(super) async fn status(&self, transaction: &str) -> Checked<u16> {
        self.take("an MSRP response", PATIENCE, |event| match event {
            Event::Response(own, status) if own == transaction => Some(*status),
            _ => None,
        })
        .await
    }

    pub(super) async fn is_bound(&self) -> Checked {
        let pick = |event: &Event| matches!(event, Event::Bound).then_some(());
        self.take("the SEND that binds the connection", PATIENCE, pick)
            .await
    }

    pub(super) async fn message(&self, within: Duration) -> Checked<Whole> {
        self.take("an MSRP message", within, |event| match event {
            Event::Message(whole) => Some(whole.clone()),
            _ => None,
        })
        .await
    }

    pub(super) async fn has_message(&self, within: Duration) -> bool {
        let is_message = |event: &Event| matches!(event, Event::Message(_));
        self.shared.events.gets(within, is_message).await
    }

    /// What `pick` makes of an event, or else why the connection has ended.
    async fn take<T>(
        &self,
        expected: &str,
        within: Duration,
        pick: impl Fn(&Event) -> Option<T>,
    ) -> Checked<T> {
        let pick = |event: &Event| match event {
            Event::Ended(why) => Some(Err(why.clone())),
            _ => pick(event).map(Ok),
        };
        let taken = self.shared.events.take(expected, within, pick).await?;
        // The end is for every later step to see too.
        taken.inspect_err(|why| self.shared.events.put(Event::Ended(why.clone())))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

impl Shared {
    async fn read(&self, input: impl AsyncRead) -> Checked<std::convert::Infallible> {
        let mut input = std::pin::pin!(input);
        let (mut decoder, mut assembly) = (Decoder::new(usize::MAX), Assembly::default());
        let (mut wire, mut is_bound) = (BytesMut::new(), false);
        loop {
            wire.reserve(64 << 10);
            let length = input.read_buf(&mut wire).await.expected("more MSRP")?;
            ensure(length > 0, "more MSRP", "the end of the connection")?;
            ensure(wire.len() <= MAX_BYTES, "a shorter MSRP frame", wire.len())?;
            decoder.push(&wire[wire.len() - length..]);
            while let Some(piece) = decoder.next_piece().expected("an MSRP frame")? {
                let frame = piece.frame;
                let bytes = wire.split_to(frame_length(&wire, &frame)?);
                self.record(Direction::In, Bytes::copy_from_slice(&bytes));
                self.handle(&frame, &mut assembly)?;
                if frame.start == Start::Send && !std::mem::replace(&mut is_bound, true) {
                    self.events.put(Event::Bound);
                }
            }
        }
    }

    /// RFC 4975 7.2, 7.3.
    fn handle(&self, frame: &Frame, assembly: &mut Assembly) -> Checked {
        let to = Vec::from_iter(frame.path(header::TO_PATH).map(Uri::parse));
        let came = frame.header(header::TO_PATH).unwrap_or("none");
        let is_own = matches!(&to[..], [Some(uri)] if *uri == self.own);
        ensure(is_own, format!("To-Path: {}", self.own), came)?;
        let (status, whole) = match frame.start {
            Start::Response(status, _) => {
                self.events
                    .put(Event::Response(frame.transaction.clone(), status));
                return Ok(());
            }
            Start::Send => (200, assembly.add(frame)?),
            _ => (501, None),
        };
        if frame.wants_response(status) {
            self.send(&frame.response(status));
        }
        if let Some(whole) = whole {
            if frame.wants_success_report() {
                let field = |name| frame.header(name).unwrap_or_default();
                let (back, id) = (field(header::FROM_PATH), field(header::MESSAGE_ID));
                let range = ByteRange::whole(whole.body.len() as u64);
                self.send(&Frame::report(back, &self.own.to_string(), id, range, 200));
            }
            self.events.put(Event::Message(whole));
        }
        Ok(())
    }

    fn send(&self, frame: &Frame) {
        let bytes = Bytes::from(frame.encode());
        self.record(Direction::Out, bytes.clone());
        // If the writer has ended, so does the reader, which tells of it.
        let _ = self.outgoing.send(bytes);
    }

    fn record(&self, direction: Direction, bytes: Bytes) {
        let (local, remote) = self.addresses;
        let message = Message::new(direction, Protocol::Msrp, self.transport, bytes);
        self.cx.tap().message(message.between(local, remote));
    }
}

/// Apart from the reader, so that neither end waits for the other to read.
async fn write(
    mut queue: UnboundedReceiver<Bytes>,
    output: impl AsyncWrite,
) -> std::io::Result<()> {
    let mut output = std::pin::pin!(output);
    while let Some(bytes) = queue.recv().await {
        output.write_all(&bytes).await?;
        output.flush().await?;
    }
    output.shutdown().await
}

/// How many octets of `wire` are `frame`, so that the capture has them as they came.
fn frame_length(wire: &[u8], frame: &Frame) -> Checked<usize> {
    let flag = match frame.flag {
        Flag::End => '$',
        Flag::More => '+',
        Flag::Abort => '#',
    };
    let end = format!("\r\n-------{}{flag}\r\n", frame.transaction);
    let at = memchr::memmem::find(wire, end.as_bytes()).expected("an end-line")?;
    Ok(at + end.len())
}

/// Gives the local and the remote address.
fn prepare(stream: &TcpStream) -> Checked<(SocketAddr, SocketAddr)> {
    let addresses = || -> std::io::Result<_> {
        stream.set_nodelay(true)?;
        Ok((stream.local_addr()?, stream.peer_addr()?))
    };
    addresses().expected("an open MSRP connection")
}
