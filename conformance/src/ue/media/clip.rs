//! A little audio and video, which shows whom a transmission reaches.

use std::time::Duration;

use super::{Media, Payload, SAMPLES_PER_FRAME, Track, speech::speech_frame};
use crate::{
    case::{Checked, ensure, equal},
    ue::mailbox::Mailbox,
};

const TRACKS: [Track; 2] = [Track::Audio, Track::Video];
/// A thirtieth of a second at 90 kHz.
const TICKS_PER_PICTURE: u32 = 3000;
const FRAGMENT: usize = 1100;
/// The first octets of an IDR picture in three FU-A packets, and of another picture in one (RFC 6184 5.6, 5.8).
const PICTURES: [&[&[u8]]; 2] = [&[b"\x7c\x85", b"\x7c\x05", b"\x7c\x45"], &[b"\x41"]];

/// What a transmitter sent, with the SSRC of each packet.
pub(crate) struct Clip(Vec<(Track, u32, Payload)>);

impl Clip {
    /// What each video packet has after its headers.
    pub(crate) fn fragments(&self) -> impl Iterator<Item = &[u8]> {
        let video = self.0.iter().filter(|one| one.0 == Track::Video);
        video.map(|(_, _, one)| &one.bytes[one.bytes.len() - FRAGMENT..])
    }
}

impl Media {
    /// Sends two pictures and two frames of speech, each with bits of its own.
    pub(crate) async fn film(&self) -> Checked<Clip> {
        let (audio, video) = (self.outbound(Track::Audio)?, self.outbound(Track::Video)?);
        let (mut sample, mut tick) = (audio.timestamp(), video.timestamp());
        let mut clip = Vec::new();
        for (number, packets) in PICTURES.into_iter().enumerate() {
            tick = tick.wrapping_add(TICKS_PER_PICTURE);
            for (at, start) in packets.iter().enumerate() {
                let payload = Payload {
                    bytes: [start, &rand::random::<[u8; FRAGMENT]>()[..]].concat(),
                    marker: at + 1 == packets.len(),
                    timestamp: tick,
                };
                clip.push((Track::Video, video.ssrc(), payload));
            }
            let payload = Payload {
                bytes: speech_frame(),
                marker: number == 0,
                timestamp: sample,
            };
            clip.push((Track::Audio, audio.ssrc(), payload));
            sample = sample.wrapping_add(SAMPLES_PER_FRAME);
        }
        for (track, _, payload) in &clip {
            self.send_payload(*track, payload).await?;
        }
        Ok(Clip(clip))
    }

    /// Holds if the next media of its transmitter is `clip`, whole and in order.
    pub(crate) async fn sees(&self, clip: &Clip) -> Checked {
        for track in TRACKS {
            self.sees_in(self.packets(track)?, track, clip).await?;
        }
        Ok(())
    }

    /// The same for one track, among the `packets` of any path.
    pub(in crate::ue) async fn sees_in(
        &self,
        packets: &Mailbox<Vec<u8>>,
        track: Track,
        Clip(clip): &Clip,
    ) -> Checked {
        for (number, (_, ssrc, sent)) in (1..).zip(clip.iter().filter(|one| one.0 == track)) {
            let (_, came) = self.payload_in(packets, track, Some(*ssrc)).await?;
            let what = format!("{track:?} packet {number}");
            ensure(came.bytes == sent.bytes, &what, "another payload")?;
            equal(
                &format!("in {what} the marker and the timestamp"),
                (sent.marker, sent.timestamp),
                (came.marker, came.timestamp),
            )?;
        }
        Ok(())
    }

    /// Whether a packet of `track` is waiting.
    pub(crate) async fn has_packet(&self, track: Track) -> Checked<bool> {
        Ok(self.packets(track)?.gets(Duration::ZERO, |_| true).await)
    }

    /// Holds if no media is waiting.
    pub(crate) async fn has_seen_nothing(&self) -> Checked {
        for track in TRACKS {
            let has_come = self.has_packet(track).await?;
            ensure(!has_come, "no media", format!("{track:?} RTP"))?;
        }
        Ok(())
    }
}
