//! The generic procedures of transmission control in TS 37.579-1 5.3B, with the contents that TS 24.581 gives their messages.
//!
//! The UE acknowledges whatever asks for it.

pub(crate) mod contents;
mod media;
mod reception;

use std::ops::RangeInclusive;

pub(crate) use self::{
    media::{key_frames, show},
    reception::{ask_to_receive, end_reception, notified, receive, reception_is_ended},
};
use super::{
    At,
    plan::{Plan, SessionType},
};
use crate::{
    case::{Checked, Context, Expected, equal},
    ue::{
        Call,
        transmission::{Fields, Kind, Message},
    },
};

/// The Source field of the controlling function (9.2.3.12).
const CONTROLLING: u16 = 2;

/// What the profile of the requester needs for [`cancel_remotely`].
pub(crate) const REVOKE_RIGHT: &str = "allow-revoke-transmit";

/// 5.3B.1 after the ACK: the implicit request is granted and the others are notified, or else the `called` learn that nobody transmits.
pub(super) async fn begun(plan: &Plan<'_>, calling: &Call, called: &[&Call]) -> Checked {
    if !plan.requests_floor() {
        return idle(called).await;
    }
    if let (SessionType::RemoteAmbient, [viewed]) = (plan.session_type, called) {
        granted(viewed).await?;
        return notified(viewed, &[calling]).await;
    }
    if !calling.media.remote()?.has("mc_granted") {
        granted(calling).await?;
    }
    notified(calling, called).await
}

/// Option b.i of 5.3B.1.
pub(crate) fn is_granted_in_answer(call: &Call) -> Checked {
    let is_granted = call.media.remote()?.has("mc_granted");
    is_granted
        .then_some(())
        .expected("mc_granted in the answer")
}

/// 5.3B.2: the request is granted, and the `others` are notified.
pub(crate) async fn request_granted(call: &Call, others: &[&Call]) -> Checked {
    request(call).await?;
    granted(call).await?;
    notified(call, others).await
}

/// 5.3B.4: the request is queued at `position`.
pub(crate) async fn request_queued(call: &Call, position: u8) -> Checked {
    request(call).await?;
    queued(call, position..=position).await
}

/// 5.3B.5: the server tells the position.
pub(crate) async fn position_in(call: &Call, positions: RangeInclusive<u8>) -> Checked {
    call.media.forget_control(Kind::QueuePositionInfo);
    send(call, Kind::QueuePositionRequest, Fields::default()).await?;
    queued(call, positions).await
}

/// 5.3B.6: the request is rejected with `cause`.
pub(crate) async fn request_rejected(call: &Call, cause: u16) -> Checked {
    request(call).await?;
    expect(call, Kind::Rejected, |one| contents::cause(cause, one)).await
}

/// 5.3B.7 steps 1 to 3: the request to end is acknowledged and answered, and the `others` are told of the end.
pub(crate) async fn end(call: &Call, others: &[&Call]) -> Checked {
    let request = Message {
        ack_required: true,
        ..Message::new(Kind::EndRequest, Fields::about(&contents::stream(call)?))
    };
    call.media.send_control(request).await?;
    expect(call, Kind::Ack, |ack| {
        equal("an ack of", Some(Kind::EndRequest), ack.acknowledged)?;
        equal("Source", Some(CONTROLLING), ack.source)
    })
    .await?;
    expect(call, Kind::EndResponse, |_| Ok(())).await?;
    has_ended(call, others).await
}

/// All of 5.3B.7: then all learn that nobody transmits.
pub(crate) async fn end_idle(call: &Call, others: &[&Call]) -> Checked {
    end(call, others).await?;
    idle(&[&[call], others].concat()).await
}

/// 5.3B.9 steps 1 to 3: the server ends the transmission, and the UE answers.
pub(crate) async fn is_ended(call: &Call) -> Checked {
    expect(call, Kind::EndRequest, |fields| {
        fields.cause.expected("a Reject Cause")?;
        contents::names(call, fields)
    })
    .await?;
    send(
        call,
        Kind::EndResponse,
        Fields::about(&contents::stream(call)?),
    )
    .await
}

