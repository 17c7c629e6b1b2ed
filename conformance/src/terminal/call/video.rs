//! What MCVideo adds to a terminal's call.

use std::time::{Duration, Instant};

use mcx_media::h264::Frame;
use tokio::time::sleep;

use super::Line;
use crate::{
    case::{Checked, Expected},
    terminal::{Content, conversation::Viewing, dial::SERVER_PUSH},
    ue::{
        Call, Payload, Track, VideoSection,
        bodies::Info,
        transmission::{Fields, Kind, Message},
    },
};

/// The packets that go without a pause of a millisecond.
const BURST: usize = 32;
/// For somebody to choose its transmission, well within T11 (Stream Reception Idle).
const CHOOSING: Duration = Duration::from_secs(5);
/// Who is viewed is never told of the viewer.
const VIEWING: Duration = Duration::from_millis(500);

impl Line {
    /// Takes its role in a call of this `info`, and describes the video.
    pub(super) fn prepare_video(&mut self, call: &Call) -> Checked<(Viewing, String)> {
        let video = video_of(call)?;
        let info = Info::of(&call.invite.parts()).unwrap_or_default();
        let kind = call.session_type();
        let is_remote_viewing = info.get("ambient-viewing-type").as_deref() == Some("remote-init");
        let is_fetched = is_remote_viewing || kind.contains("pull");
        let is_one_way = is_fetched || kind.contains("push") || kind.contains("ambient");
        self.only_receives =
            is_one_way && is_fetched == self.is_caller || video.direction == Some("sendonly");
        if is_fetched && !self.is_caller {
            (self.content).get_or_insert_with(|| Content::with_video(None, None));
        }
        let viewing = Viewing {
            patience: match kind.as_str() {
                SERVER_PUSH => Duration::ZERO,
                _ if is_remote_viewing => VIEWING,
                _ => CHOOSING,
            },
            sets: video.parameter_sets(),
        };
        let description = format!("H.264 as payload type {}", video.payload_type);
        Ok((viewing, description))
    }

    pub(super) fn see(&mut self, call: &Call, packet: Vec<u8>) -> Checked {
        let talker = self.talker_of(&packet);
        if let Some((header, payload)) = call.media.video_in(packet, talker)? {
            self.converse(|talk, now| talk.handle_video(now, header, payload));
        }
        Ok(())
    }

    /// RFC 6184 5.6, 5.8.
    pub(super) async fn show(&self, call: &Call, frame: &Frame, sampled: Instant) -> Checked {
        let payloads = frame.payloads(video_of(call)?.may_fragment());
        let (timestamp, last) = (self.timestamp(sampled, 90), payloads.len());
        for (count, bytes) in (1..).zip(payloads) {
            let payload = Payload {
                bytes,
                marker: count == last,
                timestamp,
            };
            call.media.send_payload(Track::Video, &payload).await?;
            if count % BURST == 0 {
                sleep(Duration::from_millis(1)).await;
            }
        }
        Ok(())
    }
}

/// The messages that end its own transmission name it.
pub(super) async fn send_control(call: &Call, mut message: Message) -> Checked {
    if matches!(message.kind, Kind::EndRequest | Kind::EndResponse) {
        message.fields = Fields::about(&call.media.own_stream(call.ue.id().as_str())?);
    }
    call.media.send_control(message).await
}

fn video_of(call: &Call) -> Checked<VideoSection> {
    call.media.remote()?.video.expected("H.264 in the SDP")
}
