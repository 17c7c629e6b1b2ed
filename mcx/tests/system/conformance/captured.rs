//! The messages in a capture.

use std::collections::BTreeSet;

use mcx_sip::Message;
use pcap_file::pcapng::{Block, PcapNgParser, blocks::enhanced_packet::EnhancedPacketOption};

use super::relay::find;

/// What the UEs received, without the IPv4 and UDP or TCP headers.
pub(super) fn received(capture: &[u8]) -> Vec<Vec<u8>> {
    payloads(capture, 1)
}

/// What they sent.
pub(super) fn sent(capture: &[u8]) -> Vec<Vec<u8>> {
    payloads(capture, 2)
}

/// The ports on which they received from an IPv4 multicast group.
pub(super) fn multicast_ports(capture: &[u8]) -> BTreeSet<u16> {
    let is_multicast = |packet: &Vec<u8>| packet[0] >> 4 == 4 && packet[16] >> 4 == 0xE;
    let multicast = packets(capture, 1).into_iter().filter(is_multicast);
    multicast
        .map(|packet| u16::from_be_bytes([packet[22], packet[23]]))
        .collect()
}

fn payloads(capture: &[u8], direction: u32) -> Vec<Vec<u8>> {
    let payload = |packet: Vec<u8>| packet[if packet[9] == 17 { 28 } else { 40 }..].to_vec();
    packets(capture, direction)
        .into_iter()
        .map(payload)
        .collect()
}

fn packets(capture: &[u8], direction: u32) -> Vec<Vec<u8>> {
    let (mut rest, mut parser) = PcapNgParser::new(capture).unwrap();
    let mut packets = Vec::new();
    while !rest.is_empty() {
        let block;
        (rest, block) = parser.next_block(rest).unwrap();
        if let Block::EnhancedPacket(packet) = block
            && packet
                .options
                .contains(&EnhancedPacketOption::Flags(direction))
        {
            packets.push(packet.data.to_vec());
        }
    }
    packets
}

pub(super) fn is_sip(message: &[u8]) -> bool {
    let line = message.split(|octet| *octet == b'\r').next().unwrap();
    line.starts_with(b"SIP/2.0 ") || line.ends_with(b" SIP/2.0")
}

/// The bodies of a message that are XML by their type or by their looks.
pub(super) fn xml_bodies(message: &[u8]) -> Vec<Vec<u8>> {
    let is_xml =
        |media_type: &str, body: &[u8]| media_type.contains("xml") || body.starts_with(b"<?xml");
    if message.starts_with(b"HTTP/") {
        let (head, body) = message.split_at(find(message, b"\r\n\r\n").unwrap() + 4);
        let head = String::from_utf8_lossy(head);
        let media_type = head.lines().find(|line| line.starts_with("content-type:"));
        let media_type = media_type.unwrap_or_default();
        // An element of a document lacks the namespace bindings of its ancestors (RFC 4825 8.3).
        let is_document = is_xml(media_type, body) && !media_type.contains("xcap-el");
        return Vec::from_iter(is_document.then(|| body.to_vec()));
    }
    // Speech, MSRP, or a later segment of a file.
    if !is_sip(message) {
        return Vec::new();
    }
    let parts = match Message::parse(message.to_vec()).unwrap() {
        Message::Request(request) => request.try_parts(),
        Message::Response(response) => response.try_parts(),
    };
    let xml = parts
        .unwrap()
        .into_iter()
        .filter(|part| is_xml(&part.content_type, &part.body));
    xml.map(|part| part.body.to_vec()).collect()
}
