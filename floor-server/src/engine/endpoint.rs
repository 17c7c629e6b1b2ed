//! One side on sockets, and what arrives at it.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use mcx_media::{
    call_control::{self, ReasonCode},
    floor,
    plane::{LegId, ParticipantId, Remote, Side},
    rtcp::{self, App},
    rtp, srtp,
};
use mcx_trace::{Direction, Message, Protocol, Tap, Transport};
use mcx_types::{Deviation, UserId};

use super::{MAX_DATAGRAM, drops::Dropped, latch::Latch, own_ports::OwnPort};
use crate::ports::Socket;

/// An early datagram that is older than this only latches: its sender has moved on.
const EARLY_LIFE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Channel {
    Rtp,
    Rtcp,
    Floor,
}

impl Channel {
    pub(super) const ALL: [Self; 3] = [Self::Rtp, Self::Rtcp, Self::Floor];
}

/// Whose side an endpoint is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Client(LegId),
    Network(LegId),
    Participant(ParticipantId),
}

pub(super) struct Endpoint {
    pub(super) ports: [Port; 3],
    pub(super) side: Side,
    pub(super) owner: Owner,
    pub(super) user: Option<UserId>,
    pub(super) call: String,
    pub(super) remote: Option<Remote>,
    /// What came before the peer's SDP did.
    pub(super) early: Vec<(Channel, Early)>,
    /// Speech for the peer that came before its SDP did, with the time.
    pub(super) unsent: Vec<(Instant, Vec<u8>)>,
    /// The last Floor Granted, Taken or Idle, to repeat if the peer turns out to be elsewhere.
    pub(super) floor_state: Option<Vec<u8>>,
    pub(super) srtcp: Option<srtp::Rtcp>,
    /// The last floor datagram under an unknown key, which may have overtaken that key.
    pub(super) unopened: Option<Early>,
}

pub(super) struct Port {
    pub(super) socket: Socket,
    pub(super) latch: Option<Latch>,
    /// Whether it is in the queue of ports to be read.
    pub(super) ready: bool,
}

pub(super) struct Early {
    pub(super) source: SocketAddr,
    pub(super) time: Instant,
    pub(super) datagram: Vec<u8>,
    /// It may be from the port's last peer, so it counts only if the new SDP names its source.
    pub(super) doubtful: bool,
}

/// A packet of the audio stream.
#[derive(Clone, Copy, Debug)]
pub(super) enum Audio<'a> {
    Rtp(&'a [u8]),
    Rtcp(&'a [u8]),
}

/// What a peer's datagram holds for a leg or a conference.
pub(super) enum Inbound<'a> {
    Audio(Audio<'a>),
    /// Floor control packets, one message in each, and the Acknowledge of call control.
    Control(Vec<Vec<u8>>, Option<ReasonCode>),
}

/// What a well-formed datagram is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Class<'a> {
    KeepAlive,
    Audio(Audio<'a>),
    Control,
    ControlOnAudioPort,
}

impl<'a> Class<'a> {
    /// Audio may be SRTP, so only its headers are looked at here.
    pub(super) fn of(channel: Channel, datagram: &'a [u8]) -> Result<Self, Dropped> {
        if datagram.len() > MAX_DATAGRAM {
            return Err(Dropped::TooLong);
        }
        if datagram.is_empty() {
            return Ok(Self::KeepAlive);
        }
        if rtcp::is_rtcp(datagram) {
            let is_floor = |app: App<'_>| [floor::NAME, call_control::NAME].contains(&app.name);
            let floor = rtcp::packets(datagram)
                .map(|mut all| all.any(|packet| packet.app().is_some_and(is_floor)));
            return match (channel, floor) {
                (Channel::Floor, Ok(_)) => Ok(Self::Control),
                (Channel::Floor, Err(_)) => Err(Dropped::RtcpMalformed),
                (_, Ok(true)) => Ok(Self::ControlOnAudioPort),
                (_, _) => Ok(Self::Audio(Audio::Rtcp(datagram))),
            };
        }
        match (channel, rtp::Header::read(datagram)) {
            (_, Some(_)) if datagram.len() == rtp::HEADER_LENGTH => Ok(Self::KeepAlive),
            (Channel::Rtp, Some(_)) => Ok(Self::Audio(Audio::Rtp(datagram))),
            (Channel::Rtp, None) => Err(Dropped::RtpMalformed),
            (Channel::Rtcp | Channel::Floor, _) => Err(Dropped::RtcpMalformed),
        }
    }
}

impl Early {
    pub(super) fn new(source: SocketAddr, time: Instant, datagram: &[u8]) -> Self {
        Self {
            source,
            time,
            datagram: datagram.to_vec(),
            doubtful: false,
        }
    }

    pub(super) fn is_fresh(&self, now: Instant) -> bool {
        now.saturating_duration_since(self.time) < EARLY_LIFE
    }
}

impl Endpoint {
    pub(super) fn port(&mut self, channel: Channel) -> &mut Port {
        &mut self.ports[channel as usize]
    }

    pub(super) fn own_port(&self, channel: Channel) -> OwnPort {
        OwnPort {
            local: self.ports[channel as usize].socket.local,
            advertised: self.side.address,
            owner: self.owner,
        }
    }

    pub(super) fn trace(&self, tap: &Tap, direction: Direction, peer: SocketAddr, datagram: &[u8]) {
        let mut message =
            Message::new(direction, Protocol::Rtcp, Transport::Udp, datagram.to_vec())
                .between(self.own_port(Channel::Floor).local, peer)
                .in_call(&self.call);
        message.user = self.user.as_ref().map(UserId::to_string);
        tap.message(message);
    }

    /// Records findings about the peer; an error if the tap is strict.
    pub(super) fn tolerate(
        &self,
        tap: &Tap,
        source: SocketAddr,
        deviations: impl IntoIterator<Item = Deviation>,
    ) -> Result<(), Dropped> {
        match (self.owner, &self.user) {
            (Owner::Client(_) | Owner::Participant(_), Some(user)) => {
                tap.tolerate(user, deviations)
            }
            _ => tap.tolerate(source.ip(), deviations),
        }
        .map_err(|_| Dropped::Strict)
    }
}
