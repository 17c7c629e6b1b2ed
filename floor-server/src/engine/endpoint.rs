//! One side on sockets, and what arrives at it.

use std::{
    collections::VecDeque,
    net::SocketAddr,
    time::{Duration, Instant},
};

use mcx_media::{
    call_control::ReasonCode,
    floor,
    plane::{LegId, ParticipantId, Remote, Side},
    rtcp::{self, App},
    rtp, srtp,
};
use mcx_types::UserId;

use super::{
    MAX_DATAGRAM,
    access::Access,
    drops::{Dropped, Explained},
    latch::Latch,
    own_ports::OwnPort,
    protocol::Protocol,
    stream::{Channel, Media, Stream},
};
use crate::ports::Socket;

/// An early datagram that is older than this only latches: its sender has moved on.
const EARLY_LIFE: Duration = Duration::from_secs(1);
/// How many datagrams wait in each direction for the peer's SDP. With video they may be a key frame.
const MAX_KEPT: usize = 16;
const MAX_KEPT_WITH_VIDEO: usize = 128;

/// Whose side an endpoint is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Client(LegId),
    Network(LegId),
    Participant(ParticipantId),
}

pub(super) struct Endpoint {
    /// In the order of [`Channel::ALL`].
    pub(super) ports: Vec<Port>,
    pub(super) side: Side,
    pub(super) owner: Owner,
    pub(super) user: Option<UserId>,
    pub(super) call: String,
    pub(super) remote: Option<Remote>,
    /// What came before the peer's SDP did.
    pub(super) early: Vec<(Channel, Early)>,
    /// RTP for the peer that came before its SDP did, with the time.
    pub(super) unsent: Vec<(Instant, Stream, Vec<u8>)>,
    /// The last Floor Granted, Taken or Idle, to repeat if the peer turns out to be elsewhere.
    pub(super) floor_state: Option<Vec<u8>>,
    /// MCVideo's state is in no single message, so all are kept for that until the peer is heard.
    pub(super) unconfirmed: Option<VecDeque<Vec<u8>>>,
    /// That of the last control message to the peer.
    pub(super) control_ssrc: u32,
    pub(super) srtcp: Option<srtp::Rtcp>,
    /// The last floor datagram under an unknown key, which may have overtaken that key.
    pub(super) unopened: Option<Early>,
    pub(super) access: Access,
    pub(super) explained: Explained,
}

pub(super) struct Port {
    pub(super) socket: Socket,
    pub(super) latch: Option<Latch>,
    /// Whether it is in the queue of ports to be read.
    pub(super) ready: bool,
    /// How many turns in a row it has left to the video that came before its next datagram.
    pub(super) turns_passed: u16,
}

/// A datagram from or to `peer`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Packet<'a> {
    pub(super) peer: SocketAddr,
    pub(super) plain: &'a [u8],
    /// Its form on the wire, if that is SRTCP under a key that we have.
    pub(super) sealed: Option<&'a [u8]>,
}

pub(super) struct Early {
    pub(super) source: SocketAddr,
    pub(super) time: Instant,
    pub(super) datagram: Vec<u8>,
    sealed: Option<Vec<u8>>,
    /// It may be from the port's last peer, so it counts only if the new SDP names its source.
    pub(super) doubtful: bool,
}