/// Remote Transmission Cancel Request gets its response (TS 24.581 9.2.24, 9.2.25).
pub(crate) async fn cancel_remotely(requester: &Call, target: &Call) -> Checked {
    let fields = Fields {
        user: Some(target.ue.id().to_string()),
        ..Fields::default()
    };
    send(requester, Kind::RemoteCancelRequest, fields).await?;
    expect(requester, Kind::RemoteCancelResponse, |_| Ok(())).await
}

/// Transmission End Notify at each of the `others` (6.3.6.4.11).
pub(crate) async fn has_ended(transmitter: &Call, others: &[&Call]) -> Checked {
    for call in others {
        expect_about(call, Kind::EndNotify, transmitter).await?;
        reception::may_be_ended(call, transmitter).await?;
    }
    Ok(())
}

/// Sends Transmission Request with the highest priority that was negotiated.
pub(crate) async fn request(call: &Call) -> Checked {
    call.media.forget_control(Kind::QueuePositionInfo);
    let fields = Fields {
        priority: call.media.remote()?.number("mc_priority"),
        ..marked(call, Fields::default())
    };
    send(call, Kind::Request, fields).await
}

pub(crate) async fn granted(call: &Call) -> Checked {
    expect(call, Kind::Granted, |one| contents::grant(call, one)).await
}

async fn queued(call: &Call, positions: RangeInclusive<u8>) -> Checked {
    let check = |one: &Fields| contents::position(call, positions, one);
    expect(call, Kind::QueuePositionInfo, check).await
}

pub(crate) async fn revoked(call: &Call, cause: u16) -> Checked {
    expect(call, Kind::Revoked, |one| contents::cause(cause, one)).await
}

/// Transmission Idle in each call (6.3.4.3.2).
pub(crate) async fn idle(calls: &[&Call]) -> Checked {
    for call in calls {
        let number = |idle: &Fields| idle.sequence_number.expected("a Message Sequence Number");
        expect(call, Kind::Idle, number).await?;
    }
    Ok(())
}

/// A table has the message of this kind in `step` ask for an acknowledgement. TS 24.581 leaves that to the server,
/// so the acknowledgement is reported as skipped if the message has not asked.
pub(crate) fn note_ack(cx: &Context, step: &str, call: &Call, kind: Kind) {
    if !call.media.has_acknowledged(kind) {
        let check = format!("The acknowledgement of {kind} in step {step}");
        cx.skip(check, "the server does not ask for it");
    }
}

/// A message of this kind comes, has the marks of the call, and passes `check`.
pub(crate) async fn expect<T>(
    call: &Call,
    kind: Kind,
    check: impl FnOnce(&Fields) -> Checked<T>,
) -> Checked<T> {
    expect_of(call, kind, None, check).await
}

/// The same for one that names the transmission of `transmitter`.
async fn expect_about(call: &Call, kind: Kind, transmitter: &Call) -> Checked {
    let check = |fields: &Fields| contents::names(transmitter, fields);
    expect_of(call, kind, Some(transmitter), check).await
}

async fn expect_of<T>(
    call: &Call,
    kind: Kind,
    transmitter: Option<&Call>,
    check: impl FnOnce(&Fields) -> Checked<T>,
) -> Checked<T> {
    let about = transmitter.map(|one| one.ue.id().as_str());
    let message = call.media.control(kind, about).await;
    let message = message.at("transmission control", call)?;
    contents::indicator(call, &message)
        .and_then(|()| check(&message.fields))
        .at(&kind.to_string(), call)
}

pub(crate) async fn send(call: &Call, kind: Kind, fields: Fields) -> Checked {
    call.media.send_control(Message::new(kind, fields)).await
}

/// `fields` with the Transmission Indicator of the call.
fn marked(call: &Call, fields: Fields) -> Fields {
    Fields {
        indicator: Some(call.kind.get().0),
        ..fields
    }
}
