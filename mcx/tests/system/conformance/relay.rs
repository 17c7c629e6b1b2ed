//! A relay for SIP over UDP and for floor control, which can alter or drop what the server sends.
//!
//! Every party gets a stand-in socket. What Q sends to the stand-in of P reaches P from the
//! stand-in of Q. The floor ports in SDP are replaced with those of their stand-ins.

use std::{
    collections::HashMap,
    net::{IpAddr, SocketAddr, UdpSocket},
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
    time::Duration,
};

use tokio::net::TcpSocket;

/// Gives what to deliver in place of a datagram from the server.
pub(super) type Fault = fn(Vec<u8>) -> Option<Vec<u8>>;

/// Its threads end soon after it is dropped.
pub(super) struct Relay {
    server: SocketAddr,
    fault: Fault,
    stand_ins: Mutex<HashMap<SocketAddr, Arc<UdpSocket>>>,
    /// Whether each floor port seen in SDP is the server's.
    floor_ports: Mutex<HashMap<SocketAddr, bool>>,
    spoiled: AtomicUsize,
}

impl Relay {
    pub(super) fn to(server: SocketAddr, fault: Fault) -> Arc<Self> {
        Arc::new(Self {
            server,
            fault,
            stand_ins: Mutex::default(),
            floor_ports: Mutex::default(),
            spoiled: AtomicUsize::new(0),
        })
    }

    /// Where the UEs send SIP.
    pub(super) fn address(self: &Arc<Self>) -> SocketAddr {
        self.stand_in(self.server).local_addr().unwrap()
    }

    /// How many datagrams the fault has altered or dropped.
    pub(super) fn spoiled(&self) -> usize {
        self.spoiled.load(Ordering::Relaxed)
    }

    fn stand_in(self: &Arc<Self>, party: SocketAddr) -> Arc<UdpSocket> {
        let mut stand_ins = self.stand_ins.lock().unwrap();
        let socket = stand_ins.entry(party).or_insert_with(|| {
            let (socket, closed) = (0..100).find_map(|_| udp_only(self.server.ip())).unwrap();
            let socket = Arc::new(socket);
            let (relay, own) = (Arc::downgrade(self), socket.clone());
            thread::spawn(move || {
                Self::serve(&relay, &own, party);
                drop(closed);
            });
            socket
        });
        socket.clone()
    }

    fn serve(relay: &Weak<Self>, socket: &UdpSocket, party: SocketAddr) {
        socket
            .set_read_timeout(Some(Duration::from_millis(200)))
            .unwrap();
        let mut buffer = vec![0; 65_536];
        loop {
            let received = socket.recv_from(&mut buffer);
            let Some(relay) = relay.upgrade() else { return };
            if let Ok((length, from)) = received {
                relay.forward(&buffer[..length], from, party);
            }
        }
    }

    fn forward(self: &Arc<Self>, datagram: &[u8], from: SocketAddr, to: SocketAddr) {
        let from_server =
            from == self.server || self.floor_ports.lock().unwrap().get(&from) == Some(&true);
        let mut delivered = Some(datagram.to_vec());
        if from_server {
            delivered = delivered.and_then(self.fault);
            let spoiled = delivered.as_deref() != Some(datagram);
            self.spoiled.fetch_add(spoiled.into(), Ordering::Relaxed);
        }
        if let Some(mut datagram) = delivered {
            self.divert_floor_control(&mut datagram, from_server);
            let _ = self.stand_in(from).send_to(&datagram, to);
        }
    }

    /// Ephemeral ports have five digits, so Content-Length stays right.
    fn divert_floor_control(self: &Arc<Self>, datagram: &mut [u8], from_server: bool) {
        const LINE: &[u8] = b"\nm=application ";
        let digits = find(datagram, LINE).and_then(|at| datagram[at + LINE.len()..].get_mut(..5));
        if let Some(digits) = digits
            && let Ok(port) = String::from_utf8_lossy(digits).parse()
        {
            let party = SocketAddr::new(self.server.ip(), port);
            self.floor_ports.lock().unwrap().insert(party, from_server);
            let stand_in = self.stand_in(party).local_addr().unwrap();
            digits.copy_from_slice(stand_in.port().to_string().as_bytes());
        }
    }
}

/// A UDP socket, and a hold on the TCP port of its number: a large request tries that first, and must not reach another test.
fn udp_only(ip: IpAddr) -> Option<(UdpSocket, TcpSocket)> {
    let tcp = TcpSocket::new_v4().unwrap();
    tcp.bind((ip, 0).into()).unwrap();
    Some((UdpSocket::bind(tcp.local_addr().unwrap()).ok()?, tcp))
}

pub(super) fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    bytes
        .windows(wanted.len())
        .position(|window| window == wanted)
}
