//! The sockets and the clock of the relay, on a thread of their own.

use std::{
    cell::RefCell,
    collections::HashMap,
    io,
    net::{IpAddr, SocketAddr},
    rc::Rc,
    time::{Duration, Instant},
};

use socket2::{SockRef, TcpKeepalive};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream},
    sync::{Notify, mpsc},
    task::{self, AbortHandle},
    time,
};

use super::{
    MsrpTls,
    relay::{Action, ConnectionId, Order, Output, Relay, TICK, Target},
};

const READ: usize = 16 << 10;
const AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);
/// The first and the longest pause after a refused connection.
const AFTER_REFUSAL: [Duration; 2] = [Duration::from_millis(50), Duration::from_secs(1)];
/// Keeps a NAT open for a pre-established session, and finds a peer that has vanished.
const KEEPALIVE: Duration = Duration::from_secs(60);

pub(super) struct Driver {
    relay: RefCell<Relay>,
    tasks: RefCell<HashMap<ConnectionId, (Rc<Notify>, AbortHandle)>>,
    tls: MsrpTls,
    listen: IpAddr,
    /// Told when the relay may have timers again.
    has_work: Notify,
}

impl Driver {
    /// Runs in a `LocalSet` until it gets `None`. `listeners` are for TCP and for TLS.
    pub(super) async fn run(
        relay: Relay,
        (listen, listeners): (IpAddr, [TcpListener; 2]),
        tls: MsrpTls,
        mut orders: mpsc::UnboundedReceiver<Option<Order>>,
    ) {
        let driver = Rc::new(Self {
            relay: relay.into(),
            tasks: RefCell::default(),
            tls,
            listen,
            has_work: Notify::new(),
        });
        for (listener, is_secure) in listeners.into_iter().zip([false, true]) {
            task::spawn_local(driver.clone().accept(listener, is_secure));
        }
        task::spawn_local(driver.clone().tick());
        while let Some(Some(order)) = orders.recv().await {
            driver.step(|relay| relay.obey(order));
            driver.has_work.notify_one();
        }
    }

    fn step<T>(self: &Rc<Self>, input: impl FnOnce(&mut Relay) -> T) -> T {
        let mut relay = self.relay.borrow_mut();
        let result = relay.step(Instant::now(), input);
        self.act(&mut relay);
        result
    }

    fn act(self: &Rc<Self>, relay: &mut Relay) {
        while let Some(action) = relay.poll_action() {
            match action {
                Action::Dial(id, target, patience) => {
                    self.spawn(id, |driver, wake| driver.dial(id, target, patience, wake))
                }
                Action::Wake(id) => {
                    if let Some((wake, _)) = self.tasks.borrow().get(&id) {
                        wake.notify_waiters();
                    }
                }
                Action::Drop(id) => {
                    if let Some((_, task)) = self.tasks.borrow_mut().remove(&id) {
                        task.abort();
                    }
                }
            }
        }
    }

    async fn tick(self: Rc<Self>) {
        loop {
            if self.relay.borrow().is_idle() {
                self.has_work.notified().await;
            }
            time::sleep(TICK).await;
            self.step(Relay::handle_tick);
        }
    }

    fn spawn<F>(self: &Rc<Self>, id: ConnectionId, life: impl FnOnce(Rc<Self>, Rc<Notify>) -> F)
    where
        F: Future<Output = Result<(), String>> + 'static,
    {
        let (driver, wake) = (self.clone(), Rc::new(Notify::new()));
        let life = life(self.clone(), wake.clone());
        let task = task::spawn_local(async move {
            let failure = life.await.err();
            driver.step(|relay| relay.handle_end(id, failure));
        });
        (self.tasks.borrow_mut()).insert(id, (wake, task.abort_handle()));
    }

