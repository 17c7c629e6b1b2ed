//! Reading the values that floor control and transmission control code alike. `None` is malformed.

use mcx_types::UserId;

use crate::floor::{RejectCause, Source, TrackInfo};

pub(crate) fn text(value: &[u8]) -> Option<String> {
    str::from_utf8(value).ok().map(str::to_owned)
}

pub(crate) fn user(value: &[u8]) -> Option<UserId> {
    UserId::parse(str::from_utf8(value).ok()?).ok()
}

pub(crate) fn flag(value: u16) -> Option<bool> {
    (value <= 1).then_some(value == 1)
}

pub(crate) fn words(value: &[u8]) -> Option<Vec<u32>> {
    let (words, []) = value.as_chunks() else {
        return None;
    };
    Some(words.iter().copied().map(u32::from_be_bytes).collect())
}

pub(crate) fn source(value: u16) -> Option<Source> {
    [
        Source::Participant,
        Source::Participating,
        Source::Controlling,
        Source::NonControlling,
    ]
    .into_iter()
    .find(|&source| source as u16 == value)
}

pub(crate) fn track_info(value: &[u8]) -> Option<TrackInfo> {
    let (&[queueing, length], rest) = value.split_first_chunk()?;
    let length = usize::from(length);
    let (padded, references) = rest.split_at_checked(length.next_multiple_of(4))?;
    Some(TrackInfo {
        queueing: flag(queueing.into())?,
        participant_type: text(&padded[..length])?,
        references: words(references)?,
    })
}

/// Four octets and two spare ones.
pub(crate) fn word(value: &[u8]) -> Option<[u8; 4]> {
    let (&word, spare) = value.split_first_chunk()?;
    (spare.len() == 2).then_some(word)
}

pub(crate) fn reject_cause(value: &[u8]) -> Option<RejectCause> {
    let (&cause, phrase) = value.split_first_chunk()?;
    Some(RejectCause {
        cause: u16::from_be_bytes(cause),
        phrase: String::from_utf8_lossy(phrase).into_owned(),
    })
}
