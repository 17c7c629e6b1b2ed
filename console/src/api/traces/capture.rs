//! Rows as packets for Wireshark.

use std::{
    borrow::Cow,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use mcx_inspect::{Kind, Row};
use mcx_trace::{
    Protocol,
    pcapng::{Pdu, PduWriter},
    split_message,
};

use super::{
    export::Format,
    node::failed,
    packet::{Packet, with_body},
    select::Found,
};
use crate::error::Error;

pub(super) struct Capture {
    writer: PduWriter,
    is_decrypted: bool,
}

impl Capture {
    pub(super) fn new(is_decrypted: bool) -> Result<Self, Error> {
        Ok(Self {
            writer: PduWriter::new().map_err(failed)?,
            is_decrypted,
        })
    }

    fn message(&mut self, row: &Row, packet: &Packet) -> Result<(), Error> {
        let plain = packet.plain.as_ref().filter(|_| self.is_decrypted);
        let mut bytes = Cow::from(&plain.unwrap_or(&packet.bytes).0[..]);
        let dissector = match packet.protocol {
            Protocol::Sip => "sip",
            Protocol::Http => "http",
            Protocol::Rtcp if packet.plain.is_some() && plain.is_none() => "srtcp",
            Protocol::Rtcp => "rtcp",
            Protocol::Rtp => "rtp",
            Protocol::Msrp => "msrp",
        };
        // Masking changes the length of an HTTP body, and the trace has it without its chunks.
        if packet.protocol == Protocol::Http
            && let Some((_, body)) = split_message(&bytes).filter(|(_, body)| !body.is_empty())
            && let Some(framed) = with_body(&bytes, None, body)
        {
            bytes = framed.into();
        }
        let mut comment = format!("{} > {}", row.from, row.to.as_deref().unwrap_or_default());
        for (holds, remark) in [
            (row.transport.as_deref() == Some("tls"), ", carried by TLS"),
            (plain.is_some(), ", decrypted"),
        ] {
            comment += if holds { remark } else { "" };
        }
        let pdu = Pdu {
            time: time(row),
            dissector,
            ends: packet.ends(),
            is_stream: packet.is_stream(),
            bytes: &bytes,
            comment: &comment,
        };
        self.writer.write(&pdu).map_err(failed)
    }

    /// As a syslog message, whose text Wireshark shows in its list of packets.
    fn note(&mut self, row: &Row) -> Result<(), Error> {
        let mut text = format!("{}: {}: {}", row.from, row.label, row.detail);
        for remark in row
            .refusal
            .iter()
            .flat_map(|one| one.warning.iter().chain([&one.clause]))
        {
            text += &format!(" ({remark})");
        }
        // RFC 5424 6.2.1: user-level, and informational or a warning.
        let priority = if matches!(row.kind, Kind::Media | Kind::Call) {
            14
        } else {
            12
        };
        let bytes = format!("<{priority}>{text}").into_bytes();
        let pdu = Pdu {
            time: time(row),
            dissector: "syslog",
            ends: None,
            is_stream: false,
            bytes: &bytes,
            comment: &text,
        };
        self.writer.write(&pdu).map_err(failed)
    }
}

impl Format for Capture {
    fn write(&mut self, rows: &[Found]) -> Result<Vec<u8>, Error> {
        for found in rows {
            match &found.packet {
                Some(packet) => self.message(&found.row.row, packet)?,
                None => self.note(&found.row.row)?,
            }
        }
        Ok(self.writer.take())
    }
}

fn time(row: &Row) -> SystemTime {
    UNIX_EPOCH + Duration::from_micros((row.time_ms * 1000.0).round() as u64)
}
