//! Cancelling the queued floor requests of others (TS 24.380 6.3.4.4.13, 8.2.15).

use mcx_media::floor::{Kind, Message, cancel};

use super::receive;
use crate::{
    case::{Checked, ensure, equal},
    ue::Call,
};

/// Asks to cancel the requests of the `listed`, or all if there are none, and gets `result`.
pub(crate) async fn gives(call: &Call, listed: &[&Call], result: u16) -> Checked {
    call.media
        .send(Message {
            queue_purpose: Some(cancel::REQUEST),
            queued_users: listed.iter().map(|one| one.ue.id().clone()).collect(),
            user_id: Some(call.ue.id().clone()),
            ..Message::new(Kind::QueuedFloorRequests)
        })
        .await?;
    receive(call, Kind::QueuedFloorRequests, |message| {
        equal("Purpose", Some(cancel::RESULT), message.queue_purpose)?;
        equal("Result", Some(result), message.queue_result)?;
        is_requested_by(call, message)?;
        // The list names those who are still queued, as they are after a refusal.
        ensure(
            message.queued_users.is_empty() || result == cancel::NOT_AUTHORIZED,
            "no List of Queued Users",
            format!("{:?}", message.queued_users),
        )
    })
    .await
}

/// The same, and the request of `queued` is cancelled, of which it is notified.
pub(crate) async fn removes(call: &Call, listed: &[&Call], result: u16, queued: &Call) -> Checked {
    gives(call, listed, result).await?;
    receive(queued, Kind::QueuedFloorRequests, |message| {
        equal("Purpose", Some(cancel::NOTIFICATION), message.queue_purpose)?;
        equal("Result", None, message.queue_result)?;
        match message.user_id {
            Some(_) => is_requested_by(call, message),
            None => Ok(()),
        }
    })
    .await
}

fn is_requested_by(call: &Call, message: &Message) -> Checked {
    equal(
        "Requested Party's Identity",
        Some(call.ue.id()),
        message.user_id.as_ref(),
    )
}
