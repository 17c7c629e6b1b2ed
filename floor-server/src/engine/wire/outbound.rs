use std::{
    net::SocketAddr,
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use mcx_media::{
    floor::{self, Kind},
    rtcp,
};
use mcx_trace::Direction;

use super::{EndpointId, PortId, Wire};
use crate::engine::{
    drops::Dropped,
    endpoint::{Audio, Channel},
};

/// The first bit of the subtype (TS 24.380 8.2.2).
const ACK_REQUIRED: u8 = 0x10;

const MAX_UNSENT: usize = 16;
/// Short, because what a caller said while the call rang is not for the callee.
const UNSENT_LIFE: Duration = Duration::from_millis(300);

impl Wire {
    pub(in crate::engine) fn send_audio(&mut self, id: EndpointId, audio: Audio<'_>) {
        let Some(remote) = self
            .endpoints
            .get(id.0)
            .and_then(|endpoint| endpoint.remote.as_ref())
        else {
            return self.keep_unsent(id, audio);
        };
        let (channel, datagram) = match audio {
            Audio::Rtp(_) if !remote.receives => return,
            Audio::Rtp(datagram) => (Channel::Rtp, datagram),
            Audio::Rtcp(datagram) if remote.rtcp == remote.rtp => (Channel::Rtp, datagram),
            Audio::Rtcp(datagram) => (Channel::Rtcp, datagram),
        };
        if matches!(audio, Audio::Rtp(_)) && self.multicast(id, datagram).is_some() {
            return;
        }
        if let Err(reason) = self.send(id, channel, datagram) {
            self.drops.count(reason);
        }
    }

    /// The answer that lets a client talk may overtake the command that connects the way on.
    fn keep_unsent(&mut self, id: EndpointId, audio: Audio<'_>) {
        let (Some(endpoint), Audio::Rtp(datagram)) = (self.endpoints.get_mut(id.0), audio) else {
            return self.drops.count(Dropped::NotConnected);
        };
        if endpoint.unsent.len() == MAX_UNSENT {
            endpoint.unsent.remove(0);
            self.drops.count(Dropped::NotConnected);
        }
        endpoint.unsent.push((Instant::now(), datagram.to_vec()));
    }

    /// Sends the speech that an endpoint kept until it was connected.
    pub(super) fn send_unsent(&mut self, id: EndpointId) {
        for (time, datagram) in std::mem::take(&mut self.endpoints[id.0].unsent) {
            match time.elapsed() < UNSENT_LIFE {
                true => self.send_audio(id, Audio::Rtp(&datagram)),
                false => self.drops.count(Dropped::NotConnected),
            }
        }
    }

    /// Sends one control packet, under the SSRC that the peer asked for (TS 24.380 6.4.2).
    pub(in crate::engine) fn send_control(&mut self, id: EndpointId, mut packet: Vec<u8>) {
        self.address(id, &mut packet);
        match self.send(id, Channel::Floor, &packet) {
            Ok(peer) => self.endpoints[id.0].trace(&self.tap, Direction::Out, peer, &packet),
            Err(reason) => self.drops.count(reason),
        }
    }

    /// Notes a floor message that reached the peer on a bearer. Its Floor Ack is not the peer's to send.
    pub(super) fn note_shared(&mut self, id: EndpointId, mut packet: Vec<u8>) {
        if let Some(first) = packet.first_mut() {
            *first &= !ACK_REQUIRED;
        }
        self.address(id, &mut packet);
    }

    /// Gives a control packet the peer's SSRC, and remembers it if it tells the floor's state.
    fn address(&mut self, id: EndpointId, packet: &mut [u8]) {
        let Some(endpoint) = self.endpoints.get_mut(id.0) else {
            return;
        };
        if let Some(ssrc) = endpoint.remote.and_then(|remote| remote.floor_ssrc)
            && let Some(field) = packet.get_mut(4..8)
        {
            field.copy_from_slice(&ssrc.to_be_bytes());
        }
        match packet
            .first()
            .filter(|_| packet.get(8..12) == Some(&floor::NAME))
            .and_then(|first| Kind::from_subtype(first & 0x1f))
        {
            Some(Kind::Granted | Kind::Taken | Kind::Idle) => {
                endpoint.floor_state = Some(packet.to_vec())
            }
            Some(Kind::Revoke) => endpoint.floor_state = None,
            _ => {}
        }
    }

    fn send(
        &self,
        id: EndpointId,
        channel: Channel,
        datagram: &[u8],
    ) -> Result<SocketAddr, Dropped> {
        let endpoint = self.endpoints.get(id.0).ok_or(Dropped::NotConnected)?;
        let port = &endpoint.ports[channel as usize];
        let destination = port
            .latch
            .as_ref()
            .ok_or(Dropped::NotConnected)?
            .destination();
        self.send_to(
            PortId {
                endpoint: id,
                channel,
            },
            destination,
            datagram,
        )?;
        Ok(destination)
    }

    pub(in crate::engine) fn send_to(
        &self,
        id: PortId,
        destination: SocketAddr,
        datagram: &[u8],
    ) -> Result<(), Dropped> {
        let endpoint = self
            .endpoints
            .get(id.endpoint.0)
            .ok_or(Dropped::NotConnected)?;
        let (channel, port) = (id.channel, &endpoint.ports[id.channel as usize]);
        if !self
            .own_ports
            .allow(endpoint.own_port(channel), destination)
        {
            return Err(Dropped::BadDestination);
        }
        let srtcp = endpoint.srtcp.as_ref().filter(|_| rtcp::is_rtcp(datagram));
        let protected = srtcp
            .map(|srtcp| match channel {
                Channel::Floor => srtcp.protect(datagram),
                Channel::Rtp | Channel::Rtcp => srtcp.relay(datagram),
            })
            .transpose()
            .or(Err(Dropped::SrtcpUnsendable))?;
        let datagram = protected.as_deref().unwrap_or(datagram);
        // A subnet's broadcast address fails here, because the socket lacks SO_BROADCAST.
        port.socket
            .udp
            .send_to(datagram, destination)
            .map_err(|_| Dropped::SocketError)?;
        self.meter.forwarded.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }
}
