//! IP, UDP and TCP headers for messages that were recorded above the socket.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr, SocketAddr},
};

const TCP: u8 = 6;
const UDP: u8 = 17;
const HOP_LIMIT: u8 = 64;
const SEGMENT: usize = 65_000;
const PSH_ACK: u8 = 0x18;

/// The next sequence number in each direction of each connection.
#[derive(Default)]
pub(super) struct Wire(HashMap<(SocketAddr, SocketAddr), u32>);

impl Wire {
    /// RFC 768.
    pub(super) fn datagram(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> Vec<u8> {
        let header = [from.port(), to.port(), (8 + payload.len()) as u16, 0].map(u16::to_be_bytes);
        packet(
            from.ip(),
            to.ip(),
            UDP,
            [header.as_flattened(), payload].concat(),
        )
    }

    /// RFC 9293 3.1.
    pub(super) fn segments(
        &mut self,
        from: SocketAddr,
        to: SocketAddr,
        payload: &[u8],
    ) -> Vec<Vec<u8>> {
        let acknowledged = *self.0.entry((to, from)).or_insert(1);
        let next = self.0.entry((from, to)).or_insert(1);
        let segment = |chunk: &[u8]| {
            let fields: [&[u8]; 6] = [
                &from.port().to_be_bytes(),
                &to.port().to_be_bytes(),
                &next.to_be_bytes(),
                &acknowledged.to_be_bytes(),
                &[5 << 4, PSH_ACK, 0xFF, 0xFF, 0, 0, 0, 0],
                chunk,
            ];
            *next = next.wrapping_add(chunk.len() as u32);
            packet(from.ip(), to.ip(), TCP, fields.concat())
        };
        payload.chunks(SEGMENT).map(segment).collect()
    }
}

/// RFC 791 3.1 or RFC 8200 3 around `body`, whose checksum is filled in.
fn packet(from: IpAddr, to: IpAddr, protocol: u8, mut body: Vec<u8>) -> Vec<u8> {
    let length = body.len() as u16;
    let (mut header, addresses) = match (from.to_canonical(), to.to_canonical()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let addresses = [from.octets(), to.octets()].concat();
            let [high, low] = length.saturating_add(20).to_be_bytes();
            let mut header = vec![0x45, 0, high, low, 0, 0, 0x40, 0, HOP_LIMIT, protocol];
            header.extend(checksum(&[&header, &addresses]));
            (header, addresses)
        }
        (from, to) => {
            let [high, low] = length.to_be_bytes();
            let header = vec![0x60, 0, 0, 0, high, low, protocol, HOP_LIMIT];
            (header, [v6(from).octets(), v6(to).octets()].concat())
        }
    };
    let sum = match checksum(&[&addresses, &[0, protocol], &length.to_be_bytes(), &body]) {
        [0, 0] if protocol == UDP => [0xFF, 0xFF],
        sum => sum,
    };
    let at = if protocol == UDP { 6 } else { 16 };
    body[at..at + 2].copy_from_slice(&sum);
    header.extend(addresses);
    header.extend(body);
    header
}

pub(super) fn v6(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}

/// RFC 1071. Only the last part may have an odd length.
fn checksum(parts: &[&[u8]]) -> [u8; 2] {
    let word = |pair: &[u8]| u64::from(u16::from_be_bytes([pair[0], *pair.get(1).unwrap_or(&0)]));
    let mut sum: u64 = parts.iter().flat_map(|part| part.chunks(2)).map(word).sum();
    while sum > 0xFFFF {
        sum = (sum & 0xFFFF) + (sum >> 16);
    }
    (!(sum as u16)).to_be_bytes()
}
