//! Sending a recording at its own pace (TS 24.281 12.2.3.2.5 step 2).

use std::{io, time::Duration};

use mcx_media::{rtp::Header, srtp};
use mcx_store::recordings::Assignment;
use tokio::{
    net::UdpSocket,
    time::{Instant, sleep, sleep_until},
};

use super::{
    matroska::{Reader, Sample},
    sockets::Sockets,
    speech,
};
use crate::folder::blocking;

/// A longer one, as between two transmissions, is cut to this.
const LONGEST_PAUSE_MS: u64 = 1000;
/// The packets that go without a pause of a millisecond.
const BURST: u64 = 16;

struct Output<'a> {
    socket: &'a UdpSocket,
    keys: Option<&'a srtp::Keys>,
    /// With the timestamp of the recording's start.
    header: Header,
    ticks_per_ms: u32,
    /// The extended sequence number.
    index: u64,
}

impl Output<'_> {
    async fn send(&mut self, time_ms: u64, payload: &[u8], marker: bool) -> io::Result<()> {
        let ticks = (time_ms as u32).wrapping_mul(self.ticks_per_ms);
        let header = Header {
            marker,
            sequence: self.index as u16,
            timestamp: self.header.timestamp.wrapping_add(ticks),
            ..self.header
        };
        let mut packet = header.packet(payload);
        if let Some(keys) = self.keys {
            let protected = keys.protect_rtp(&packet, (self.index >> 16) as u32);
            packet = protected.map_err(io::Error::other)?;
        }
        self.index += 1;
        if self.index.is_multiple_of(BURST) {
            sleep(Duration::from_millis(1)).await;
        }
        self.socket.send(&packet).await.map(drop)
    }
}

/// Returns after the last sample. `ssrcs` are those of audio and video.
pub(super) async fn play(
    mut reader: Reader,
    task: &Assignment,
    (sockets, keys): (&Sockets, Option<&srtp::Keys>),
    ssrcs: (u32, u32),
) -> io::Result<()> {
    let output = |socket, payload_type, ssrc, ticks_per_ms| Output {
        socket,
        keys,
        header: Header {
            payload_type,
            ssrc,
            timestamp: rand::random(),
            ..Header::default()
        },
        ticks_per_ms,
        // Far from a roll-over, which a receiver that has lost the first packets could not know of.
        index: rand::random_range(0..1 << 15),
    };
    let mut video = output(&sockets.video, task.video.payload_type, ssrcs.1, 90);
    let mut audio = task.speech.map(|format| {
        let audio = output(&sockets.audio, format.payload_type, ssrcs.0, 16);
        (audio, speech::packing(format))
    });
    let (mut due, mut latest, mut cut_ms, mut spurt_ms) = (Instant::now(), 0, 0, None);
    loop {
        let next;
        (next, reader) = blocking(move || Ok((reader.next()?, reader))).await?;
        let Some((time_ms, sample)) = next else {
            return Ok(());
        };
        // With B frames, times do not only rise.
        let pause = time_ms.saturating_sub(latest);
        latest += pause;
        cut_ms += pause.saturating_sub(LONGEST_PAUSE_MS);
        due += Duration::from_millis(pause.min(LONGEST_PAUSE_MS));
        sleep_until(due).await;
        let time_ms = time_ms.saturating_sub(cut_ms);
        match (sample, &mut audio) {
            (Sample::Video(frame), _) => {
                let payloads = frame.payloads(task.video.may_fragment);
                for (count, payload) in (1..).zip(&payloads) {
                    (video.send(time_ms, payload, count == payloads.len())).await?;
                }
            }
            (Sample::Speech(frame), Some((audio, packing))) => {
                let begins_spurt = spurt_ms.replace(time_ms + speech::FRAME_MS) != Some(time_ms);
                if let Some(payload) = speech::payload(&frame, *packing) {
                    audio.send(time_ms, &payload, begins_spurt).await?;
                }
            }
            (Sample::Speech(_), None) => {}
        }
    }
}
