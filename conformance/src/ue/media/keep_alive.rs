//! What holds a NAT open for the ports of a call.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use mcx_media::rtp::Header;

use super::Media;
use crate::case::Checked;

/// Speech as recent as this is a burst that goes on.
const TALKING: Duration = Duration::from_secs(1);

/// Keep-alives are not relayed. Under the SSRC of speech, a listener would count each as lost (RFC 3550 6.4.1).
pub(super) struct Stream {
    ssrc: u32,
    /// The ROC and the sequence number of the next one.
    index: Cell<u32>,
    pub(super) last_speech: Cell<Option<Instant>>,
}

impl Stream {
    pub(super) fn new() -> Self {
        Self {
            ssrc: rand::random(),
            index: Cell::new(rand::random_range(0..1 << 15)),
            last_speech: Cell::default(),
        }
    }
}

impl Media {
    /// Sends RTP that has no payload, unless speech does its job, and a receiver report that has no block.
    pub(crate) async fn open_nat(&self) -> Checked {
        let stream = &self.0.keep_alive;
        if stream
            .last_speech
            .get()
            .is_none_or(|at| at.elapsed() > TALKING)
        {
            let index = stream.index.replace(stream.index.get().wrapping_add(1));
            let header = Header {
                marker: false,
                payload_type: self.codec()?.0,
                sequence: index as u16,
                timestamp: self.0.outbound.timestamp(),
                ssrc: stream.ssrc,
            };
            self.send_to_speech_port(header.packet(&[]), index >> 16)
                .await?;
        }
        let report = [[0x80, 201, 0, 1], self.control_ssrc()?.to_be_bytes()];
        self.send_packet(report.concat()).await
    }
}
