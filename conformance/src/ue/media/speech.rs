//! The speech of one call.

use std::time::{Duration, Instant};

use mcx_media::rtp::Packet;
use tokio::{
    task::{JoinHandle, spawn_local},
    time::interval,
};

use super::Media;
use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{PATIENCE, QUIET, mailbox::Mailbox},
};

pub(crate) const FRAME: Duration = Duration::from_millis(20);
pub(crate) const SAMPLES_PER_FRAME: u32 = 320;

/// What a talker sent.
pub(crate) struct Burst {
    ssrc: u32,
    /// Each payload, with the time just before it left.
    frames: Vec<(Instant, Vec<u8>)>,
}

impl Burst {
    /// The part that was sent after `start`, which must have some frames and lack some.
    pub(crate) fn after(&self, start: Instant) -> Checked<Self> {
        let (total, earlier) = (
            self.frames.len(),
            self.frames.partition_point(|(sent, _)| *sent < start),
        );
        let came = format!("one after frame {earlier} of {total}");
        ensure(
            (1..total).contains(&earlier),
            "a change during the burst",
            came,
        )?;
        Ok(Self {
            ssrc: self.ssrc,
            frames: self.frames[earlier..].to_vec(),
        })
    }

    pub(in crate::ue) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    fn payloads(&self) -> impl Iterator<Item = &[u8]> {
        self.frames.iter().map(|(_, payload)| payload.as_slice())
    }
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
        self.talk_while(|sent| sent < frames).await
    }

    /// The same for as long as it `goes_on`, which is told how many have been sent.
    pub(crate) async fn talk_while(&self, goes_on: impl Fn(usize) -> bool) -> Checked<Burst> {
        let mut pace = interval(FRAME);
        let mut burst = Vec::new();
        while goes_on(burst.len()) {
            pace.tick().await;
            burst.push((Instant::now(), self.send_frame(burst.is_empty()).await?));
        }
        Ok(Burst {
            ssrc: self.ssrc(),
            frames: burst,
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
        self.hears_in(&self.0.packets, self.codec()?.0, bursts)
            .await
    }

    /// The same for the `packets` of any path, on which speech has `payload_type`.
    pub(in crate::ue) async fn hears_in(
        &self,
        packets: &Mailbox<Vec<u8>>,
        payload_type: u8,
        bursts: &[&Burst],
    ) -> Checked {
        let mut due = Vec::from_iter(
            bursts
                .iter()
                .flat_map(|burst| burst.payloads().map(|payload| (burst.ssrc, payload))),
        );
        let total = due.len();
        for number in 1..=total {
            let what = format!("speech frame {number} of {total}");
            let packet = packets
                .take(&what, PATIENCE, |packet| Some(packet.clone()))
                .await?;
            let packet = self.0.speech_keys.borrow().unprotect(packet)?;
            let packet = Packet::parse(&packet).expected("an RTP packet")?;
            let of_its_talker = due.iter().position(|(ssrc, _)| *ssrc == packet.ssrc());
            let (ssrc, sent) = due.remove(of_its_talker.unwrap_or(0));
            equal("payload type", payload_type, packet.payload_type())?;
            equal(&what, sent, packet.payload())?;
            if self.remote()?.floor.is_some() {
                equal("the granted SSRC", ssrc, packet.ssrc())?;
            }
        }
        Ok(())
    }

    /// Forgets the speech that has come, except that of `burst`.
    pub(crate) fn forget_all_but(&self, burst: &Burst) {
        self.0.packets.discard(|packet| !self.is_of(burst, packet));
    }

    /// Forgets the speech that has come.
    pub(crate) fn forget_speech(&self) {
        self.0.packets.discard(|_| true);
    }

    /// Whether speech is waiting.
    pub(crate) async fn has_speech(&self) -> bool {
        self.0.packets.gets(Duration::ZERO, |_| true).await
    }

    /// The frames of `burst` that are waiting, and the others.
    pub(in crate::ue) fn sort(&self, burst: &Burst) -> [Burst; 2] {
        let (came, others) = burst.frames.iter().cloned().partition(|(_, sent)| {
            let is_it = |packet: &Vec<u8>| self.is_among([sent.as_slice()].into_iter(), packet);
            self.0.packets.has(is_it)
        });
        [came, others].map(|frames| Burst { frames, ..*burst })
    }

    /// Whether `packet` is a frame of `burst`.
    pub(in crate::ue) fn is_of(&self, burst: &Burst, packet: &[u8]) -> bool {
        self.is_among(burst.payloads(), packet)
    }

    pub(in crate::ue) fn is_last_of(&self, burst: &Burst, packet: &[u8]) -> bool {
        self.is_among(burst.payloads().last().into_iter(), packet)
    }

    pub(in crate::ue) async fn gets_last_of(&self, burst: &Burst) -> bool {
        let is_last = |packet: &Vec<u8>| self.is_last_of(burst, packet);
        self.0.packets.gets(PATIENCE, is_last).await
    }

    fn is_among<'a>(&self, mut payloads: impl Iterator<Item = &'a [u8]>, packet: &[u8]) -> bool {
        let clear = self.0.speech_keys.borrow().unprotect(packet.to_vec());
        clear.is_ok_and(|packet| payloads.any(|sent| packet.ends_with(sent)))
    }

    /// Holds if no speech has come, or comes soon.
    pub(crate) async fn hears_nothing(&self) -> Checked {
        let came = self.0.packets.take("", QUIET, |_| Some(())).await.is_ok();
        ensure(!came, "no speech", "an RTP packet")
    }

    async fn send_frame(&self, marker: bool) -> Checked<Vec<u8>> {
        let payload = speech_frame();
        self.send_rtp(marker, &payload).await.map(|()| payload)
    }

    pub(super) async fn send_rtp(&self, marker: bool, payload: &[u8]) -> Checked {
        let (header, roll_overs) =
            self.0
                .outbound
                .advance(marker, self.codec()?.0, SAMPLES_PER_FRAME);
        self.0.keep_alive.last_speech.set(Some(Instant::now()));
        self.send_to_speech_port(header.packet(payload), roll_overs)
            .await
    }

    pub(super) async fn send_to_speech_port(&self, packet: Vec<u8>, roll_overs: u32) -> Checked {
        let to = self.remote()?.speech.address;
        let packet = self.0.speech_keys.borrow().protect(packet, roll_overs)?;
        self.0.speech.send(&self.0.tap, packet, to).await
    }
}

/// One bandwidth-efficient frame of mode 2 (RFC 4867 4.3): no mode request, and 253 random bits.
pub(super) fn speech_frame() -> Vec<u8> {
    let mut payload = rand::random::<[u8; 33]>();
    payload[0] = 0xF1;
    payload[1] = payload[1] & 0x3F | 0x40;
    payload[32] &= 0xFE;
    payload.to_vec()
}
