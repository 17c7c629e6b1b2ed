//! The contents of the server's SDP in MCVideo, and of its transmission control messages.

use std::ops::RangeInclusive;

use mcx_media::floor::Indicator;

use crate::{
    case::{Checked, Expected, ensure, equal},
    procedures::{
        contents::has_line,
        floor::{is_negotiated, marks},
    },
    ue::{
        AUDIO_TITLE, Call, H264_FORMAT, Sdp, VIDEO_TITLE,
        transmission::{Fields, Kind, Message, Stream},
    },
};

/// The audio's title, and the video as the caller has offered it (TS 24.281 6.3.3.1.1, 6.3.3.2.1).
pub(crate) fn media(sdp: &Sdp) -> Checked {
    has_line(&sdp.speech.lines, AUDIO_TITLE)?;
    let video = sdp.video.as_ref().expected("H.264 in the SDP")?;
    has_line(&video.lines, VIDEO_TITLE)?;
    let profile = if sdp.is_secure() {
        "RTP/SAVPF"
    } else {
        "RTP/AVPF"
    };
    equal(
        "the video's profile",
        Some(profile),
        video.lines[0].split(' ').nth(2),
    )?;
    let format = video.format();
    H264_FORMAT
        .iter()
        .try_for_each(|one| has_line(&format, one))?;
    let lists = |kind: &str| {
        let line = |format: &str| format!("a=rtcp-fb:{format} {kind}");
        has_line(&video.lines, &line("*")).or(has_line(
            &video.lines,
            &line(&video.payload_type.to_string()),
        ))
    };
    lists("nack pli").and(lists("ccm fir"))
}

/// The Transmission Indicator tells the kind of the call, in the messages of which TS 24.581 6.3 or a table demands it.
pub(super) fn indicator(call: &Call, message: &Message) -> Checked {
    use Kind::*;
    let is_due = matches!(
        message.kind,
        Granted | Revoked | QueuePositionInfo | Notification | Idle | ReceptionEndRequest
    );
    marks::are_of(
        call,
        message.fields.indicator.map(Indicator),
        marks::NONE,
        is_due,
    )
}

/// The fields name the transmission of `transmitter`.
pub(crate) fn names(transmitter: &Call, fields: &Fields) -> Checked {
    equal("the transmission", stream(transmitter)?, fields.stream()?)
}

pub(crate) fn stream(transmitter: &Call) -> Checked<Stream> {
    transmitter.media.own_stream(transmitter.ue.id().as_str())
}

/// Transmission Granted (6.3.4.4.2).
pub(super) fn grant(call: &Call, fields: &Fields) -> Checked {
    let audio = fields.audio_ssrc.expected("an Audio SSRC")?;
    let video = fields.video_ssrc.expected("a Video SSRC")?;
    ensure(audio != video, "an SSRC for each stream", "one for both")?;
    // Table 9.2.5-1 has the field, but the procedure does not demand it.
    ensure(fields.duration != Some(0), "a Duration above 0", 0)?;
    is_negotiated(call, fields.priority.expected("a Transmission Priority")?)
}

/// Media Transmission Notification (6.3.4.4.2, 6.3.6.3.3).
pub(crate) fn notification(transmitter: &Call, fields: &Fields) -> Checked {
    names(transmitter, fields)?;
    // No UE names one in its request.
    equal("Functional Alias", None, fields.alias.as_deref())?;
    let (kind, session) = (transmitter.kind.get(), transmitter.session_type());
    let is_manual = fields.is_manual.expected("a Reception Mode")?;
    // The clauses speak of group calls only.
    if !matches!(session.as_str(), "prearranged" | "chat" | "adhoc") {
        return Ok(());
    }
    equal("manual reception:", kind == Indicator::NORMAL, is_manual)?;
    equal(
        "Permission to Request the Transmission",
        !kind.contains(Indicator::BROADCAST),
        fields.may_request.unwrap_or(true),
    )
}

/// Queue Position Info. The server may withhold the position (9.2.3.5).
pub(super) fn position(call: &Call, positions: RangeInclusive<u8>, fields: &Fields) -> Checked {
    let [came, priority] = fields.queue_info.expected("Queue Info")?;
    let is_right = positions.contains(&came) || came == u8::MAX;
    ensure(is_right, format!("a queue position in {positions:?}"), came)?;
    is_negotiated(call, priority)
}

pub(super) fn cause(cause: u16, fields: &Fields) -> Checked {
    equal("Reject Cause", Some(cause), fields.cause)
}
