//! The calls between two parties: private calls, pull, push and ambient viewing. A is the client under test.

pub(crate) mod ambient;
pub(crate) mod pull;
pub(crate) mod push;
pub(crate) mod upgrade;
pub(crate) mod without_control;

use crate::{
    case::{Checked, Context, Outcome},
    procedures::{calls, video},
    ue::Call,
};

/// 5.3B.3 after the notification, and then media.
async fn receives(receiver: &Call, transmitter: &Call) -> Checked {
    video::receive(receiver, transmitter).await?;
    video::show(transmitter, &[receiver], &[]).await
}

/// 5.3B.7 at the transmitter, which brings 5.3B.10 about at the receiver.
async fn ends(transmitter: &Call, receiver: &Call) -> Checked {
    video::end(transmitter, &[]).await?;
    video::reception_is_ended(receiver, transmitter).await?;
    video::has_ended(transmitter, &[receiver]).await?;
    video::idle(&[transmitter, receiver]).await
}

/// 5.3.10 at `leaver`, and 5.3.12 at the `other`.
async fn hangs_up(cx: &Context, number: &str, leaver: &Call, other: &Call) -> Outcome {
    let name = format!("{number}. The BYE of {leaver} gets 200, and {other} is released");
    cx.step(name, calls::release(leaver, &[other]))
        .await
        .map(drop)
}