/// What a peer's datagram holds for a leg or a conference.
pub(super) enum Inbound<'a> {
    Media(Media<'a>),
    /// An RTP header alone.
    KeepAlive(Stream, &'a [u8]),
    /// Floor control packets, one message in each, and the Acknowledge of call control.
    Control(Vec<Vec<u8>>, Option<ReasonCode>),
}

/// What a well-formed datagram is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Class<'a> {
    KeepAlive,
    Media(Media<'a>),
    Control,
    ControlOnAudioPort,
}

impl<'a> Class<'a> {
    /// Media may be SRTP, so only its headers are looked at here.
    pub(super) fn of(
        protocol: Protocol,
        channel: Channel,
        datagram: &'a [u8],
    ) -> Result<Self, Dropped> {
        if datagram.len() > MAX_DATAGRAM {
            return Err(Dropped::TooLong);
        }
        if datagram.is_empty() {
            return Ok(Self::KeepAlive);
        }
        if rtcp::is_rtcp(datagram) {
            let is_floor = |app: App<'_>| protocol.is_control(app.name);
            let floor = rtcp::packets(datagram)
                .map(|mut all| all.any(|packet| packet.app().is_some_and(is_floor)));
            return match (channel.stream(), floor) {
                (None, Ok(_)) => Ok(Self::Control),
                (None, Err(_)) => Err(Dropped::RtcpMalformed),
                (_, Ok(true)) => Ok(Self::ControlOnAudioPort),
                (Some(stream), _) => Ok(Self::Media(Media::Rtcp(stream, datagram))),
            };
        }
        match (channel.rtp_of(), rtp::Header::read(datagram)) {
            (_, Some(_)) if datagram.len() == rtp::HEADER_LENGTH => Ok(Self::KeepAlive),
            (Some(stream), Some(_)) => Ok(Self::Media(Media::Rtp(stream, datagram))),
            (Some(_), None) => Err(Dropped::RtpMalformed),
            (None, _) => Err(Dropped::RtcpMalformed),
        }
    }
}

impl<'a> Packet<'a> {
    /// As it is on the wire.
    pub(super) fn new(peer: SocketAddr, datagram: &'a [u8]) -> Self {
        Self {
            peer,
            plain: datagram,
            sealed: None,
        }
    }
}

impl Early {
    pub(super) fn new(packet: Packet<'_>, time: Instant) -> Self {
        Self {
            source: packet.peer,
            time,
            datagram: packet.plain.to_vec(),
            sealed: packet.sealed.map(<[u8]>::to_vec),
            doubtful: false,
        }
    }

    pub(super) fn packet(&self) -> Packet<'_> {
        Packet {
            sealed: self.sealed.as_deref(),
            ..Packet::new(self.source, &self.datagram)
        }
    }

    pub(super) fn is_fresh(&self, now: Instant) -> bool {
        now.saturating_duration_since(self.time) < EARLY_LIFE
    }
}

impl Endpoint {
    pub(super) fn port(&mut self, channel: Channel) -> Option<&mut Port> {
        self.ports.get_mut(channel as usize)
    }

    pub(super) fn protocol(&self) -> Protocol {
        match self.side.video {
            Some(_) => Protocol::Transmission,
            None => Protocol::Floor,
        }
    }

    pub(super) fn max_kept(&self) -> usize {
        match self.protocol() {
            Protocol::Transmission => MAX_KEPT_WITH_VIDEO,
            Protocol::Floor => MAX_KEPT,
        }
    }

    /// Notes a control message to the peer.
    pub(super) fn note_sent(&mut self, packet: &[u8]) {
        if let Some([_, _, _, _, ssrc @ ..]) = packet.first_chunk::<8>() {
            self.control_ssrc = u32::from_be_bytes(*ssrc);
        }
        if let Some(unconfirmed) = &mut self.unconfirmed {
            if unconfirmed.len() == MAX_KEPT {
                unconfirmed.pop_front();
            }
            unconfirmed.push_back(packet.to_vec());
        }
        match floor::Kind::of_packet(packet) {
            Some(floor::Kind::Granted | floor::Kind::Taken | floor::Kind::Idle) => {
                self.floor_state = Some(packet.to_vec())
            }
            Some(floor::Kind::Revoke) => self.floor_state = None,
            _ => {}
        }
    }

    /// A floor message has come from the peer.
    pub(super) fn note_received(&mut self, kind: floor::Kind, now: Instant) {
        if let Owner::Client(_) = self.owner {
            let told = self.floor_state.as_deref().and_then(floor::Kind::of_packet);
            self.access
                .on_received(kind, told == Some(floor::Kind::Granted), now);
        }
    }

    /// `channel` is one that it has.
    pub(super) fn own_port(&self, channel: Channel) -> OwnPort {
        OwnPort {
            local: self.ports[channel as usize].socket.local,
            advertised: self.side.address,
            owner: self.owner,
        }
    }
}
