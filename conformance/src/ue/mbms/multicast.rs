//! A UE's membership of an IP multicast group.

use std::{
    io,
    net::{IpAddr, SocketAddr, SocketAddrV6},
    rc::Rc,
    time::Instant,
};

use mcx_trace::{Direction, Protocol, Tap, Transport};
use nix::{ifaddrs::getifaddrs, net::if_::if_nametoindex, sys::socket::SockaddrStorage};
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};
use tokio::{
    net::UdpSocket,
    task::{JoinHandle, spawn_local},
};

use crate::{
    case::{Checked, Expected},
    ue::{Ue, mailbox::Mailbox},
};

/// What has come on one port of a group. The UE leaves the group when this is dropped.
pub(super) struct Membership {
    inbox: Rc<Inbox>,
    task: JoinHandle<()>,
}

#[derive(Default)]
struct Inbox {
    speech: Mailbox<Vec<u8>>,
    /// As it came, and when: the key may still be on its way.
    control: Mailbox<(Vec<u8>, Instant)>,
}

impl Membership {
    /// Joins `group` on the PIXIT's interface, or else on the one that faces the server.
    pub(super) fn join(ue: &Ue, group: SocketAddr) -> Checked<Self> {
        let cx = &ue.0.cx;
        let interface = match &cx.pixit().tester.mbms_interface {
            Some(name) => name.clone(),
            None => interface_with(ue.0.flow.local.ip())?,
        };
        let socket =
            open(group, &interface).expected(format!("membership of {group} on {interface}"))?;
        let inbox = Rc::<Inbox>::default();
        let task = spawn_local(receive(socket, group, cx.tap().clone(), inbox.clone()));
        Ok(Self { inbox, task })
    }

    pub(super) fn speech(&self) -> &Mailbox<Vec<u8>> {
        &self.inbox.speech
    }

    /// The next RTCP datagram, if one comes by `deadline`.
    pub(super) async fn control(&self, deadline: Instant) -> Option<(Vec<u8>, Instant)> {
        let within = deadline.saturating_duration_since(Instant::now());
        let next = self.inbox.control.take("", within, |one| Some(one.clone()));
        next.await.ok()
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn interface_with(ip: IpAddr) -> Checked<String> {
    let is_own = |address: SockaddrStorage| match ip {
        IpAddr::V4(ip) => address.as_sockaddr_in().is_some_and(|one| one.ip() == ip),
        IpAddr::V6(ip) => address.as_sockaddr_in6().is_some_and(|one| one.ip() == ip),
    };
    let mut all = getifaddrs().expected("the host's interfaces")?;
    let found = all.find(|one| one.address.is_some_and(is_own));
    found.map(|one| one.interface_name).expected(format!(
        "an interface with {ip}, or [tester] mbms_interface"
    ))
}

fn open(group: SocketAddr, interface: &str) -> io::Result<UdpSocket> {
    let index = if_nametoindex(interface)?;
    let socket = Socket::new(Domain::for_address(group), Type::DGRAM, None)?;
    // Each UE has a socket of its own. Bound to the group, it gets no other group's packets.
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    match group.ip() {
        IpAddr::V4(ip) => {
            socket.bind(&group.into())?;
            socket.join_multicast_v4_n(&ip, &InterfaceIndexOrAddress::Index(index))?;
        }
        IpAddr::V6(ip) => {
            socket.bind(&SocketAddrV6::new(ip, group.port(), 0, index).into())?;
            socket.join_multicast_v6(&ip, index)?;
        }
    }
    UdpSocket::from_std(socket.into())
}

async fn receive(socket: UdpSocket, group: SocketAddr, tap: Tap, inbox: Rc<Inbox>) {
    loop {
        let mut datagram = Vec::with_capacity(2048);
        let Ok((_, from)) = socket.recv_buf_from(&mut datagram).await else {
            continue;
        };
        // RFC 5761 4.
        let protocol = match datagram.get(1) {
            Some(192..=223) => Protocol::Rtcp,
            _ => Protocol::Rtp,
        };
        let record =
            mcx_trace::Message::new(Direction::In, protocol, Transport::Udp, datagram.clone());
        tap.message(record.between(group, from));
        match protocol {
            Protocol::Rtcp => inbox.control.put((datagram, Instant::now())),
            _ => inbox.speech.put(datagram),
        }
    }
}
