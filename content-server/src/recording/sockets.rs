//! The server's end of a session with a conference.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
};

use mcx_store::recordings::Ports;
use socket2::SockRef;
use tokio::net::UdpSocket;

/// The most that the media plane forwards.
pub(super) const MAX_DATAGRAM: usize = 4096;
/// Room for some key frames. The system may grant less.
const RECEIVE_BUFFER: usize = 4 << 20;

/// Each is connected to its port of the conference, so nothing else can reach it.
pub(super) struct Sockets {
    pub(super) audio: UdpSocket,
    pub(super) video: UdpSocket,
    pub(super) control: Option<UdpSocket>,
}

impl Sockets {
    pub(super) async fn connect(to: Ports) -> io::Result<(Self, Ports)> {
        let (audio, video) = (connect(to.audio).await?, connect(to.video).await?);
        SockRef::from(&video).set_recv_buffer_size(RECEIVE_BUFFER)?;
        let control = match to.control {
            Some(control) => Some(connect(control).await?),
            None => None,
        };
        let own = Ports {
            audio: audio.local_addr()?,
            video: video.local_addr()?,
            control: control.as_ref().map(UdpSocket::local_addr).transpose()?,
        };
        let sockets = Self {
            audio,
            video,
            control,
        };
        Ok((sockets, own))
    }
}

async fn connect(to: SocketAddr) -> io::Result<UdpSocket> {
    let any: IpAddr = match to {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((any, 0)).await?;
    socket.connect(to).await?;
    Ok(socket)
}
