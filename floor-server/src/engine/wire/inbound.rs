use std::{io::ErrorKind, net::SocketAddr, time::Instant};

use mcx_media::{
    call_control::ReasonCode,
    floor::{Kind, Message},
    rtcp, srtp, transmission,
};
use mcx_trace::Direction;
use mcx_types::{Deviation, Deviations};

use super::{Datagram, EndpointId, PortId, Wire, explain};
use crate::engine::{
    drops::Dropped,
    endpoint::{Class, Early, Inbound, Owner, Packet},
    latch::Source,
    protocol::Protocol,
    stream::{Channel, Stream},
};

/// The turns that a control message may leave to video, so that a flood of that cannot keep it unread.
const MAX_TURNS_PASSED: u16 = 256;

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

    /// Whether a control port is to be read now. It is not while it is empty, nor while video waits that
    /// may have been sent before: the end of a transmission must not overtake its last frame. That
    /// video is read in its own turns, which are short enough for everybody's speech.
    pub(in crate::engine) fn is_turn_of(&mut self, id: PortId) -> bool {
        let video = PortId {
            channel: Channel::VideoRtp,
            ..id
        };
        if self.port(video).is_none() {
            return true;
        }
        if !self.has_datagram(id) {
            return false;
        }
        let is_behind = self.has_datagram(video) && !self.goes_before_video(id);
        let Some(port) = self.port(id) else {
            return false;
        };
        let passes = is_behind && port.turns_passed < MAX_TURNS_PASSED;
        port.turns_passed = if passes { port.turns_passed + 1 } else { 0 };
        if passes {
            self.mark_ready(video);
            self.mark_ready(id);
        }
        !passes
    }

    /// Whether a message from the controlling function waits at this control port that is not an
    /// ending. It may be what lets the client receive the video behind it (TS 24.581 6.2.5.1, 6.4.2).
    pub(in crate::engine) fn goes_before_video(&mut self, id: PortId) -> bool {
        use transmission::Kind::{EndNotify, Idle, ReceptionEndRequest};
        let endpoint = self.endpoints.get_mut(id.endpoint.0);
        let network = endpoint.filter(|it| matches!(it.owner, Owner::Network(_)));
        let mut head = [0; 12];
        network
            .and_then(|it| it.port(id.channel)?.socket.udp.peek_from(&mut head).ok())
            .and_then(|(length, _)| transmission::Kind::of_packet(head.get(..length)?))
            .is_some_and(|kind| !matches!(kind, ReceptionEndRequest | EndNotify | Idle))
    }

    /// An error counts as one, so that reading reports it.
    fn has_datagram(&mut self, id: PortId) -> bool {
        self.port(id).is_some_and(|port| {
            let peeked = port.socket.udp.peek_from(&mut [0]);
            !peeked.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
        })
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
        let endpoint = self
            .endpoints
            .get_mut(id.endpoint.0)
            .ok_or(Dropped::NotConnected)?;
        let class = Class::of(endpoint.protocol(), id.channel, packet.plain)?;
        let (source, owner) = (packet.peer, endpoint.owner);
        if self
            .own_ports
            .is_echo(endpoint.own_port(id.channel), source)
        {
            return Err(Dropped::Stranger);
        }
        if endpoint.remote.is_none() {
            endpoint.early.push((id.channel, Early::new(packet, now)));
            if endpoint.early.len() > endpoint.max_kept() {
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
            Class::Media(media) => return Ok(Some((owner, Inbound::Media(media)))),
            Class::ControlOnAudioPort => return Err(self.misplaced_control(id, packet)),
            Class::Control => self.read_control(id.endpoint, packet, now),
            Class::KeepAlive => match id.channel.rtp_of().filter(|_| !packet.plain.is_empty()) {
                Some(stream) => return Ok(Some((owner, Inbound::KeepAlive(stream, packet.plain)))),
                None => (Inbound::Control(Vec::new(), None), false),
            },
        };
        if id.channel == Channel::Floor {
            self.repeat_lost(id.endpoint, moved, expects_answer);
        }
        Ok(Some((owner, inbound)))
    }

    /// If the peer has `moved`, what was sent to the address in its SDP is lost. An answer will
    /// supersede the state of a floor; all else is repeated.
    fn repeat_lost(&mut self, id: EndpointId, moved: bool, expects_answer: bool) {
        let endpoint = &mut self.endpoints[id.0];
        let unconfirmed = endpoint.unconfirmed.take();
        if moved {
            let state = endpoint.floor_state.take_if(|_| !expects_answer);
            for packet in unconfirmed.into_iter().flatten().chain(state) {
                self.send_control(id, packet);
            }
        }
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
        let (protocol, words) = (endpoint.protocol(), endpoint.protocol().words());
        let (mut packets, mut acknowledge, mut expects_answer) = (Vec::new(), None, false);
        for packet in rtcp::packets(datagram.plain).into_iter().flatten() {
            let Some(app) = packet.app() else { continue };
            let mut deviations = Deviations::default();
            let reason = ReasonCode::of_acknowledge(app, &mut deviations);
            if !protocol.has_name(app.name) && reason.is_none() {
                self.drops.count(Dropped::FloorUnknown);
                if self
                    .drops
                    .may_explain(&mut endpoint.explained, Dropped::FloorUnknown, now)
                {
                    endpoint
                        .subject()
                        .refusal(&self.tap, explain::unknown(words, app));
                }
                continue;
            }
            // A transmission message is read here only for its findings.
            let message = match protocol {
                Protocol::Floor => Message::decode(packet, &mut deviations),
                Protocol::Transmission => {
                    transmission::Message::decode(packet, &mut deviations).and(None)
                }
            };
            if let Some(ours) = ours.filter(|&ours| ours != app.ssrc && reason.is_none()) {
                let detail = format!(
                    "a {} message has the SSRC {}, not our {} {ours}",
                    words.noun, app.ssrc, words.ssrc_parameter
                );
                deviations.note("floor-ssrc", words.ports_clause, detail);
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
                        endpoint
                            .subject()
                            .refusal(&self.tap, explain::strict(words));
                    }
                }
            }
        }
        (Inbound::Control(packets, acknowledge), expects_answer)
    }

    /// It is never served: relayed as a report, it would reach the others as if from the server.
    fn misplaced_control(&self, id: PortId, packet: Packet<'_>) -> Dropped {
        let words = self.endpoints[id.endpoint.0].protocol().words();
        let port = match id.channel.stream() {
            Some(Stream::Video) => "a video",
            _ => "an audio",
        };
        let deviation = Deviation {
            code: "floor-on-audio-port",
            clause: words.ports_clause,
            detail: format!(
                "a {} message came to {port} port, not to that of m=application",
                words.noun
            ),
        };
        self.endpoints[id.endpoint.0]
            .tolerate(&self.tap, id.channel, packet, [deviation])
            .ok();
        Dropped::FloorOnAudioPort
    }
}
