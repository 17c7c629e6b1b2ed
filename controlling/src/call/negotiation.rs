//! The controlling function's offers and answers (TS 24.379 6.3.3.1.1, 6.3.3.2.1; TS 24.380 14).

use mcx_documents::{
    config::{Group, Member, Permission, ServiceConfig, UserProfile},
    sdp::{ControlParams, Description, Direction, Format},
};
use mcx_media::plane::{
    FloorConfig, FloorMode, FloorRights, Hears, ImplicitRequest, Membership, Participant,
    PayloadFormat, Preemption, Timers,
};
use mcx_signalling::media;
use mcx_types::{Refusal, UserId};

/// What the documents allow one party on the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rights {
    queueing: bool,
    /// The `<user-priority>`, which an offer states uncapped (14.2.3).
    pub(super) user_priority: u8,
    max_priority: u8,
    pub(super) receive_only: bool,
    floor: FloorRights,
}

impl Rights {
    /// TS 24.380 14.3.2, 14.3.3
    pub(super) fn of(
        member: Option<&Member>,
        profile: Option<&UserProfile>,
        group: Option<&Group>,
        config: &ServiceConfig,
    ) -> Self {
        let levels = u8::try_from(config.priority_levels).unwrap_or(u8::MAX);
        let allows = |permission| profile.is_some_and(|profile| profile.allows(permission));
        Self {
            floor: FloorRights {
                preempts: group.is_some() || allows(Permission::OverrideOfTransmission),
                multi_talker: member.is_some_and(|member| member.multi_talker_allowed),
                talks_in_override: allows(Permission::TransmitDuringOverride),
                hears: match allows(Permission::ListenBothOverridingAndOverridden) {
                    true => Hears::Both,
                    false => Hears::Overriding,
                },
                cancels_queued: member.is_some_and(Member::may_cancel_queued_requests),
                shares_location: allows(Permission::LocationInfoWhenTalking),
            },
            queueing: queues(group, config),
            user_priority: member.map_or(levels, |member| member.priority),
            max_priority: member.map_or(levels, |member| member.priority.min(levels)),
            receive_only: member.is_some_and(|member| member.receive_only),
        }
    }

    fn priority(self, asked: Option<u8>) -> Option<u8> {
        asked
            .filter(|_| !self.receive_only)
            .map(|asked| asked.min(self.max_priority))
    }
}

fn queues(group: Option<&Group>, config: &ServiceConfig) -> bool {
    config.queue_depth != Some(0) && !group.is_some_and(|group| group.audio_cut_in)
}

/// Of a document that asks for several modes, the first here holds.
fn floor_mode(group: Option<&Group>) -> FloorMode {
    match group {
        Some(group) if group.audio_cut_in => FloorMode::AudioCutIn,
        Some(group) if group.multi_talker => FloorMode::MultiTalker {
            max_talkers: u16::try_from(group.max_talkers).unwrap_or(u16::MAX),
        },
        Some(group) if group.dual_floor => FloorMode::Dual { from_priority: 0 },
        _ => FloorMode::Single,
    }
}

/// The floor control that the documents configure.
pub(super) fn floor_config(
    group: Option<&Group>,
    config: &ServiceConfig,
    preemption: Preemption,
    temporary_group: bool,
) -> FloorConfig {
    let timers = &config.timers;
    let hang_time = group.map_or(config.private_hang_time, |group| group.hang_time);
    FloorConfig {
        mode: floor_mode(group),
        queueing: queues(group, config),
        queue_depth: config.queue_depth,
        max_queue_time: config.max_queue_time,
        preemption,
        temporary_group,
        timers: Timers {
            t1: timers.t1,
            t2: config.transmit_time_limit,
            t3: timers.t3,
            t4: Some(hang_time).filter(|time| !time.is_zero()),
            t7: timers.t7,
            t8: timers.t8,
            t11: timers.t11,
            t12: timers.t12,
            t20: timers.t20,
            c7: timers.c7.into(),
            c20: timers.c20.into(),
        },
    }
}

/// The streams of a new call: the caller's offer, less the formats that the call cannot use.
///
/// Nothing is transcoded. So a group call keeps one encoding, the group's preferred one if it is
/// offered; in a private call the callee chooses among `codecs`.
pub(super) fn streams(
    offer: &Description,
    group: Option<&Group>,
    codecs: &[String],
) -> Result<Description, Refusal> {
    let usable = usable_codecs(offer, group, codecs)?;
    let mut streams = offer.clone().as_new_offer();
    let formats = &mut streams.speech.formats;
    formats.retain(|format| usable.iter().any(|name| format.is(name)));
    if group.is_some() && offer.speech.is_secure() {
        // SRTP cannot be repacked, so all members must use one format.
        formats.truncate(1);
    }
    streams.speech.direction = Direction::SendRecv;
    streams.speech.ssrc = None;
    Ok(streams)
}

