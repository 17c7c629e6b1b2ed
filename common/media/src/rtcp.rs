//! Splitting a datagram into RTCP packets (RFC 3550 6.1, TS 24.380 8.1.1).

const VERSION: u8 = 2;
const APP: u8 = 204;
const PADDING_BIT: u8 = 0x20;

/// Why a datagram is not RTCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// The first two octets are not those of RTCP version 2.
    #[error("not an RTCP version 2 header")]
    Header,
    /// The lengths of the packets do not add up to that of the datagram.
    #[error("an RTCP length does not fit the datagram")]
    Length,
    /// The padding is longer than the packet.
    #[error("RTCP padding is longer than its packet")]
    Padding,
}

/// One RTCP packet whose header, length and padding are valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    bytes: &'a [u8],
    padding: usize,
}

/// An APP packet (RFC 3550 6.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct App<'a> {
    /// The five bits of the subtype.
    pub subtype: u8,
    /// The SSRC of the header.
    pub ssrc: u32,
    /// The protocol's name: `MCPT`.
    pub name: [u8; 4],
    /// The application-dependent data, without padding.
    pub data: &'a [u8],
}

/// Whether a datagram starts like RTCP, and so is not RTP on a shared port (RFC 5761 4).
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [first, 192..=223, _, _, ..] if first >> 6 == VERSION)
}

/// The packets of a datagram, if all of it is well framed.
pub fn packets(datagram: &[u8]) -> Result<impl Iterator<Item = Packet<'_>> + Clone, Malformed> {
    let mut rest = Packet::split(datagram)?.1;
    while !rest.is_empty() {
        rest = Packet::split(rest)?.1;
    }
    let mut rest = datagram;
    Ok(std::iter::from_fn(move || {
        let (packet, after) = Packet::split(rest).ok()?;
        rest = after;
        Some(packet)
    }))
}

impl<'a> Packet<'a> {
    /// The whole packet.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The packet without its padding. Its header is as it came.
    pub(crate) fn unpadded(&self) -> &'a [u8] {
        &self.bytes[..self.bytes.len() - self.padding]
    }

    /// The packet as an APP packet, if it is one.
    pub fn app(&self) -> Option<App<'a>> {
        let (&[first, APP, _, _], rest) = self.unpadded().split_first_chunk()? else {
            return None;
        };
        let (&ssrc, rest) = rest.split_first_chunk()?;
        let (&name, data) = rest.split_first_chunk()?;
        Some(App {
            subtype: first & 0x1f,
            ssrc: u32::from_be_bytes(ssrc),
            name,
            data,
        })
    }

    fn split(bytes: &'a [u8]) -> Result<(Self, &'a [u8]), Malformed> {
        if !is_rtcp(bytes) {
            return Err(Malformed::Header);
        }
        let length = 4 * (1 + usize::from(u16::from_be_bytes([bytes[2], bytes[3]])));
        let (bytes, rest) = bytes.split_at_checked(length).ok_or(Malformed::Length)?;
        let padding = match bytes[0] & PADDING_BIT {
            0 => 0,
            _ => usize::from(bytes[length - 1]),
        };
        if padding > length - 4 {
            return Err(Malformed::Padding);
        }
        Ok((Self { bytes, padding }, rest))
    }
}

impl App<'_> {
    /// The packet. The data is a whole number of 32-bit words, and fits a datagram.
    pub fn encode(&self) -> Vec<u8> {
        let mut packet = Vec::with_capacity(12 + self.data.len());
        let parts = [&self.ssrc.to_be_bytes(), &self.name, self.data];
        append(&mut packet, (APP, self.subtype), parts);
        packet
    }
}

/// Appends a packet of a type, with the five bits that count or qualify its `parts`. Together they
/// are a whole number of 32-bit words.
pub(crate) fn append<'a>(
    out: &mut Vec<u8>,
    (packet_type, count): (u8, u8),
    parts: impl IntoIterator<Item = &'a [u8]>,
) {
    let start = out.len();
    out.extend([VERSION << 6 | count & 0x1f, packet_type, 0, 0]);
    parts
        .into_iter()
        .for_each(|part| out.extend_from_slice(part));
    let words = u16::try_from((out.len() - start) / 4 - 1).unwrap_or(u16::MAX);
    out[start + 2..start + 4].copy_from_slice(&words.to_be_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    const REPORT: &[u8] = b"\x80\xc9\x00\x01\x00\x00\x00\x07";
    const IDLE: &[u8] = b"\x85\xcc\x00\x03\x00\x00\x00\x09MCPT\x08\x02\x00\x01";

    #[test]
    fn a_compound_datagram_gives_each_packet() {
        let datagram = [REPORT, IDLE].concat();
        let apps: Vec<_> = packets(&datagram).unwrap().map(|p| p.app()).collect();
        let idle = App {
            subtype: 5,
            ssrc: 9,
            name: *b"MCPT",
            data: &[8, 2, 0, 1],
        };
        assert_eq!(apps, [None, Some(idle)]);
        assert_eq!(idle.encode(), IDLE);
    }

    #[test]
    fn padding_is_not_data() {
        let padded = b"\xa5\xcc\x00\x03\x00\x00\x00\x09MCPT\x00\x00\x00\x04";
        let packet = packets(padded).unwrap().next().unwrap();
        assert_eq!(packet.app().unwrap().data, b"");
    }

    #[test]
    fn bad_framing_is_an_error() {
        let error = |bytes: &[u8]| packets(bytes).err();
        assert_eq!(error(b""), Some(Malformed::Header));
        assert_eq!(error(b"\x45\xcc\x00\x00"), Some(Malformed::Header));
        assert_eq!(error(&[IDLE, b"\0"].concat()), Some(Malformed::Header));
        assert_eq!(error(&IDLE[..12]), Some(Malformed::Length));
        assert_eq!(
            error(b"\xa0\xc9\x00\x01\0\0\0\x05"),
            Some(Malformed::Padding)
        );
    }

    #[test]
    fn marked_rtp_is_not_rtcp() {
        assert!(is_rtcp(REPORT));
        assert!(!is_rtcp(&[0x80, 0x80 | 96, 0, 1]));
        assert!(!is_rtcp(&[0x80, 0x80, 0, 1]));
    }
}
