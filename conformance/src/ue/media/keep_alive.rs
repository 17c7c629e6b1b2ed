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

    fn is_talking(&self) -> bool {
        self.last_speech
            .get()
            .is_some_and(|at| at.elapsed() <= TALKING)
    }

    /// The next packet, and its ROC.
    fn next(&self, payload_type: u8, timestamp: u32) -> (Vec<u8>, u32) {
        let index = self.index.replace(self.index.get().wrapping_add(1));
        let header = Header {
            marker: false,
            payload_type,
            sequence: index as u16,
            timestamp,
            ssrc: self.ssrc,
        };
        (header.packet(&[]), index >> 16)
    }
}

impl Media {
    /// Sends RTP that has no payload, unless speech does its job, and a receiver report that has no block.
    pub(crate) async fn open_nat(&self) -> Checked {
        let stream = &self.0.keep_alive;
        if !stream.is_talking() {
            let (packet, roll_overs) = stream.next(self.codec()?.0, self.0.outbound.timestamp());
            self.send_to_speech_port(packet, roll_overs).await?;
        }
        self.send_packet(empty_report(self.control_ssrc()?)).await
    }

    /// The same for the two ports of the video. The header goes bare, as a server cannot tell empty SRTP from a short NAL unit.
    pub(crate) async fn open_video_nat(&self) -> Checked {
        let (video, remote, tap) = (self.video()?, self.remote_video()?, &self.0.tap);
        let (packet, _) = self
            .0
            .keep_alive
            .next(remote.payload_type, video.outbound.timestamp());
        video.rtp.send(tap, packet, remote.rtp).await?;
        let report = self.sealed(empty_report(video.outbound.ssrc()))?;
        video.rtcp.send(tap, report, remote.rtcp).await
    }
}

fn empty_report(ssrc: u32) -> Vec<u8> {
    [[0x80, 201, 0, 1], ssrc.to_be_bytes()].concat()
}
