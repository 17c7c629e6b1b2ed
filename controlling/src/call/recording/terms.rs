//! What the server agrees to as a party of a call.

use mcx_documents::sdp::{Description, Format, Stream};
use mcx_media::plane::{Membership, Participant, PayloadFormat, Remote, RemoteVideo, VideoTerms};
use mcx_store::recordings::{Ports, Speech, Video};
use mcx_types::{Refusal, UserId};

const AMR_WB: &str = "AMR-WB";
const H264: &str = "H264";

pub(super) struct Terms {
    pub(super) speech: Option<Speech>,
    pub(super) video: Video,
    pub(super) key_management: Option<String>,
    pub(super) has_control: bool,
}

impl Terms {
    /// Narrows `offer` to the formats that a recording has. Speech in another of `codecs` is not kept.
    pub(super) fn settle(
        offer: &mut Description,
        codecs: &[String],
        clause: &'static str,
    ) -> Result<Self, Refusal> {
        let is_usable = |format: &Format| format.is(H264) && format.packetization_mode() <= 1;
        let video = offer.video.as_mut().and_then(|it| narrow(it, is_usable));
        let video = video.ok_or_else(|| {
            let hint = "the server stores and plays H.264: offer it in m=video, with packetization-mode 0 or 1";
            Refusal::new(488, clause, hint)
        })?;
        let is_allowed = |format: &Format| codecs.iter().any(|name| format.is(name));
        let speech = narrow(&mut offer.speech, |it| it.is(AMR_WB) && is_allowed(it));
        let is_secure = offer.speech.is_secure();
        if offer.streams_mut().any(|it| it.is_secure() != is_secure) {
            let hint = "the server protects both streams or neither: offer SRTP in m=audio and m=video alike";
            return Err(Refusal::new(488, clause, hint));
        }
        if is_secure && offer.key_management.value().is_none() {
            let hint = "an SRTP offer needs a=key-mgmt:mikey, with a PCK for the MCVideo server";
            return Err(Refusal::new(488, "TS 33.180 7.2.7.2, 7.2.8.2", hint));
        }
        let sets = video.parameter("sprop-parameter-sets").unwrap_or_default();
        Ok(Self {
            speech: speech.map(|format| Speech {
                payload_type: format.payload_type,
                is_octet_aligned: format.is_octet_aligned(),
            }),
            video: Video {
                payload_type: video.payload_type,
                may_fragment: video.packetization_mode() == 1,
                parameter_sets: sets.to_owned(),
            },
            key_management: offer
                .key_management
                .value()
                .filter(|_| is_secure)
                .map(str::to_owned),
            has_control: offer.control.is_some(),
        })
    }
}

/// Leaves only the first format that `fits`, if there is one.
fn narrow(stream: &mut Stream, fits: impl Fn(&Format) -> bool) -> Option<Format> {
    let chosen = stream.formats.iter().find(|format| fits(format))?.clone();
    stream.formats = vec![chosen.clone()];
    Some(chosen)
}

/// The content server at `ports`, as `user`.
pub(super) fn membership(
    user: UserId,
    streams: &Description,
    ports: Ports,
    participant: &Participant,
) -> Membership {
    let formats = |stream: &Stream| {
        Vec::from_iter(stream.formats.iter().map(|format| PayloadFormat {
            rtpmap: format.rtpmap.clone(),
            payload_type: format.payload_type,
            local_payload_type: format.payload_type,
            octet_aligned: format.is_octet_aligned(),
        }))
    };
    let remote = Remote {
        rtp: ports.audio,
        rtcp: ports.audio,
        floor: ports.control,
        floor_ssrc: Some(participant.side.floor_ssrc),
        receives: true,
        signalling: None,
        video: Some(RemoteVideo {
            rtp: ports.video,
            rtcp: ports.video,
            receives: true,
        }),
    };
    Membership {
        audio_ssrc: Some(participant.audio_ssrc),
        formats: formats(&streams.speech),
        video: VideoTerms {
            ssrc: participant.video_ssrc,
            formats: streams.video.as_ref().map(formats).unwrap_or_default(),
            ..VideoTerms::default()
        },
        ..Membership::new(user, remote)
    }
}
