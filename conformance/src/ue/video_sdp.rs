//! The `m=video` section of the client's SDP (TS 24.281 6.2.1, 6.2.2), and of the server's.

use std::net::SocketAddr;

use mcx_media::h264::Frame;

use super::sdp::{Offer, Section, direction, format_parameters};
use crate::case::{Checked, Expected};

pub(crate) const AUDIO_TITLE: &str = "i=audio component of MCVideo";
pub(crate) const VIDEO_TITLE: &str = "i=video component of MCVideo";
const H264: &str = "H264/90000";
/// Constrained Baseline at level 3.1, with fragmentation (RFC 6184 8.1).
pub(crate) const H264_FORMAT: [&str; 2] = ["packetization-mode=1", "profile-level-id=42e01f"];

/// The H.264 of a first offer. Any later SDP has the server's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct VideoFormat {
    pub(crate) payload_type: u8,
    /// `packetization-mode` 1, or else 0.
    pub(crate) may_fragment: bool,
}

impl VideoFormat {
    pub(crate) const USUAL: Self = Self {
        payload_type: 98,
        may_fragment: true,
    };

    fn parameters(self) -> String {
        let mode = u8::from(self.may_fragment);
        format!("packetization-mode={mode};{}", H264_FORMAT[1])
    }
}

/// The server's section, which has H.264.
#[derive(Clone, Debug)]
pub(crate) struct VideoSection {
    pub(crate) rtp: SocketAddr,
    pub(crate) rtcp: SocketAddr,
    pub(crate) payload_type: u8,
    pub(crate) direction: Option<&'static str>,
    /// Its lines, from `m=` on.
    pub(crate) lines: Vec<String>,
}

/// What the client's SDP has of MCVideo.
pub(super) struct OwnVideo {
    /// Those of RTP and RTCP.
    pub(super) ports: [u16; 2],
    /// The server's last section, whose format it keeps.
    pub(super) remote: Option<VideoSection>,
    /// The direction of the audio. That of an offer is the video's alone.
    pub(super) audio_direction: Option<&'static str>,
}

impl VideoSection {
    /// `None` if it is rejected, or lacks H.264.
    pub(super) fn read(lines: &[String], session: &[String]) -> Checked<Option<Self>> {
        let rtp = Section::read(lines, session)?.address;
        let payload_type = lines[0].split(' ').skip(3).find(|format| {
            let map = format!("a=rtpmap:{format} {H264}");
            lines.iter().any(|line| line.eq_ignore_ascii_case(&map))
        });
        let Some(payload_type) = payload_type.filter(|_| rtp.port() != 0) else {
            return Ok(None);
        };
        // RFC 3605, or else RFC 3550 11.
        let rtcp = match lines.iter().find_map(|line| line.strip_prefix("a=rtcp:")) {
            Some(value) => value.split(' ').next().and_then(|port| port.parse().ok()),
            None => rtp.port().checked_add(1),
        };
        Ok(Some(Self {
            rtp,
            rtcp: SocketAddr::new(rtp.ip(), rtcp.expected("a port for the video's RTCP")?),
            payload_type: payload_type.parse().expected("a payload type")?,
            direction: direction(lines, session),
            lines: lines.to_vec(),
        }))
    }

    /// The parameters of its H.264, in lower case.
    pub(crate) fn format(&self) -> Vec<String> {
        format_parameters(&self.lines, self.payload_type)
    }

    /// Whether a NAL unit may take several packets (RFC 6184 6.3).
    pub(crate) fn may_fragment(&self) -> bool {
        self.format().iter().any(|one| one == H264_FORMAT[0])
    }

    /// Those of `sprop-parameter-sets` (RFC 6184 8.1).
    pub(crate) fn parameter_sets(&self) -> Frame {
        let prefix = format!("a=fmtp:{} ", self.payload_type);
        let all = self
            .lines
            .iter()
            .filter_map(|line| line.strip_prefix(&prefix));
        let listed = (all.flat_map(|line| line.split(';')))
            .find_map(|one| one.trim().strip_prefix("sprop-parameter-sets="));
        Frame::from_sprop(listed.unwrap_or_default())
    }
}

impl OwnVideo {
    /// `profile` is that of the audio.
    pub(super) fn lines(&self, profile: &str, offer: &Offer) -> Vec<String> {
        let (remote, [rtp, rtcp]) = (self.remote.as_ref(), self.ports);
        let number = remote.map_or(offer.video.payload_type, |remote| remote.payload_type);
        // Parameter sets describe their sender's video.
        let shared = |remote: &VideoSection| {
            let mut all = remote.format();
            all.retain(|one| !one.starts_with("sprop-"));
            all.join(";")
        };
        let format = remote.map_or(offer.video.parameters(), shared);
        let mut lines = vec![
            format!("m=video {rtp} {profile}F {number}"),
            VIDEO_TITLE.to_owned(),
            "b=AS:2500".to_owned(),
            format!("a=rtcp:{rtcp}"),
            format!("a=rtpmap:{number} {H264}"),
        ];
        lines.extend((!format.is_empty()).then(|| format!("a=fmtp:{number} {format}")));
        lines.extend(["nack pli", "ccm fir"].map(|kind| format!("a=rtcp-fb:{number} {kind}")));
        lines.extend(offer.direction.map(|direction| format!("a={direction}")));
        lines
    }
}
