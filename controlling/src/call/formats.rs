//! The payload formats that a call can carry. Nothing is transcoded.

use mcx_documents::{
    config::Group,
    sdp::{Description, Format, Stream},
};
use mcx_media::plane::PayloadFormat;
use mcx_types::{Refusal, Service};

use crate::Settings;

const CLAUSE: &str = "TS 24.379 10.1.1.3.1.1 step 4, 11.1.1.3.1.1 step 14";

/// The caller's offer, less the formats that a new call cannot use.
///
/// A group call keeps one encoding for each stream, the group's preferred one if it is offered.
/// In a private call the callee chooses among those of the settings.
pub(super) fn usable(
    service: Service,
    offer: &Description,
    group: Option<&Group>,
    settings: &Settings,
) -> Result<Description, Refusal> {
    let mut streams = offer.clone().as_new_offer();
    let preferred = group.map(|group| &group.voice_encodings[..]);
    narrow(&mut streams.speech, preferred, &settings.codecs)?;
    if group.is_some() && streams.speech.is_secure() {
        // SRTP cannot be repacked, so all members must use one format.
        streams.speech.formats.truncate(1);
    }
    if service == Service::Mcvideo {
        let video = streams.video.as_mut().ok_or_else(no_video)?;
        let preferred = group.map(|group| &group.video.encodings[..]);
        narrow(video, preferred, &settings.video_codecs)?;
        if group.is_some() {
            // Nor can video.
            video.formats.truncate(1);
        }
    }
    Ok(streams)
}

/// Only a group has `preferred` encodings, though the list may be empty.
fn narrow(
    stream: &mut Stream,
    preferred: Option<&[String]>,
    codecs: &[String],
) -> Result<(), Refusal> {
    let most = preferred.map_or(usize::MAX, |_| 1);
    let known = preferred.into_iter().flatten().chain(codecs);
    let offered = known.filter(|name| stream.formats.iter().any(|format| format.is(name)));
    let usable = Vec::from_iter(offered.take(most));
    if usable.is_empty() {
        return Err(no_codec(&stream.encodings(), &codecs.join(", ")));
    }
    let formats = &mut stream.formats;
    formats.retain(|format| usable.iter().any(|name| format.is(name)));
    Ok(())
}

/// Whether media in one format can be passed on in the other. SRTP can be neither renumbered nor repacked.
pub(super) fn converts(one: &Format, other: &Format, secure: bool) -> bool {
    one.is(other.encoding())
        && one.packetization_mode() == other.packetization_mode()
        && (!secure
            || (one.payload_type, one.is_octet_aligned())
                == (other.payload_type, other.is_octet_aligned()))
}

/// H.264's `profile_idc`, which an answer must keep (RFC 6184 8.2.2).
fn profile(format: &Format) -> Option<u8> {
    u8::from_str_radix(format.parameter("profile-level-id")?.get(..2)?, 16).ok()
}

/// The first format of `theirs` that `ours` can carry, and one of the same profile if there is one.
pub(super) fn common<'a>(theirs: &'a Stream, ours: &Stream) -> Result<&'a Format, Refusal> {
    let secure = ours.is_secure();
    if theirs.is_secure() != secure {
        let hint = format!(
            "the call's stream is {}, and the SDP has {}",
            ours.profile, theirs.profile
        );
        return Err(Refusal::new(488, "RFC 3264 6", hint));
    }
    let pairs = (theirs.formats.iter())
        .flat_map(|format| ours.formats.iter().map(move |own| (format, own)))
        .filter(|(format, own)| converts(own, format, secure));
    let best = pairs.min_by_key(|(format, own)| profile(format) != profile(own));
    best.map(|(format, _)| format)
        .ok_or_else(|| no_codec(&listed(theirs), &listed(ours)))
}

/// The same for each stream of a call: speech, and video if the call has that.
pub(super) fn chosen<'a>(
    theirs: &'a Description,
    streams: &Description,
) -> Result<(&'a Format, Option<&'a Format>), Refusal> {
    let video = (streams.video.as_ref())
        .map(|ours| common(theirs.video.as_ref().ok_or_else(no_video)?, ours));
    Ok((common(&theirs.speech, &streams.speech)?, video.transpose()?))
}

/// The formats that a party's stream and ours agree on, whichever was the offer, the best first.
pub(super) fn agreed(theirs: &Stream, ours: &Stream) -> Vec<PayloadFormat> {
    let mut pairs = Vec::from_iter(theirs.formats.iter().filter_map(|format| {
        let alike = ours.formats.iter();
        let alike = alike.filter(|local| converts(local, format, false));
        let local = alike.min_by_key(|local| {
            let is_repacked = local.is_octet_aligned() != format.is_octet_aligned();
            let is_renumbered = is_repacked || local.payload_type != format.payload_type;
            (
                is_repacked,
                is_renumbered,
                profile(local) != profile(format),
            )
        })?;
        Some((format, local))
    }));
    pairs.sort_by_key(|(format, local)| profile(local) != profile(format));
    let formats = pairs.into_iter().map(|(format, local)| PayloadFormat {
        rtpmap: format.rtpmap.clone(),
        payload_type: format.payload_type,
        local_payload_type: local.payload_type,
        octet_aligned: format.is_octet_aligned(),
    });
    formats.collect()
}

/// A stream's formats with all that keeps them apart, for a hint.
fn listed(stream: &Stream) -> String {
    let formats = stream.formats.iter().map(|format| {
        let mut text = format.encoding().to_owned();
        if let mode @ 1.. = format.packetization_mode() {
            text += &format!(" packetization-mode={mode}");
        }
        if stream.is_secure() {
            text += &format!(" as payload type {}", format.payload_type);
        }
        text
    });
    Vec::from_iter(formats).join(", ")
}

fn no_codec(theirs: &str, ours: &str) -> Refusal {
    let hint =
        format!("no common codec: the SDP has [{theirs}], and the call needs one of [{ours}]");
    Refusal::new(488, CLAUSE, hint)
}

fn no_video() -> Refusal {
    let hint = "the SDP of an MCVideo call needs an m=video section whose port is not 0";
    Refusal::new(488, "TS 24.281 6.2.1, 6.2.2", hint)
}
