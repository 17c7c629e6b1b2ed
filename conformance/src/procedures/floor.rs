//! The generic floor control procedures of TS 104 147-1 annex A, with the contents that TS 24.380 gives their messages.
//!
//! The UE acknowledges whatever asks for it, so both branches of each table are accepted.

pub(crate) mod cancel;
pub(crate) mod dual;
pub(super) mod marks;
pub(crate) mod multicast;
pub(crate) mod talkers;

use std::time::Duration;

use mcx_media::floor::{Indicator, Kind, Location, Message, QueueInfo, Source};

use super::{At, provision::Provision};
use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::Call,
};

/// A.3.11: the floor is granted, and the `listeners` are told.
pub(crate) async fn request_granted(
    provision: &Provision,
    call: &Call,
    listeners: &[&Call],
) -> Checked {
    request(call).await?;
    granted(provision, call).await?;
    taken(call, listeners).await
}

/// A.3.12: the request is queued at `position`.
pub(crate) async fn request_queued(call: &Call, position: u8) -> Checked {
    request(call).await?;
    queued(call, position).await
}

/// A.3.13: the server tells the position.
pub(crate) async fn position_is(call: &Call, position: u8) -> Checked {
    call.media.forget(Kind::QueuePositionInfo);
    call.media
        .send(Message::new(Kind::QueuePositionRequest))
        .await?;
    queued(call, position).await
}

/// A.3.14: the request is denied with `cause`.
pub(crate) async fn request_denied(call: &Call, cause: u16) -> Checked {
    request(call).await?;
    receive(call, Kind::Deny, |deny| has_cause(deny, cause)).await
}

/// A.3.15: the release is acknowledged, and all learn that the floor is idle.
pub(crate) async fn release_idle(call: &Call, listeners: &[&Call]) -> Checked {
    release(call).await?;
    idle(&[&[call], listeners].concat()).await
}

/// A.3.16, from a participant that does not hold the floor: `talker` keeps it.
pub(crate) async fn release_taken(call: &Call, talker: &Call) -> Checked {
    release(call).await?;
    taken(talker, &[call]).await
}

/// A.3.16, from the holder of the floor: it passes to `next`, and the `listeners` are told too.
pub(crate) async fn release_to(
    provision: &Provision,
    call: &Call,
    next: &Call,
    listeners: &[&Call],
) -> Checked {
    release(call).await?;
    granted(provision, next).await?;
    taken(next, &[&[call], listeners].concat()).await
}

/// A.3.1 steps 2a1 and 3a1: the SDP answer or else Floor Granted gives the floor, and the `listeners` are told.
pub(crate) async fn granted_implicitly(
    provision: &Provision,
    call: &Call,
    listeners: &[&Call],
) -> Checked {
    if !call.media.remote()?.has("mc_granted") {
        granted(provision, call).await?;
    }
    taken(call, listeners).await
}

/// Floor Granted (TS 24.380 6.3.4.4.2).
pub(crate) async fn granted(provision: &Provision, call: &Call) -> Checked {
    receive(call, Kind::Granted, |granted| {
        is_grant(provision, call, granted)
    })
    .await
}

/// The fields of Floor Granted.
pub(crate) fn is_grant(provision: &Provision, call: &Call, granted: &Message) -> Checked {
    is_grant_for(("T2", provision.time_limit()?), call, granted)
}

/// The same, with the value of another timer as the Duration.
fn is_grant_for((timer, limit): (&str, Duration), call: &Call, granted: &Message) -> Checked {
    let limit = limit.as_secs_f64();
    let duration = granted.duration.expected("a Duration")?;
    let is_limit = (f64::from(duration) - limit).abs() < 1.0;
    ensure(
        is_limit,
        format!("{timer}, {limit} s, as the Duration"),
        duration,
    )?;
    granted.audio_ssrc.expected("an audio SSRC")?;
    is_negotiated(call, granted.priority.expected("a Floor Priority")?)
}

/// Floor Taken at each listener, which names the talker (TS 24.380 6.3.4.4.2).
pub(crate) async fn taken(talker: &Call, listeners: &[&Call]) -> Checked {
    for call in listeners {
        receive(call, Kind::Taken, |taken| names(talker, taken)).await?;
    }
    Ok(())
}

/// The fields of a Floor Taken for one talker.
pub(crate) fn names(talker: &Call, taken: &Message) -> Checked {
    is_granted_party(talker, taken)?;
    equal("audio SSRC", Some(talker.media.ssrc()), taken.audio_ssrc)?;
    let is_one_way = talker.kind.get().contains(Indicator::BROADCAST)
        || talker.session_type() == "ambient-listening";
    equal(
        "Permission to Request the Floor",
        !is_one_way,
        taken.permission_to_request.unwrap_or(true),
    )
}

