//! Writing the values that floor control and transmission control code alike.

use mcx_types::UserId;

use crate::floor::{QueueInfo, RejectCause, TrackInfo};

pub(crate) fn number(value: u16) -> Vec<u8> {
    value.to_be_bytes().to_vec()
}

pub(crate) fn spare_after(value: u8) -> Vec<u8> {
    vec![value, 0]
}

pub(crate) fn reject_cause(reject: &RejectCause) -> Vec<u8> {
    let phrase = &reject.phrase[..reject.phrase.floor_char_boundary(253)];
    [&reject.cause.to_be_bytes(), phrase.as_bytes()].concat()
}

pub(crate) fn user(user: &UserId) -> Vec<u8> {
    user.as_str().into()
}

pub(crate) fn ssrc(ssrc: u32) -> Vec<u8> {
    [&ssrc.to_be_bytes()[..], &[0, 0]].concat()
}

pub(crate) fn queue_info(info: QueueInfo) -> Vec<u8> {
    vec![info.position, info.priority]
}

pub(crate) fn track_info(track: &TrackInfo) -> Option<Vec<u8>> {
    let mut value = vec![u8::from(track.queueing)];
    value.extend(counted(&track.participant_type)?);
    value.resize(2 + track.participant_type.len().next_multiple_of(4), 0);
    value.extend(track.references.iter().flat_map(|r| r.to_be_bytes()));
    Some(value)
}

pub(crate) fn counted(text: &str) -> Option<Vec<u8>> {
    Some([&[u8::try_from(text.len()).ok()?], text.as_bytes()].concat())
}
