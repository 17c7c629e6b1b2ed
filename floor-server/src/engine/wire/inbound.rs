use std::{io::ErrorKind, net::SocketAddr, time::Instant};

use mcx_media::{
    call_control::ReasonCode,
    floor::{self, Kind, Message},
    rtcp, srtp,
};
use mcx_trace::Direction;
use mcx_types::{Deviation, Deviations};

use super::{Datagram, EndpointId, PortId, Wire, explain};
use crate::engine::{
    drops::Dropped,
    endpoint::{Channel, Class, Early, Inbound, Owner, Packet},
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
        packet: Packet<'_>,
    ) -> Result<Option<Vec<u8>>, Dropped> {
        let Some(endpoint) = self
            .endpoints
            .get_mut(id.endpoint.0)
            .filter(|_| rtcp::is_rtcp(packet.plain))
        else {
            return Ok(None);
        };
        let Some(opened) = endpoint
            .srtcp
            .as_ref()
            .map(|srtcp| srtcp.unprotect(packet.plain))
        else {
            return Ok(None);
        };
        if opened == Err(srtp::Error::UnknownKey) && id.channel == Channel::Floor {
            endpoint.unopened = Some(Early::new(packet, Instant::now()));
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
                    id.channel,
                    packet,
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
        packet: Packet<'a>,
        now: Instant,
    ) -> Result<Option<(Owner, Inbound<'a>)>, Dropped> {
        let (source, class) = (packet.peer, Class::of(id.channel, packet.plain)?);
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
            endpoint.early.push((id.channel, Early::new(packet, now)));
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
            Class::ControlOnAudioPort => return Err(self.misplaced_control(id, packet)),
            Class::Control => self.read_control(id.endpoint, packet, now),
            Class::KeepAlive if id.channel == Channel::Rtp && !packet.plain.is_empty() => {
                return Ok(Some((owner, Inbound::KeepAlive(packet.plain))));
            }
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
        datagram: Packet<'_>,
        now: Instant,
    ) -> (Inbound<'static>, bool) {
        let endpoint = &mut self.endpoints[id.0];
        self.tap
            .message(endpoint.message(Direction::In, Channel::Floor, datagram));
        let ours = endpoint
            .remote
            .and_then(|remote| remote.floor_ssrc)
            .map(|_| endpoint.side.floor_ssrc);
        let (mut packets, mut acknowledge, mut expects_answer) = (Vec::new(), None, false);
        for packet in rtcp::packets(datagram.plain).into_iter().flatten() {
            let Some(app) = packet.app() else { continue };
            let mut deviations = Deviations::default();
            let reason = ReasonCode::of_acknowledge(app, &mut deviations);
            if app.name != floor::NAME && reason.is_none() {
                self.drops.count(Dropped::FloorUnknown);
                if self
                    .drops
                    .may_explain(&mut endpoint.explained, Dropped::FloorUnknown, now)
                {
                    endpoint.subject().refusal(&self.tap, explain::unknown(app));
                }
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
            match endpoint.tolerate(&self.tap, Channel::Floor, datagram, deviations) {
                Ok(()) if reason.is_some() => acknowledge = reason,
                Ok(()) => {
                    if let Some(Message { kind, .. }) = message {
                        expects_answer |= kind != Kind::Ack;
                        endpoint.note_received(kind, now);
                    }
                    packets.push(packet.bytes().to_vec());
                }
                Err(reason) => {
                    self.drops.count(reason);
                    if self.drops.may_explain(&mut endpoint.explained, reason, now) {
                        endpoint.subject().refusal(&self.tap, explain::strict());
                    }
                }
            }
        }
        (Inbound::Control(packets, acknowledge), expects_answer)
    }

    /// It is never served: relayed as a report, it would reach the others as if from the server.
    fn misplaced_control(&self, id: PortId, packet: Packet<'_>) -> Dropped {
        let deviation = Deviation {
            code: "floor-on-audio-port",
            clause: "TS 24.380 4.3.3.1",
            detail: "a floor message came to an audio port, not to that of m=application".into(),
        };
        self.endpoints[id.endpoint.0]
            .tolerate(&self.tap, id.channel, packet, [deviation])
            .ok();
        Dropped::FloorOnAudioPort
    }
}
