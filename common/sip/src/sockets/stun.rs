//! The keep-alive of a UDP flow: a STUN Binding request (RFC 5626 8).

use std::net::{IpAddr, SocketAddr};

const COOKIE: [u8; 4] = [0x21, 0x12, 0xA4, 0x42];

/// The response with XOR-MAPPED-ADDRESS (RFC 5389 15.2), if `datagram` is a Binding request.
pub(super) fn binding_response(datagram: &[u8], source: SocketAddr) -> Option<Vec<u8>> {
    let (header, _) = datagram.split_first_chunk::<20>()?;
    let mask = &header[4..];
    if header[..2] != [0, 1] || mask[..4] != COOKIE {
        return None;
    }
    let (family, address) = match source.ip() {
        IpAddr::V4(ip) => (1, ip.octets().to_vec()),
        IpAddr::V6(ip) => (2, ip.octets().to_vec()),
    };
    let length = 4 + address.len() as u8;
    let masked = |bytes: &[u8]| {
        bytes
            .iter()
            .zip(mask)
            .map(|(byte, mask)| byte ^ mask)
            .collect::<Vec<_>>()
    };
    let attribute = [0, 0x20, 0, length, 0, family];
    Some(
        [
            &[1, 1, 0, 4 + length],
            mask,
            &attribute,
            &masked(&source.port().to_be_bytes()),
            &masked(&address),
        ]
        .concat(),
    )
}