fn is_granted_party(talker: &Call, taken: &Message) -> Checked {
    let party = taken.granted_party.as_ref();
    equal(
        "Granted Party's Identity",
        talker.ue.id().as_str(),
        party.expected("a Granted Party's Identity")?.as_str(),
    )
}

/// Floor Idle in each call (TS 24.380 6.3.4.3.2).
pub(crate) async fn idle(calls: &[&Call]) -> Checked {
    for call in calls {
        receive(call, Kind::Idle, |_| Ok(())).await?;
    }
    Ok(())
}

/// Floor Revoke with `cause` (TS 24.380 6.3.4.5.2).
pub(crate) async fn revoked(call: &Call, cause: u16) -> Checked {
    receive(call, Kind::Revoke, |revoke| has_cause(revoke, cause)).await
}

/// Floor Queue Position Info. The server may withhold the position of a queued request (TS 24.380 8.2.3.5).
pub(crate) async fn queued(call: &Call, position: u8) -> Checked {
    receive(call, Kind::QueuePositionInfo, |message| {
        let info = message.queue_info.as_ref().expected("Queue Info")?;
        if info.position != QueueInfo::UNKNOWN || position == QueueInfo::NOT_QUEUED {
            equal("queue position", position, info.position)?;
        }
        is_negotiated(call, info.priority)
    })
    .await
}

/// Sends Floor Request with the highest priority that was negotiated.
pub(crate) async fn request(call: &Call) -> Checked {
    request_with(call, 0, None).await
}

/// Sends Floor Request with a priority so far `below` the highest, and with the user's `location` (TS 24.380 6.2.4.3.5).
pub(crate) async fn request_with(call: &Call, below: u8, location: Option<&Location>) -> Checked {
    let highest = call.media.remote()?.number::<u8>("mc_priority");
    call.media.forget(Kind::QueuePositionInfo);
    call.media
        .send(Message {
            priority: highest.map(|highest| highest.saturating_sub(below)),
            indicator: Some(marks::of_client(call)),
            location: Some(location.cloned().unwrap_or_default()),
            ..Message::new(Kind::Request)
        })
        .await
}

/// A.3.15 steps 1 and 2 (TS 24.380 6.3.5.5.3).
pub(crate) async fn release(call: &Call) -> Checked {
    release_marked(call, marks::NONE).await
}

/// The same, with `bits` in the Floor Indicator besides those of the call.
async fn release_marked(call: &Call, bits: Indicator) -> Checked {
    call.media
        .send(Message {
            ack_required: true,
            indicator: Some(marks::of_client(call) | bits),
            ..Message::new(Kind::Release)
        })
        .await?;
    receive(call, Kind::Ack, |ack| {
        equal("Message Type", Some(Kind::Release), ack.message_type)?;
        equal("Source", Some(Source::Controlling), ack.source)
    })
    .await
}

/// The next floor control message is of this kind, and passes `check`.
pub(crate) async fn receive(
    call: &Call,
    kind: Kind,
    check: impl FnOnce(&Message) -> Checked,
) -> Checked {
    receive_allowing(call, kind, marks::NONE, check).await
}

/// The same for a message whose Floor Indicator must have `bits` besides those of the call.
async fn receive_marked(
    call: &Call,
    kind: Kind,
    bits: Indicator,
    check: impl FnOnce(&Message) -> Checked,
) -> Checked {
    receive_allowing(call, kind, bits, |message| {
        marks::has(message, bits).and_then(|()| check(message))
    })
    .await
}

/// The same for one that may have them.
async fn receive_allowing(
    call: &Call,
    kind: Kind,
    bits: Indicator,
    check: impl FnOnce(&Message) -> Checked,
) -> Checked {
    let message = call.media.next(kind).await.at("floor control", call)?;
    marks::fit(call, &message, bits)
        .and_then(|()| check(&message))
        .at(&kind.to_string(), call)
}

pub(super) fn is_negotiated(call: &Call, priority: u8) -> Checked {
    match call.media.remote()?.number::<u8>("mc_priority") {
        Some(most) => ensure(
            priority <= most,
            format!("a priority of at most {most}"),
            priority,
        ),
        None => Ok(()),
    }
}

fn has_cause(message: &Message, cause: u16) -> Checked {
    let came = message.reject_cause.as_ref().expected("a Reject Cause")?;
    equal("Reject Cause", cause, came.cause)
}
