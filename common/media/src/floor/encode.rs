use mcx_types::UserId;

use super::{ACK_REQUIRED, Location, Message, NAME, id};
use crate::{
    field::{
        put,
        write::{counted, number, queue_info, reject_cause, spare_after, ssrc, track_info, user},
    },
    rtcp::App,
};

/// The packet, without the fields whose ID is above `last_id`.
pub(super) fn message(message: &Message, last_id: u8) -> Vec<u8> {
    let mut data = Vec::new();
    for &field in message.kind.fields().iter().filter(|&&id| id <= last_id) {
        put(&mut data, field, value(message, field));
        if field == id::QUEUE_SIZE {
            for queued in &message.queue {
                put(&mut data, id::AUDIO_SSRC, Some(ssrc(queued.ssrc)));
                put(
                    &mut data,
                    id::QUEUED_USER_ID,
                    queued.user_id.as_ref().map(user),
                );
                put(&mut data, id::QUEUE_INFO, queued.info.map(queue_info));
            }
        }
    }
    let ack = if message.ack_required {
        ACK_REQUIRED
    } else {
        0
    };
    App {
        subtype: message.kind as u8 | ack,
        ssrc: message.ssrc,
        name: NAME,
        data: &data,
    }
    .encode()
}

fn value(m: &Message, field: u8) -> Option<Vec<u8>> {
    let counted_user = |user: &UserId| counted(user.as_str());
    match field {
        id::PRIORITY => m.priority.map(spare_after),
        id::DURATION => m.duration.map(number),
        id::REJECT_CAUSE => m.reject_cause.as_ref().map(reject_cause),
        id::QUEUE_INFO => m.queue_info.map(queue_info),
        id::GRANTED_PARTY => m.granted_party.as_ref().map(user),
        id::PERMISSION => m.permission_to_request.map(u16::from).map(number),
        id::USER_ID => m.user_id.as_ref().map(user),
        id::QUEUE_SIZE => m.queue_size.map(number),
        id::SEQUENCE_NUMBER => m.sequence_number.map(number),
        id::QUEUED_USER_ID => m.queued_user_id.as_ref().map(user),
        id::SOURCE => m.source.map(|source| number(source as u16)),
        id::TRACK_INFO => m.track_info.as_ref().and_then(track_info),
        id::MESSAGE_TYPE => m.message_type.map(|kind| spare_after(kind as u8)),
        id::INDICATOR => m.indicator.map(|indicator| number(indicator.0)),
        id::AUDIO_SSRC => m.audio_ssrc.map(ssrc),
        id::GRANTED_USERS => list(&m.granted_users, counted_user),
        id::AUDIO_SSRCS => {
            let mut value = list(&m.audio_ssrcs, |ssrc| Some(ssrc.to_be_bytes().to_vec()))?;
            value.insert(1, 0);
            Some(value)
        }
        id::ALIAS => m.functional_alias.clone().map(String::into_bytes),
        id::ALIASES => list(&m.functional_aliases, |alias| counted(alias)),
        id::LOCATION => m.location.as_ref().map(location),
        id::LOCATIONS => list(&m.locations, |item| Some(location(item))),
        id::QUEUE_PURPOSE => m.queue_purpose.map(number),
        id::QUEUED_USERS => list(&m.queued_users, counted_user),
        id::QUEUE_RESULT => m.queue_result.map(number),
        id::MEDIA_FLOW => m
            .media_flow
            .map(|resume| spare_after(u8::from(resume) << 7)),
        _ => None,
    }
}

fn location(location: &Location) -> Vec<u8> {
    [&[location.kind], &location.value[..]].concat()
}

fn list<T>(items: &[T], encode: impl Fn(&T) -> Option<Vec<u8>>) -> Option<Vec<u8>> {
    let mut value = vec![u8::try_from(items.len()).ok().filter(|&count| count > 0)?];
    for item in items {
        value.extend(encode(item)?);
    }
    Some(value)
}