    async fn accept(self: Rc<Self>, listener: TcpListener, is_secure: bool) {
        loop {
            let tcp = match listener.accept().await {
                Ok((tcp, _)) => tcp,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept an MSRP connection");
                    time::sleep(AFTER_FAILED_ACCEPT).await;
                    continue;
                }
            };
            let ends = prepare(&tcp).ok();
            if let Some(id) = ends.and_then(|ends| self.step(|relay| relay.accept(ends, is_secure)))
            {
                self.spawn(id, |driver, wake| async move {
                    if !is_secure {
                        return driver.carry(id, tcp, &wake).await;
                    }
                    let failed = |error| format!("the TLS handshake failed: {error}");
                    let stream = driver.tls.accept(tcp).await.map_err(failed)?;
                    driver.carry(id, stream, &wake).await
                });
                self.has_work.notify_one();
            }
        }
    }

    async fn dial(
        self: Rc<Self>,
        id: ConnectionId,
        target: Target,
        patience: Duration,
        wake: Rc<Notify>,
    ) -> Result<(), String> {
        let address = target.address;
        let failed = |error| {
            format!(
                "cannot connect to {address}: {error}; a peer behind a NAT must answer with a=setup:active"
            )
        };
        let tcp = self.reach(address, patience).await.map_err(failed)?;
        let ends = prepare(&tcp).map_err(failed)?;
        let Some(name) = target.tls_name else {
            self.step(|relay| relay.handle_open(id, ends));
            return self.carry(id, tcp, &wake).await;
        };
        let stream = self.tls.connect(tcp, name, target.fingerprint).await.map_err(|error| {
            format!("TLS to {address} failed: {error}; give its certificate's a=fingerprint, or answer with a=setup:active")
        })?;
        self.step(|relay| relay.handle_open(id, ends));
        self.carry(id, stream, &wake).await
    }

    /// A client may listen only once it has the ACK (TS 24.282 9.2.3.2.4), which we can overtake.
    async fn reach(&self, address: SocketAddr, patience: Duration) -> io::Result<TcpStream> {
        let ([mut pause, longest], end) = (AFTER_REFUSAL, Instant::now() + patience);
        loop {
            match self.connect(address).await {
                Err(error)
                    if error.kind() == io::ErrorKind::ConnectionRefused && Instant::now() < end =>
                {
                    time::sleep(pause).await;
                    pause = longest.min(pause * 2);
                }
                result => return result,
            }
        }
    }

    async fn connect(&self, address: SocketAddr) -> io::Result<TcpStream> {
        let socket = match address {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        if !self.listen.is_unspecified() && self.listen.is_ipv4() == address.is_ipv4() {
            socket.bind((self.listen, 0).into())?;
        }
        socket.connect(address).await
    }

    /// Until the peer closes. One that does so abruptly is no news, so only a timeout is a failure.
    async fn carry(
        self: &Rc<Self>,
        id: ConnectionId,
        stream: impl AsyncRead + AsyncWrite,
        wake: &Notify,
    ) -> Result<(), String> {
        let (reader, writer) = tokio::io::split(stream);
        let writing = async {
            if self.write(id, writer, wake).await.is_err() {
                // What the peer sent before it closed is still to be read, and its responses go nowhere.
                let _ = self.write(id, tokio::io::sink(), wake).await;
            }
            std::future::pending().await
        };
        let ended = tokio::select! {
            ended = self.read(id, reader, wake) => ended,
            never = writing => never,
        };
        match ended {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                Err("the peer has vanished".into())
            }
            _ => Ok(()),
        }
    }

    async fn read(
        self: &Rc<Self>,
        id: ConnectionId,
        mut reader: impl AsyncRead + Unpin,
        wake: &Notify,
    ) -> io::Result<()> {
        let mut buffer = vec![0; READ];
        loop {
            while !self.relay.borrow().wants_input(id) {
                wake.notified().await;
            }
            match reader.read(&mut buffer).await? {
                0 => return Ok(()),
                length => self.step(|relay| relay.handle_input(id, &buffer[..length])),
            }
        }
    }

    async fn write(
        self: &Rc<Self>,
        id: ConnectionId,
        mut writer: impl AsyncWrite + Unpin,
        wake: &Notify,
    ) -> io::Result<()> {
        loop {
            let woken = wake.notified();
            match self.step(|relay| relay.poll_output(id)) {
                Output::Bytes(bytes) => {
                    writer.write_all(&bytes).await?;
                    writer.flush().await?;
                }
                Output::Nothing => woken.await,
                Output::End => return writer.shutdown().await,
            }
        }
    }
}

/// Sets a connection's options, and gives our end and the peer's.
fn prepare(tcp: &TcpStream) -> io::Result<(SocketAddr, SocketAddr)> {
    tcp.set_nodelay(true)?;
    SockRef::from(tcp).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
    // Or the kernel would hide a slow peer behind megabytes, and then seem to stall.
    #[cfg(target_os = "linux")]
    SockRef::from(tcp).set_tcp_notsent_lowat(128 << 10)?;
    let plain = |end: SocketAddr| SocketAddr::new(end.ip().to_canonical(), end.port());
    Ok((plain(tcp.local_addr()?), plain(tcp.peer_addr()?)))
}
