//! Messages as pcapng files: as IP packets, or as PDUs that name their protocol.

mod packets;
mod pdu;

use std::time::{SystemTime, UNIX_EPOCH};

use packets::Wire;
pub use pcap_file::pcapng::PcapNgWriteError as Error;
use pcap_file::{
    DataLink,
    pcapng::{
        PcapNgWriter,
        blocks::{
            enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption},
            interface_description::InterfaceDescriptionBlock,
            opt_common::CommonOption,
        },
    },
};
pub use pdu::{Pdu, PduWriter};

use crate::{Direction, Message, Transport};

/// The messages that a socket carried, with IP and UDP or TCP headers made up for them.
pub fn encode(messages: &[Message]) -> Result<Vec<u8>, Error> {
    let mut writer = start(DataLink::RAW)?;
    let mut wire = Wire::default();
    for message in messages {
        let Some((local, remote)) = message.addresses else {
            continue;
        };
        // The direction as epb_flags has it.
        let (from, to, flags) = match message.direction {
            Direction::In => (remote, local, 1),
            Direction::Out => (local, remote, 2),
        };
        let packets = match message.transport {
            Transport::Udp | Transport::InProcess => vec![Wire::datagram(from, to, &message.bytes)],
            Transport::Tcp | Transport::Tls => wire.segments(from, to, &message.bytes),
        };
        for packet in packets {
            let mut block = block(message.time, packet, comment(message));
            block.options.push(EnhancedPacketOption::Flags(flags));
            writer.write_pcapng_block(block)?;
        }
    }
    Ok(writer.into_inner())
}

fn start(link: DataLink) -> Result<PcapNgWriter<Vec<u8>>, Error> {
    let mut writer = PcapNgWriter::new(Vec::new())?;
    writer.write_pcapng_block(InterfaceDescriptionBlock::new(link, 0))?;
    Ok(writer)
}

fn block(time: SystemTime, data: Vec<u8>, comment: Option<String>) -> EnhancedPacketBlock<'static> {
    let option = |text: String| EnhancedPacketOption::Common(CommonOption::Comment(text.into()));
    EnhancedPacketBlock {
        interface_id: 0,
        timestamp: time.duration_since(UNIX_EPOCH).unwrap_or_default(),
        original_len: data.len() as u32,
        data: data.into(),
        options: Vec::from_iter(comment.map(option)),
    }
}

fn comment(message: &Message) -> Option<String> {
    let user = message.user.as_ref().map(|user| format!("UE {user}"));
    let tls = (message.transport == Transport::Tls).then(|| "carried by TLS".to_owned());
    user.into_iter()
        .chain(tls)
        .reduce(|first, second| format!("{first}, {second}"))
}
