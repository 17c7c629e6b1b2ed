//! Wireshark's exported PDUs. Each names its dissector, so no port has to be a well-known one.

use std::{
    mem,
    net::{IpAddr, SocketAddr},
    time::SystemTime,
};

use pcap_file::{DataLink, pcapng::PcapNgWriter};

use super::{Error, block, packets::v6, start};

const END: u16 = 0;
const DISSECTOR: u16 = 12;
/// Of this and the next two, the destination's tag follows the source's.
const IPV4: u16 = 20;
const IPV6: u16 = 22;
const PORT: u16 = 25;
const PORT_TYPE: u16 = 24;
const TCP: u32 = 2;
const UDP: u32 = 3;
/// Wireshark stops reading a file at a packet of more than 256 KiB.
const MAX_PACKET: usize = 1 << 18;
/// An option's length has 16 bits.
const MAX_COMMENT_CHARS: usize = 4096;

/// One message above its transport.
#[derive(Clone, Debug)]
pub struct Pdu<'a> {
    /// When it passed.
    pub time: SystemTime,
    /// Wireshark's name of the dissector: `sip`.
    pub dissector: &'static str,
    /// Its source and destination, if a socket carried it.
    pub ends: Option<(SocketAddr, SocketAddr)>,
    /// Whether their ports are those of TCP.
    pub is_stream: bool,
    /// The message.
    pub bytes: &'a [u8],
    /// Shown with the packet.
    pub comment: &'a str,
}

/// Writes a file piece by piece.
pub struct PduWriter(PcapNgWriter<Vec<u8>>);

impl PduWriter {
    /// Begins a file.
    pub fn new() -> Result<Self, Error> {
        start(DataLink::WIRESHARK_UPPER_PDU).map(Self)
    }

    /// Adds a packet.
    pub fn write(&mut self, pdu: &Pdu<'_>) -> Result<(), Error> {
        let mut data = Vec::new();
        let mut tag = |tag: u16, value: &[u8]| {
            let length = value.len().next_multiple_of(4);
            data.extend([tag, length as u16].map(u16::to_be_bytes).as_flattened());
            data.extend(value);
            data.resize(data.len().next_multiple_of(4), 0);
        };
        tag(DISSECTOR, pdu.dissector.as_bytes());
        if let Some((from, to)) = pdu.ends {
            match (from.ip().to_canonical(), to.ip().to_canonical()) {
                (IpAddr::V4(from), IpAddr::V4(to)) => {
                    tag(IPV4, &from.octets());
                    tag(IPV4 + 1, &to.octets());
                }
                (from, to) => {
                    tag(IPV6, &v6(from).octets());
                    tag(IPV6 + 1, &v6(to).octets());
                }
            }
            let port_type = if pdu.is_stream { TCP } else { UDP };
            tag(PORT_TYPE, &port_type.to_be_bytes());
            tag(PORT, &u32::from(from.port()).to_be_bytes());
            tag(PORT + 1, &u32::from(to.port()).to_be_bytes());
        }
        tag(END, &[]);
        data.extend_from_slice(pdu.bytes);
        let length = data.len() as u32;
        data.truncate(MAX_PACKET);
        let comment = pdu.comment.chars().take(MAX_COMMENT_CHARS).collect();
        let mut block = block(pdu.time, data, Some(comment));
        block.original_len = length;
        self.0.write_pcapng_block(block).map(drop)
    }

    /// The bytes of the file since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        mem::take(self.0.get_mut())
    }
}
