//! A capture as a pcapng file.

use std::time::UNIX_EPOCH;

use mcx_trace::{Direction, Message, Transport};
use pcap_file::{
    DataLink,
    pcapng::{
        PcapNgWriteError, PcapNgWriter,
        blocks::{
            enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption},
            interface_description::InterfaceDescriptionBlock,
            opt_common::CommonOption,
        },
    },
};

use super::packets::Wire;
use crate::capture::Capture;

pub(super) fn encode(capture: &Capture) -> Result<Vec<u8>, PcapNgWriteError> {
    let mut writer = PcapNgWriter::new(Vec::new())?;
    writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::RAW, 0))?;
    let mut wire = Wire::default();
    for message in &capture.messages {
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
            let comment = comment(message)
                .map(|text| EnhancedPacketOption::Common(CommonOption::Comment(text.into())));
            writer.write_pcapng_block(EnhancedPacketBlock {
                interface_id: 0,
                timestamp: message.time.duration_since(UNIX_EPOCH).unwrap_or_default(),
                original_len: packet.len() as u32,
                data: packet.into(),
                options: comment
                    .into_iter()
                    .chain([EnhancedPacketOption::Flags(flags)])
                    .collect(),
            })?;
        }
    }
    Ok(writer.into_inner())
}

fn comment(message: &Message) -> Option<String> {
    let user = message.user.as_ref().map(|user| format!("UE {user}"));
    let tls = (message.transport == Transport::Tls).then(|| "carried by TLS".to_owned());
    user.into_iter()
        .chain(tls)
        .reduce(|first, second| format!("{first}, {second}"))
}
