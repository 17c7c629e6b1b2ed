use std::{io::ErrorKind, net::SocketAddr, time::Instant};

use mcx_media::{
    call_control::ReasonCode,
    floor::{self, Kind, Message},
    rtcp, srtp,
};
use mcx_trace::Direction;
use mcx_types::{Deviation, Deviations};

use super::{Datagram, EndpointId, PortId, Wire};
use crate::engine::{
    drops::Dropped,
    endpoint::{Channel, Class, Early, Inbound, Owner},
    latch::Source,
};

const MAX_EARLY: usize = 16;

impl Wire {
    /// The next datagram of a port.
    pub(in crate::engine) fn read<'a>(
        &mut self,
        id: PortId,
        buffer: &'a mut [u8],
    ) -> Option<Datagram<'a>> {
        let socket = &self.port(id)?.socket;
        match socket.udp.recv_from(buffer) {
            Ok((length, source)) => Some(Datagram {
                bytes: &buffer[..length],
                source,
                local: socket.local,
            }),
            Err(error) => {
                if error.kind() != ErrorKind::WouldBlock {
                    self.drops.count(Dropped::SocketError);
                }
                None
            }
        }
    }

    /// The RTCP in a datagram, if it is SRTCP for an endpoint that has keys. Speech passes as it is.
    pub(in crate::engine) fn unprotect(
        &mut self,
        id: PortId,
        source: SocketAddr,
        datagram: &[u8],
    ) -> Result<Option<Vec<u8>>, Dropped> {
        let Some(endpoint) = self
            .endpoints
            .get_mut(id.endpoint.0)
            .filter(|_| rtcp::is_rtcp(datagram))
        else {
            return Ok(None);
        };
        let Some(opened) = endpoint
            .srtcp
            .as_ref()
            .map(|srtcp| srtcp.unprotect(datagram))
        else {
            return Ok(None);
        };
        if opened == Err(srtp::Error::UnknownKey) && id.channel == Channel::Floor {
            endpoint.unopened = Some(Early::new(source, Instant::now(), datagram));
        }
        opened.map(Some).map_err(|error| {
            let (code, reason) = match error {
                srtp::Error::Replayed => return Dropped::SrtcpReplayed,
                srtp::Error::OwnSsrc => return Dropped::SrtcpOwnSsrc,
                srtp::Error::Forged => ("srtcp-tag", Dropped::SrtcpForged),
                _ => ("srtcp-mki", Dropped::SrtcpUnknownKey),
            };
            let detail = format!("RTCP must be SRTCP under the client's CSK, but {error}");
            endpoint
                .tolerate(
                    &self.tap,
                    source,
                    [Deviation {
                        code,
                        clause: "TS 33.180 9.4.7",
                        detail,
                    }],
                )
                .ok();
            reason
        })
    }

    /// Checks a datagram's form and source. One that only opens the path, or must wait, gives `None`.
    pub(in crate::engine) fn accept<'a>(
        &mut self,
        id: PortId,
        source: SocketAddr,
        datagram: &'a [u8],
        now: Instant,
    ) -> Result<Option<(Owner, Inbound<'a>)>, Dropped> {
        let class = Class::of(id.channel, datagram)?;
        let endpoint = self
            .endpoints
            .get_mut(id.endpoint.0)
            .ok_or(Dropped::NotConnected)?;
        let owner = endpoint.owner;
        if self
            .own_ports
            .is_echo(endpoint.own_port(id.channel), source)
        {
            return Err(Dropped::Stranger);
        }
        if endpoint.remote.is_none() {
            endpoint
                .early
                .push((id.channel, Early::new(source, now, datagram)));
            if endpoint.early.len() > MAX_EARLY {
                // Speech must not crowd out the Floor Taken that came before it.
                let audio = endpoint
                    .early
                    .iter()
                    .position(|(channel, _)| *channel != Channel::Floor);
                endpoint.early.remove(audio.unwrap_or(0));
                return Err(Dropped::NotConnected);
            }
            return Ok(None);
        }
        let moved = match self.latch(id, source, now) {
            Source::Stranger => return Err(Dropped::Stranger),
            verdict => verdict == Source::Moved,
        };

        let (inbound, expects_answer) = match class {
            Class::Audio(audio) => return Ok(Some((owner, Inbound::Audio(audio)))),
            Class::ControlOnAudioPort => return Err(self.misplaced_control(id.endpoint, source)),
            Class::Control => self.read_control(id.endpoint, source, datagram),
            Class::KeepAlive => (Inbound::Control(Vec::new(), None), false),
        };
        // What was sent to the address in the SDP is lost. An answer will supersede it; else repeat it.
        if moved
            && id.channel == Channel::Floor
            && !expects_answer
            && let Some(state) = self.endpoints[id.endpoint.0].floor_state.take()
        {
            self.send_control(id.endpoint, state);
        }
        Ok(Some((owner, inbound)))
    }

    fn latch(&mut self, id: PortId, source: SocketAddr, time: Instant) -> Source {
        let policy = self.policy;
        let Some(latch) = self.port(id).and_then(|port| port.latch.as_mut()) else {
            return Source::Stranger;
        };
        let verdict = latch.hear(source, time, policy);
        if verdict == Source::Moved {
            tracing::debug!(%source, channel = ?id.channel, "latched");
        }
        verdict
    }

    /// The control packets of a datagram, and whether any asks something of the floor.
    /// Reports and the like only keep the path open.
    fn read_control(
        &mut self,
        id: EndpointId,
        source: SocketAddr,
        datagram: &[u8],
    ) -> (Inbound<'static>, bool) {
        let endpoint = &self.endpoints[id.0];
        endpoint.trace(&self.tap, Direction::In, source, datagram);
        let ours = endpoint
            .remote
            .and_then(|remote| remote.floor_ssrc)
            .map(|_| endpoint.side.floor_ssrc);
        let (mut packets, mut acknowledge, mut expects_answer) = (Vec::new(), None, false);
        for packet in rtcp::packets(datagram).into_iter().flatten() {
            let Some(app) = packet.app() else { continue };
            let mut deviations = Deviations::default();
            let reason = ReasonCode::of_acknowledge(app, &mut deviations);
            if app.name != floor::NAME && reason.is_none() {
                self.drops.count(Dropped::FloorUnknown);
                continue;
            }
            let message = Message::decode(packet, &mut deviations);
            if let Some(ours) = ours.filter(|&ours| ours != app.ssrc && reason.is_none()) {
                let detail = format!(
                    "a floor message has the SSRC {}, not our mc_floor_ssrc {ours}",
                    app.ssrc
                );
                deviations.note("floor-ssrc", "TS 24.380 4.3.3.1", detail);
            }
            match endpoint.tolerate(&self.tap, source, deviations) {
                Ok(()) if reason.is_some() => acknowledge = reason,
                Ok(()) => {
                    expects_answer |= message.is_some_and(|message| message.kind != Kind::Ack);
                    packets.push(packet.bytes().to_vec());
                }
                Err(reason) => self.drops.count(reason),
            }
        }
        (Inbound::Control(packets, acknowledge), expects_answer)
    }

    /// It is never served: relayed as a report, it would reach the others as if from the server.
    fn misplaced_control(&self, id: EndpointId, source: SocketAddr) -> Dropped {
        let deviation = Deviation {
            code: "floor-on-audio-port",
            clause: "TS 24.380 4.3.3.1",
            detail: "a floor message came to an audio port, not to that of m=application".into(),
        };
        self.endpoints[id.0]
            .tolerate(&self.tap, source, [deviation])
            .ok();
        Dropped::FloorOnAudioPort
    }
}