/// The offered codecs that a new call could use.
pub(super) fn usable_codecs<'a>(
    offer: &Description,
    group: Option<&'a Group>,
    codecs: &'a [String],
) -> Result<Vec<&'a String>, Refusal> {
    let preferred = group.map_or(&[][..], |group| &group.voice_encodings);
    let offered = |name: &&String| offer.speech.formats.iter().any(|format| format.is(name));
    let most = if group.is_some() { 1 } else { usize::MAX };
    let usable: Vec<_> = preferred
        .iter()
        .chain(codecs)
        .filter(offered)
        .take(most)
        .collect();
    if usable.is_empty() {
        return Err(no_codec(offer, &codecs.join(", ")));
    }
    Ok(usable)
}

/// Whether speech in one format can be passed on in the other. SRTP can be neither renumbered nor repacked.
pub(super) fn converts(one: &Format, other: &Format, secure: bool) -> bool {
    one.is(other.encoding())
        && (!secure
            || (one.payload_type, one.is_octet_aligned())
                == (other.payload_type, other.is_octet_aligned()))
}

fn no_codec(theirs: &Description, ours: &str) -> Refusal {
    let hint = format!(
        "no common codec: the SDP has [{}], and the call needs one of [{ours}]",
        theirs.speech.encodings()
    );
    Refusal::new(
        488,
        "TS 24.379 10.1.1.3.1.1 step 4, 11.1.1.3.1.1 step 14",
        hint,
    )
}

/// The first format of `theirs` that the call can carry.
pub(super) fn common_format<'a>(
    theirs: &'a Description,
    streams: &Description,
) -> Result<&'a Format, Refusal> {
    if theirs.speech.is_secure() != streams.speech.is_secure() {
        let hint = format!(
            "the call's speech is {}, and the SDP has {}",
            streams.speech.profile, theirs.speech.profile
        );
        return Err(Refusal::new(488, "RFC 3264 6", hint));
    }
    let carried = |format: &&Format| {
        streams
            .speech
            .formats
            .iter()
            .any(|ours| converts(ours, format, streams.speech.is_secure()))
    };
    theirs
        .speech
        .formats
        .iter()
        .find(carried)
        .ok_or_else(|| no_codec(theirs, &streams.speech.encodings()))
}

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
            ..control.params
        };
    }
    offer
}

/// The answer to a party's offer (TS 24.380 14.3).
pub(super) fn answer(
    offered: &Description,
    streams: &Description,
    participant: &Participant,
    rights: Rights,
    implicit: ImplicitRequest,
) -> Result<Description, Refusal> {
    let mut answer = offered.clone();
    answer.speech.formats = vec![common_format(offered, streams)?.clone()];
    answer.speech.direction = offered.speech.direction.reversed();
    answer.speech.ssrc = None;
    answer.key_management = None;
    answer.control = offered.control.filter(|_| streams.control.is_some());
    if let Some(control) = &mut answer.control {
        let accepted = implicit != ImplicitRequest::None;
        control.params = ControlParams {
            queueing: rights.queueing && control.params.queueing,
            priority: rights.priority(control.params.priority),
            granted: implicit == ImplicitRequest::Granted,
            implicit_request: accepted,
            ssrc: accepted.then_some(participant.audio_ssrc),
            ..ControlParams::default()
        };
    }
    Ok(media::answer(answer, offered, participant.side))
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
    let formats = theirs.speech.formats.iter().filter_map(|format| {
        let alike = || {
            ours.speech
                .formats
                .iter()
                .filter(|local| local.is(format.encoding()))
        };
        let same_packing =
            || alike().filter(|local| local.is_octet_aligned() == format.is_octet_aligned());
        let local = same_packing()
            .find(|local| local.payload_type == format.payload_type)
            .or_else(|| same_packing().next())
            .or_else(|| alike().next())?;
        Some(PayloadFormat {
            rtpmap: format.rtpmap.clone(),
            payload_type: format.payload_type,
            local_payload_type: local.payload_type,
            octet_aligned: format.is_octet_aligned(),
        })
    });
    Membership {
        receive_only: rights.receive_only,
        rights: rights.floor,
        queueing: params.is_some_and(|(theirs, ours)| theirs.queueing && ours.queueing),
        max_priority: params
            .and_then(|(theirs, ours)| rights.priority(Some(theirs.priority?.min(ours.priority?)))),
        audio_ssrc: theirs.speech.ssrc,
        formats: formats.collect(),
        ..Membership::new(user.clone(), media::remote(theirs, ours, None))
    }
}
