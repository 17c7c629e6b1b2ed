//! Bearer activation: what gives the packets of an MBMS bearer somewhere to go.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
};

use mcx_media::plane::mbms::BearerConfig;
use mcx_types::Service;
use nix::{
    errno::Errno,
    ifaddrs::getifaddrs,
    net::if_::{InterfaceFlags, if_nametoindex},
};
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

use crate::ports::VIDEO_BUFFER;

/// An activated bearer, until it is dropped.
pub(crate) trait Outlet: Send {
    /// Sends one datagram to a subchannel. It neither blocks nor allocates.
    fn send(&self, subchannel: SocketAddr, datagram: &[u8]) -> io::Result<()>;

    /// Where its datagrams come from, for the trace.
    fn source(&self) -> SocketAddr;
}

/// Whether a failure to send only says that a buffer is full, which passes.
pub(crate) fn is_congestion(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock || error.raw_os_error() == Some(Errno::ENOBUFS as i32)
}

/// A bearer that is plain IP multicast.
pub(crate) struct Multicast {
    udp: UdpSocket,
    source: SocketAddr,
}

struct Interface {
    name: String,
    index: u32,
    loopback: bool,
    v4: Option<Ipv4Addr>,
}

impl Multicast {
    /// An error is in plain words.
    pub(crate) fn activate(config: &BearerConfig) -> Result<Self, String> {
        let group = config.address;
        let interface = Interface::find(config.interface.as_deref())?;
        Self::open(config, &interface).map_err(|error| {
            let hint = if group.is_ipv6() && interface.loopback {
                format!("; loopback carries IPv6 multicast only with a route, so name another interface or run `ip -6 route add local {group} dev {}`", interface.name)
            } else {
                String::new()
            };
            format!("{group} cannot be reached through {}: {error}{hint}", interface.name)
        })
    }

    fn open(config: &BearerConfig, interface: &Interface) -> io::Result<Self> {
        let (group, ttl) = (config.address, config.ttl);
        // Connecting looks the route up, and sends nothing.
        let probe = UdpSocket::from(interface.socket(group, ttl)?);
        probe.connect((group, 9))?;

        let socket = interface.socket(group, ttl)?;
        // Linux honours a TTL of 0 only while the machine is a member of the group.
        match group {
            _ if ttl > 0 || interface.loopback => {}
            IpAddr::V4(group) => socket
                .join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(interface.index))?,
            IpAddr::V6(group) => socket.join_multicast_v6(&group, interface.index)?,
        }
        if config.service == Service::Mcvideo {
            socket.set_send_buffer_size(VIDEO_BUFFER)?;
        }
        socket.set_nonblocking(true)?;
        let udp = UdpSocket::from(socket);
        let source = (probe.local_addr()?.ip(), udp.local_addr()?.port()).into();
        Ok(Self { udp, source })
    }
}

impl Outlet for Multicast {
    fn send(&self, subchannel: SocketAddr, datagram: &[u8]) -> io::Result<()> {
        self.udp.send_to(datagram, subchannel).map(drop)
    }

    fn source(&self) -> SocketAddr {
        self.source
    }
}

impl Interface {
    /// The one of this name, or else loopback.
    fn find(name: Option<&str>) -> Result<Self, String> {
        let is_loopback = |flags: InterfaceFlags| flags.contains(InterfaceFlags::IFF_LOOPBACK);
        let entries: Vec<_> = getifaddrs()
            .map_err(|error| format!("the network interfaces cannot be listed: {error}"))?
            .filter(|entry| {
                name.map_or(is_loopback(entry.flags), |name| {
                    name == entry.interface_name
                })
            })
            .collect();
        let missing = || {
            format!(
                "there is no network interface {}",
                name.unwrap_or("for loopback")
            )
        };
        let first = entries.first().ok_or_else(missing)?;
        let name = first.interface_name.clone();
        if !first.flags.contains(InterfaceFlags::IFF_UP) {
            return Err(format!("the network interface {name} is down"));
        }
        Ok(Self {
            index: if_nametoindex(name.as_str()).map_err(|_| missing())?,
            loopback: is_loopback(first.flags),
            v4: entries
                .iter()
                .find_map(|entry| Some(entry.address?.as_sockaddr_in()?.ip())),
            name,
        })
    }

    /// A bound socket whose multicast leaves by this interface.
    fn socket(&self, group: IpAddr, ttl: u8) -> io::Result<Socket> {
        let socket = Socket::new(Domain::for_address((group, 0).into()), Type::DGRAM, None)?;
        let local: IpAddr = if group.is_ipv4() {
            let own = self
                .v4
                .ok_or_else(|| io::Error::other("it has no IPv4 address"))?;
            socket.set_multicast_if_v4(&own)?;
            socket.set_multicast_ttl_v4(ttl.into())?;
            own.into()
        } else {
            socket.set_only_v6(true)?;
            socket.set_multicast_if_v6(self.index)?;
            socket.set_multicast_hops_v6(ttl.into())?;
            Ipv6Addr::UNSPECIFIED.into()
        };
        socket.bind(&SocketAddr::new(local, 0).into())?;
        Ok(socket)
    }
}
