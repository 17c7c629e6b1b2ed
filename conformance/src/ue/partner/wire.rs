//! The partner's SIP transport. The server knows a partner by its address, so all leaves from one host.

use std::{cell::RefCell, io, net::SocketAddr, rc::Rc};

use bytes::Bytes;
use mcx_sip::{Envelope, Flow, Frame, Framer, Hop, Limits, Malformed, Message, Transport};
use mcx_trace::{Direction, Protocol};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream, UdpSocket},
    sync::mpsc,
    task::spawn_local,
    time::timeout,
};

use crate::{
    case::{Context, Mismatch},
    ue::PATIENCE,
};

const QUEUE: usize = 256;

pub(super) struct Wire {
    shared: Rc<Shared>,
    inbox: mpsc::Receiver<Envelope>,
}

struct Shared {
    cx: Context,
    address: SocketAddr,
    udp: UdpSocket,
    inbox: mpsc::Sender<Envelope>,
    /// A flow's `connection` counts them from 1.
    connections: RefCell<Vec<mpsc::Sender<Bytes>>>,
}

impl Wire {
    /// Listens at `address` by UDP and TCP.
    pub(super) async fn listen(cx: &Context, address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        let address = listener.local_addr()?;
        let udp = UdpSocket::bind(address).await?;
        udp.writable().await?;
        let (sender, inbox) = mpsc::channel(QUEUE);
        let shared = Rc::new(Shared {
            cx: cx.clone(),
            address,
            udp,
            inbox: sender,
            connections: RefCell::default(),
        });
        spawn_local(shared.clone().receive_datagrams());
        spawn_local(shared.clone().accept(listener));
        Ok(Self { shared, inbox })
    }

    pub(super) fn address(&self) -> SocketAddr {
        self.shared.address
    }

    pub(super) async fn connect(&self, server: SocketAddr) -> io::Result<Flow> {
        let socket = match server {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        socket.bind(SocketAddr::new(self.address().ip(), 0))?;
        let stream = timeout(PATIENCE, socket.connect(server)).await??;
        self.shared.clone().start(stream)
    }

    /// What cannot be sent is lost, and a step then waits in vain for its effect.
    pub(super) fn send(&self, envelope: &Envelope) {
        let (Hop::Flow(flow), shared) = (&envelope.hop, &self.shared) else {
            return;
        };
        let bytes = envelope.message.to_bytes();
        shared.record(Direction::Out, *flow, &bytes);
        match (flow.connection as usize).checked_sub(1) {
            Some(at) => drop(shared.connections.borrow()[at].try_send(bytes)),
            None => drop(shared.udp.try_send_to(&bytes, flow.remote)),
        }
    }

    pub(super) async fn recv(&mut self) -> Envelope {
        self.inbox.recv().await.expect("`shared` holds a sender")
    }
}

impl Shared {
    async fn receive_datagrams(self: Rc<Self>) {
        let mut buffer = vec![0; usize::from(u16::MAX)];
        loop {
            if let Ok((length, from)) = self.udp.recv_from(&mut buffer).await
                && !buffer[..length].trim_ascii().is_empty()
            {
                let bytes = &buffer[..length];
                let flow = Flow::udp(self.address, from);
                self.take_in(flow, bytes, Message::parse(bytes.to_vec()))
                    .await;
            }
        }
    }

    async fn accept(self: Rc<Self>, listener: TcpListener) {
        while let Ok((stream, _)) = listener.accept().await {
            let _ = self.clone().start(stream);
        }
    }

    fn start(self: Rc<Self>, stream: TcpStream) -> io::Result<Flow> {
        stream.set_nodelay(true)?;
        let (sender, outbox) = mpsc::channel(QUEUE);
        self.connections.borrow_mut().push(sender);
        let flow = Flow {
            transport: Transport::Tcp,
            connection: self.connections.borrow().len() as u64,
            ..Flow::udp(stream.local_addr()?, stream.peer_addr()?)
        };
        spawn_local(self.serve(stream, flow, outbox));
        Ok(flow)
    }

    async fn serve(
        self: Rc<Self>,
        mut stream: TcpStream,
        flow: Flow,
        mut outbox: mpsc::Receiver<Bytes>,
    ) -> io::Result<()> {
        let (mut framer, mut buffer) = (Framer::new(Limits::default()), vec![0; 4096]);
        loop {
            tokio::select! {
                Some(bytes) = outbox.recv() => stream.write_all(&bytes).await?,
                length = stream.read(&mut buffer) => match length? {
                    0 => return Ok(()),
                    length => framer.push(&buffer[..length]),
                },
            }
            while let Some(frame) = framer.next_frame() {
                match frame {
                    Frame::Ping => stream.write_all(b"\r\n").await?,
                    Frame::Message(bytes, parsed) => self.take_in(flow, &bytes, parsed).await,
                    Frame::Broken(bytes, malformed) => {
                        self.take_in(flow, &bytes, Err(malformed)).await;
                        return Ok(());
                    }
                }
            }
        }
    }

    async fn take_in(&self, flow: Flow, bytes: &[u8], parsed: Result<Message, Malformed>) {
        self.record(Direction::In, flow, bytes);
        match parsed {
            Ok(message) => drop(self.inbox.send(Envelope::received(flow, message)).await),
            Err(malformed) => self.cx.fault(Mismatch::new("well-formed SIP", malformed)),
        }
    }

    fn record(&self, direction: Direction, flow: Flow, bytes: &[u8]) {
        let transport = match flow.transport {
            Transport::Udp => mcx_trace::Transport::Udp,
            _ => mcx_trace::Transport::Tcp,
        };
        let message = mcx_trace::Message::new(direction, Protocol::Sip, transport, bytes.to_vec());
        self.cx
            .tap()
            .message(message.between(flow.local, flow.remote));
    }
}
