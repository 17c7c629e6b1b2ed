//! The speech of one call.

use std::time::Duration;

use mcx_media::rtp::{Header, Packet};
use tokio::{
    task::{JoinHandle, spawn_local},
    time::interval,
};

use super::Media;
use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{PATIENCE, QUIET},
};

pub(crate) const FRAME: Duration = Duration::from_millis(20);
const SAMPLES_PER_FRAME: u32 = 320;

/// What a talker sent.
pub(crate) struct Burst {
    ssrc: u32,
    payloads: Vec<Vec<u8>>,
}

/// Speech goes on until this is dropped.
pub(crate) struct Talking(JoinHandle<()>);

impl Drop for Talking {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Media {
    /// Sends `frames` of AMR-WB, each with bits of its own, one every 20 ms.
    pub(crate) async fn talk(&self, frames: usize) -> Checked<Burst> {
        let mut pace = interval(FRAME);
        let mut burst = Vec::new();
        for number in 0..frames {
            pace.tick().await;
            burst.push(self.send_frame(number == 0).await?);
        }
        Ok(Burst {
            ssrc: self.ssrc(),
            payloads: burst,
        })
    }

    /// Talks in the background.
    pub(crate) fn keep_talking(&self) -> Talking {
        let media = self.clone();
        Talking(spawn_local(async move {
            let mut pace = interval(FRAME);
            while media.send_frame(false).await.is_ok() {
                pace.tick().await;
            }
        }))
    }

    /// Holds if the next speech that comes is `burst`, whole and in order.
    pub(crate) async fn hears(&self, burst: &Burst) -> Checked {
        self.hears_all(&[burst]).await
    }

    /// The same for bursts that were sent at once, however their packets are interleaved.
    pub(crate) async fn hears_all(&self, bursts: &[&Burst]) -> Checked {
        let mut due = Vec::from_iter(bursts.iter().flat_map(|burst| {
            let payloads = burst.payloads.iter();
            payloads.map(|payload| (burst.ssrc, payload.as_slice()))
        }));
        let total = due.len();
        for number in 1..=total {
            let what = format!("speech frame {number} of {total}");
            let packet = self
                .0
                .packets
                .take(&what, PATIENCE, |packet| Some(packet.clone()))
                .await?;
            let packet = self.0.speech_keys.borrow().unprotect(packet)?;
            let packet = Packet::parse(&packet).expected("an RTP packet")?;
            let of_its_talker = due.iter().position(|(ssrc, _)| *ssrc == packet.ssrc());
            let (ssrc, sent) = due.remove(of_its_talker.unwrap_or(0));
            equal("payload type", self.codec()?.0, packet.payload_type())?;
            equal(&what, sent, packet.payload())?;
            if self.remote()?.floor.is_some() {
                equal("the granted SSRC", ssrc, packet.ssrc())?;
            }
        }
        Ok(())
    }

    /// Forgets the speech that has come, except that of `burst`.
    pub(crate) fn forget_all_but(&self, burst: &Burst) {
        let is_of_burst = |packet: &[u8]| {
            let clear = self.0.speech_keys.borrow().unprotect(packet.to_vec());
            clear.is_ok_and(|packet| burst.payloads.iter().any(|sent| packet.ends_with(sent)))
        };
        self.0.packets.discard(|packet| !is_of_burst(packet));
    }

    /// Holds if no speech has come, or comes soon.
    pub(crate) async fn hears_nothing(&self) -> Checked {
        let came = self.0.packets.take("", QUIET, |_| Some(())).await.is_ok();
        ensure(!came, "no speech", "an RTP packet")
    }

    async fn send_frame(&self, marker: bool) -> Checked<Vec<u8>> {
        let header = Header {
            marker,
            payload_type: self.codec()?.0,
            ..self.0.next_header.get()
        };
        self.0.next_header.set(Header {
            sequence: header.sequence.wrapping_add(1),
            timestamp: header.timestamp.wrapping_add(SAMPLES_PER_FRAME),
            ..header
        });
        let payload = speech_frame();
        let to = self.remote()?.speech.address;
        let packet = self
            .0
            .speech_keys
            .borrow()
            .protect(header.packet(&payload))?;
        self.0.speech.send(&self.0.tap, packet, to).await?;
        Ok(payload)
    }
}

/// One bandwidth-efficient frame of mode 2 (RFC 4867 4.3): no mode request, and 253 random bits.
fn speech_frame() -> Vec<u8> {
    let mut payload = rand::random::<[u8; 33]>();
    payload[0] = 0xF1;
    payload[1] = payload[1] & 0x3F | 0x40;
    payload[32] &= 0xFE;
    payload.to_vec()
}
