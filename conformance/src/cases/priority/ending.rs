//! The ways in which a group call ends, or is kept from ending (TS 24.379 6.3.8.1).

use mcx_sip::Method;
use tokio::time::sleep;

use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        calls, contents, floor,
        provision::Provision,
        timing::{Due, SAMPLE, skip_expiry},
    },
    ue::{Call, PATIENCE},
};

/// The `others` leave one by one, and the server releases the `last` participant.
pub(crate) async fn disband(cx: &Context, others: &[&Call], last: &Call) -> Outcome {
    cx.step(format!("The others leave, and {last} is released"), async {
        for call in others {
            calls::release(call, &[]).await?;
        }
        is_released(last).await
    })
    .await
}

pub(super) async fn is_released(call: &Call) -> Checked {
    contents::bye(&call.receives(Method::Bye, PATIENCE).await?)
}

/// The server releases the `initiator` and the `others` when `timer` is due.
pub(super) async fn at_expiry(
    cx: &Context,
    (timer, due): (&str, Due),
    initiator: &Call,
    others: &[&Call],
) -> Outcome {
    if due.is_far_off() {
        skip_expiry(cx, timer);
        cx.step(
            format!("{timer} is too long to wait for, and does not end the call early"),
            async {
                sleep(SAMPLE).await;
                initiator.goes_on().await
            },
        )
        .await?;
        return disband(cx, others, initiator).await;
    }
    cx.step(format!("All are released when {timer} expires"), async {
        contents::bye(
            &due.brings(async |within| initiator.receives(Method::Bye, within).await)
                .await?,
        )?;
        for call in others {
            is_released(call).await?;
        }
        Ok(())
    })
    .await
}

/// Takes turns on the floor so that T4 expires only after `due`. The last turn is well before it.
pub(super) async fn keep_busy(
    provision: &Provision,
    due: Due,
    talker: &Call,
    listeners: &[&Call],
) -> Checked {
    let t4 = provision.hang_time()?;
    loop {
        floor::request_granted(provision, talker, listeners).await?;
        floor::release_idle(talker, listeners).await?;
        if due.is_far_off() || due.left() <= t4 / 2 {
            return Ok(());
        }
        sleep(t4 / 8).await;
    }
}
