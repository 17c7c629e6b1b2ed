//! The connectivity checks that an ICE lite agent answers (RFC 8445 7.3, RFC 5389).

use std::net::{IpAddr, SocketAddr};

use aws_lc_rs::hmac;

const HEADER: usize = 20;
const COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];
const BINDING_REQUEST: [u8; 2] = [0, 1];
const BINDING_SUCCESS: [u8; 2] = [1, 1];
const MESSAGE_INTEGRITY: u16 = 0x0008;
const XOR_MAPPED_ADDRESS: u16 = 0x0020;
const FINGERPRINT: u16 = 0x8028;
/// The lengths of those two attributes, with their headers.
const INTEGRITY_LENGTH: usize = 24;
const FINGERPRINT_LENGTH: usize = 8;

/// Whether a datagram is STUN, and so neither RTP nor RTCP.
pub fn is_stun(datagram: &[u8]) -> bool {
    datagram.len() >= HEADER && datagram[0] < 4 && datagram[4..8] == COOKIE
}

/// The response to a Binding request from `source`, if it was made with our `password`.
pub fn answer_check(datagram: &[u8], source: SocketAddr, password: &str) -> Option<Vec<u8>> {
    if !is_stun(datagram) || datagram[..2] != BINDING_REQUEST {
        return None;
    }
    let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, password.as_bytes());
    let (covered, tag) = split_at_integrity(datagram)?;
    let mut covered = covered.to_vec();
    set_length(&mut covered, INTEGRITY_LENGTH);
    hmac::verify(&key, &covered, tag).ok()?;

    let mask = &datagram[4..HEADER];
    let masked = |bytes: &[u8]| Vec::from_iter(bytes.iter().zip(mask).map(|(a, b)| a ^ b));
    let (family, ip) = match source.ip() {
        IpAddr::V4(ip) => (1, masked(&ip.octets())),
        IpAddr::V6(ip) => (2, masked(&ip.octets())),
    };
    let address = [vec![0, family], masked(&source.port().to_be_bytes()), ip].concat();
    let mut response = [&BINDING_SUCCESS, &[0, 0], mask].concat();
    push(&mut response, XOR_MAPPED_ADDRESS, &address);
    set_length(&mut response, INTEGRITY_LENGTH);
    let tag = hmac::sign(&key, &response);
    push(&mut response, MESSAGE_INTEGRITY, tag.as_ref());
    set_length(&mut response, FINGERPRINT_LENGTH);
    let fingerprint = crc32(&response) ^ u32::from_be_bytes(*b"STUN");
    push(&mut response, FINGERPRINT, &fingerprint.to_be_bytes());
    Some(response)
}

/// What comes before MESSAGE-INTEGRITY, and its value.
fn split_at_integrity(message: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut at = HEADER;
    loop {
        let (&[a, b, high, low], rest) = message.get(at..)?.split_first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        if u16::from_be_bytes([a, b]) == MESSAGE_INTEGRITY {
            return Some((&message[..at], rest.get(..length)?));
        }
        at += 4 + length.next_multiple_of(4);
    }
}

/// The header's length counts the attribute that is being worked out (RFC 5389 15.4, 15.5).
fn set_length(message: &mut [u8], to_come: usize) {
    let length = (message.len() - HEADER + to_come) as u16;
    message[2..4].copy_from_slice(&length.to_be_bytes());
}

fn push(message: &mut Vec<u8>, kind: u16, value: &[u8]) {
    message.extend(kind.to_be_bytes());
    message.extend((value.len() as u16).to_be_bytes());
    message.extend(value);
}

fn crc32(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1));
    !bytes
        .iter()
        .fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Both were worked out with Python's `hmac` and `zlib`.
    const REQUEST: &str = "000100382112a442000102030405060708090a0b000600096f7572733a70656572000000002400046e0001ff000800140a1b4b959a70f36d38eaf3e54cec6b0addd43f10802800047d97ca88";
    const RESPONSE: &str = "0101002c2112a442000102030405060708090a0b002000080001a147e112a64300080014561d69c0287bdde8c5f304dc98bc4bcd80468774802800047963de82";

    #[test]
    fn only_a_whole_check_under_our_password_is_answered() {
        let (request, source) = (
            hex::decode(REQUEST).unwrap(),
            ([192, 0, 2, 1], 32853).into(),
        );
        let answer = |request, password| answer_check(request, source, password).map(hex::encode);
        assert_eq!(answer(&request, "password").unwrap(), RESPONSE);
        assert_eq!(answer(&request, "another"), None);
        for length in 0..request.len() - FINGERPRINT_LENGTH {
            assert_eq!(answer(&request[..length], "password"), None);
        }
    }
}
