//! The streams of a call, and the ports that they and the control protocol take.

use std::net::SocketAddr;

use mcx_media::plane::Remote;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stream {
    Audio,
    Video,
}

/// The ports of a side, in their order. Only MCVideo has the last two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Channel {
    Rtp,
    Rtcp,
    Floor,
    VideoRtp,
    VideoRtcp,
}

/// A packet of a stream.
#[derive(Clone, Copy, Debug)]
pub(super) enum Media<'a> {
    Rtp(Stream, &'a [u8]),
    Rtcp(Stream, &'a [u8]),
}

impl Stream {
    pub(super) fn rtp(self) -> Channel {
        match self {
            Self::Audio => Channel::Rtp,
            Self::Video => Channel::VideoRtp,
        }
    }

    /// The port that a peer's RTCP leaves by, which may be that of RTP (RFC 5761).
    pub(super) fn rtcp_to(self, peer: &Remote) -> Channel {
        let own = match self {
            Self::Audio => Channel::Rtcp,
            Self::Video => Channel::VideoRtcp,
        };
        match own.at(peer) == self.rtp().at(peer) {
            true => self.rtp(),
            false => own,
        }
    }

    /// Whether the directions in a peer's SDP let it receive the stream.
    pub(super) fn is_received_by(self, peer: &Remote) -> bool {
        match self {
            Self::Audio => peer.receives,
            Self::Video => peer.video.is_some_and(|video| video.receives),
        }
    }

    /// What it carries, for the trace.
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Audio => "speech",
            Self::Video => "video",
        }
    }
}

impl Channel {
    pub(super) const ALL: [Self; 5] = [
        Self::Rtp,
        Self::Rtcp,
        Self::Floor,
        Self::VideoRtp,
        Self::VideoRtcp,
    ];

    pub(super) fn stream(self) -> Option<Stream> {
        match self {
            Self::Rtp | Self::Rtcp => Some(Stream::Audio),
            Self::VideoRtp | Self::VideoRtcp => Some(Stream::Video),
            Self::Floor => None,
        }
    }

    /// The stream whose RTP it carries.
    pub(super) fn rtp_of(self) -> Option<Stream> {
        self.stream().filter(|stream| stream.rtp() == self)
    }

    /// Its other end in a peer's SDP.
    pub(super) fn at(self, peer: &Remote) -> Option<SocketAddr> {
        match self {
            Self::Rtp => Some(peer.rtp),
            Self::Rtcp => Some(peer.rtcp),
            Self::Floor => peer.floor,
            Self::VideoRtp => peer.video.map(|video| video.rtp),
            Self::VideoRtcp => peer.video.map(|video| video.rtcp),
        }
    }
}
