use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use serde::{Deserialize, Serialize};

/// The upper half of the discard-only prefix `100::/64` (RFC 6666).
const INTERNAL_PREFIX: u64 = 0x0100 << 48;

/// How a leg's network side, or a participant, meets its peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Attachment {
    /// The peer is in the same media plane: nothing is bound, and packets pass by a function call.
    Internal,
    /// The peer is elsewhere, and reaches us on this local address.
    Sockets(IpAddr),
}

/// Our end of a session, as SDP describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Side {
    /// The connection address.
    pub address: IpAddr,
    /// The port of `m=audio`; it is even.
    pub rtp: u16,
    /// The audio RTCP port, one above.
    pub rtcp: u16,
    /// The port of `m=application`.
    pub floor: u16,
    /// Our `mc_floor_ssrc` (TS 24.380 14.2.7) or `mc_transmission_ssrc` (TS 24.581 14.2.7).
    pub floor_ssrc: u32,
    /// The ports of `m=video`, in an MCVideo call.
    pub video: Option<VideoPorts>,
}

/// Our ports for video.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VideoPorts {
    /// The RTP port; it is even.
    pub rtp: u16,
    /// The RTCP port, one above.
    pub rtcp: u16,
}

impl Side {
    /// The side of the internal leg or participant numbered `id`. Only its address means anything.
    pub fn internal(id: u64, floor_ssrc: u32) -> Self {
        let address = Ipv6Addr::from_bits(u128::from(INTERNAL_PREFIX) << 64 | u128::from(id));
        Self {
            address: address.into(),
            rtp: 10_000,
            rtcp: 10_001,
            floor: 10_002,
            floor_ssrc,
            video: None,
        }
    }

    /// An internal side with video, if its call has that.
    pub fn internal_with(id: u64, floor_ssrc: u32, has_video: bool) -> Self {
        let (rtp, rtcp) = (10_004, 10_005);
        Self {
            video: has_video.then_some(VideoPorts { rtp, rtcp }),
            ..Self::internal(id, floor_ssrc)
        }
    }

    /// The number in an address that [`Side::internal`] made.
    pub fn internal_id(address: IpAddr) -> Option<u64> {
        let IpAddr::V6(address) = address else {
            return None;
        };
        let bits = address.to_bits();
        (bits >> 64 == u128::from(INTERNAL_PREFIX)).then_some(bits as u64)
    }
}

/// The peer's end of a session, from its SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Remote {
    /// Where RTP goes.
    pub rtp: SocketAddr,
    /// Where audio RTCP goes. Equal to `rtp` when `a=rtcp-mux` is agreed.
    pub rtcp: SocketAddr,
    /// Where floor control goes, if it is agreed.
    pub floor: Option<SocketAddr>,
    /// The peer's `mc_floor_ssrc`, if both the offer and the answer had that parameter.
    pub floor_ssrc: Option<u32>,
    /// False while the peer says `a=sendonly` or `a=inactive`.
    pub receives: bool,
    /// The address that the peer's signalling came from, if it is known. Media from it may latch.
    pub signalling: Option<IpAddr>,
    /// Its `m=video`, if that is agreed.
    pub video: Option<RemoteVideo>,
}

/// The peer's end of the video stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RemoteVideo {
    /// Where RTP goes.
    pub rtp: SocketAddr,
    /// Where RTCP goes. Equal to `rtp` when `a=rtcp-mux` is agreed.
    pub rtcp: SocketAddr,
    /// False while the peer says `a=sendonly` or `a=inactive`.
    pub receives: bool,
}

/// A side as its peer sees it, with `mc_floor_ssrc` agreed.
impl From<Side> for Remote {
    fn from(side: Side) -> Self {
        Self {
            rtp: (side.address, side.rtp).into(),
            rtcp: (side.address, side.rtcp).into(),
            floor: Some((side.address, side.floor).into()),
            floor_ssrc: Some(side.floor_ssrc),
            receives: true,
            signalling: None,
            video: side.video.map(|ports| RemoteVideo {
                rtp: (side.address, ports.rtp).into(),
                rtcp: (side.address, ports.rtcp).into(),
                receives: true,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_internal_address_carries_its_number() {
        let address = Side::internal(0x1_0002, 0).address;
        assert_eq!(address.to_string(), "100::1:2");
        assert_eq!(Side::internal_id(address), Some(0x1_0002));
        for other in ["100:0:0:1::2", "::1", "1.0.0.0"] {
            assert_eq!(Side::internal_id(other.parse().unwrap()), None);
        }
    }
}
