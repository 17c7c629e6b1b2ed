//! The part of the multi-talker case in which queued requests are cancelled (TS 24.380 6.3.4.4.13, 6.3.5.4.12, 6.3.5.5.11).

use mcx_media::floor::{
    Kind, QueueInfo,
    cancel::{NONE_QUEUED, NOT_AUTHORIZED, QUEUE_EMPTY, REMOVED, SOME_NOT_QUEUED},
};

use crate::{
    case::{Context, Outcome},
    procedures::{
        calls,
        floor::{
            self, cancel,
            talkers::{self, Talker},
        },
        provision::Provision,
    },
    ue::Call,
};

/// Starts and ends with the floor idle. A is a dispatcher, and F is not.
pub(super) async fn run(cx: &Context, provision: &Provision, [a, b, c, f]: [&Call; 4]) -> Outcome {
    let [first, second] = [a, b].map(Talker::new);
    cx.step(
        "Cancelling: A and B are granted the floor",
        talkers::both(provision, [&first, &second], &[c, f]),
    )
    .await?;
    cx.step(
        "Cancelling: A learns that the queue is empty",
        cancel::gives(a, &[], QUEUE_EMPTY),
    )
    .await?;
    cx.step("Cancelling: C is queued", floor::request_queued(c, 1))
        .await?;
    cx.step(
        "Cancelling: F may not cancel C's request",
        cancel::gives(f, &[c], NOT_AUTHORIZED),
    )
    .await?;
    cx.step(
        "Cancelling: F may not clear the queue",
        cancel::gives(f, &[], NOT_AUTHORIZED),
    )
    .await?;
    cx.step(
        "Cancelling: A lists F, who is not queued",
        cancel::gives(a, &[f], NONE_QUEUED),
    )
    .await?;
    cx.step("Cancelling: C is still queued", floor::position_is(c, 1))
        .await?;
    cx.step(
        "Cancelling: A cancels C's request, and C is notified",
        cancel::removes(a, &[c], REMOVED, c),
    )
    .await?;
    cx.step(
        "Cancelling: C is not queued",
        floor::position_is(c, QueueInfo::NOT_QUEUED),
    )
    .await?;
    cx.step(
        "Cancelling: A and B are still heard",
        talkers::speak([a, b], &[c, f]),
    )
    .await?;
    cx.step("Cancelling: C is queued again", floor::request_queued(c, 1))
        .await?;
    cx.step(
        "Cancelling: A lists F and C, of whom only C is queued",
        cancel::removes(a, &[f, c], SOME_NOT_QUEUED, c),
    )
    .await?;
    cx.step(
        "Cancelling: C is queued a third time",
        floor::request_queued(c, 1),
    )
    .await?;
    cx.step(
        "Cancelling: A clears the queue, and C is notified",
        cancel::removes(a, &[], REMOVED, c),
    )
    .await?;
    cx.step(
        "Cancelling: B releases",
        talkers::release_one(b, &[a, c, f]),
    )
    .await?;
    cx.step(
        "Cancelling: C is not granted the free place",
        c.media.gets_no(Kind::Granted),
    )
    .await?;
    cx.step("Cancelling: B, C and F hear A", calls::speak(a, &[b, c, f]))
        .await?;
    cx.step(
        "Cancelling: A releases the floor, which is then idle",
        talkers::release_last(a, &[b, c, f]),
    )
    .await
}
