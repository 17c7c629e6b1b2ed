//! The controlling function's offers and answers (TS 24.379 6.3.3.1.1, 6.3.3.2.1; TS 24.380 14; TS 24.581 14).

use mcx_documents::sdp::{ControlParams, Description, KeyManagement};
use mcx_media::plane::{ImplicitRequest, Membership, Participant, VideoTerms};
use mcx_signalling::media;
use mcx_types::{Refusal, UserId};

use super::{formats, policy::Rights};

/// The offer to an invited party (TS 24.380 14.2).
pub(super) fn offer(
    streams: &Description,
    participant: &Participant,
    rights: Rights,
) -> Description {
    let mut offer = streams.clone();
    if let Some(control) = &mut offer.control {
        control.params = ControlParams {
            queueing: rights.queueing,
            priority: Some(rights.user_priority),
            ..ControlParams::default()
        };
    }
    media::offer(offer, participant.side)
}

/// An offer of the media as they are, given our last description (TS 24.380 14.5).
pub(super) fn reoffer(last: &Description) -> Description {
    let mut offer = last.clone();
    if let Some(control) = &mut offer.control {
        control.params = ControlParams {
            granted: false,
            implicit_request: false,
            ssrc: None,
            video_ssrc: None,
            ..control.params
        };
    }
    offer
}

/// The answer to a party's offer (TS 24.380 14.3, TS 24.581 14.3).
pub(super) fn answer(
    offered: &Description,
    streams: &Description,
    participant: &Participant,
    rights: Rights,
    implicit: ImplicitRequest,
) -> Result<Description, Refusal> {
    let mut answer = offered.clone();
    let (speech, video) = formats::chosen(offered, streams)?;
    for (stream, format) in answer.streams_mut().zip([speech].into_iter().chain(video)) {
        stream.formats = vec![format.clone()];
        stream.direction = stream.direction.reversed();
        stream.ssrc = None;
    }
    answer.key_management = KeyManagement::default();
    answer.control = offered.control.filter(|_| streams.control.is_some());
    if let Some(control) = &mut answer.control {
        let accepted = implicit != ImplicitRequest::None;
        control.params = ControlParams {
            queueing: rights.queueing && control.params.queueing,
            priority: rights.priority(control.params.priority),
            reception_priority: rights.reception_priority(control.params.reception_priority),
            granted: implicit == ImplicitRequest::Granted,
            implicit_request: accepted,
            ssrc: accepted.then_some(participant.audio_ssrc),
            video_ssrc: participant.video_ssrc.filter(|_| accepted),
            ..ControlParams::default()
        };
    }
    Ok(media::answer(answer, offered, participant.side))
}

/// The audio and video SSRCs for the answer to an upgrade (TS 24.581 14.3.7, 14.3.8): for each, the
/// first declared one that collides with nothing, or else the one that the party was given.
pub(super) fn ssrcs(given: [u32; 2], declared: [[Option<u32>; 2]; 2], taken: &[u32]) -> [u32; 2] {
    let choose = |stream: usize, own: &[u32]| {
        let mut candidates = declared.iter().filter_map(|it| it[stream]);
        let fits = |it: &u32| *it == given[stream] || !(taken.contains(it) || own.contains(it));
        candidates.find(fits).unwrap_or(given[stream])
    };
    let audio = choose(0, &given);
    [audio, choose(1, &[given[0], audio])]
}

/// Adds what the callee of a private call has answered for its caller: its key, and how it encodes video.
pub(super) fn pass_on(answer: &mut Description, streams: &Description) {
    answer.key_management.clone_from(&streams.key_management);
    if let (Some(ours), Some(settled)) = (&mut answer.video, &streams.video)
        && let ([ours], [settled]) = (&mut ours.formats[..], &settled.formats[..])
    {
        ours.fmtp.clone_from(&settled.fmtp);
    }
}

/// What a party's description and ours agree on, whichever was the offer.
pub(super) fn membership(
    user: &UserId,
    theirs: &Description,
    ours: &Description,
    rights: Rights,
) -> Membership {
    let params = theirs
        .control
        .zip(ours.control)
        .map(|(theirs, ours)| (theirs.params, ours.params));
    let video = theirs.video.as_ref().zip(ours.video.as_ref());
    let video = video.map(|(theirs, ours)| VideoTerms {
        ssrc: theirs.ssrc,
        formats: formats::agreed(theirs, ours),
        rights: rights.transmission(params.and_then(|(_, ours)| ours.reception_priority)),
    });
    Membership {
        receive_only: rights.receive_only,
        rights: rights.floor,
        queueing: params.is_some_and(|(theirs, ours)| theirs.queueing && ours.queueing),
        max_priority: params
            .and_then(|(theirs, ours)| rights.priority(Some(theirs.priority?.min(ours.priority?)))),
        audio_ssrc: theirs.speech.ssrc,
        formats: formats::agreed(&theirs.speech, &ours.speech),
        video: video.unwrap_or_default(),
        ..Membership::new(user.clone(), media::remote(theirs, ours, None))
    }
}

#[cfg(test)]
mod tests {
    use super::ssrcs;

    #[test]
    fn an_upgrade_is_answered_with_declared_ssrcs_unless_they_collide() {
        let (none, offered) = ([None; 2], [Some(5), Some(6)]);
        assert_eq!(ssrcs([1, 2], [offered, none], &[]), [5, 6]);
        assert_eq!(ssrcs([1, 2], [offered, none], &[6]), [5, 2]);
        assert_eq!(ssrcs([1, 2], [none, offered], &[5]), [1, 6]);
        assert_eq!(ssrcs([1, 2], [[Some(5); 2], none], &[]), [5, 2]);
        assert_eq!(
            ssrcs([5, 6], [offered, [Some(7), Some(8)]], &[5, 6]),
            [5, 6]
        );
    }
}
