//! What the two remote requests about a group have in common (TS 24.379 10.1.4.4, 10.1.5.4).

use crate::{
    case::{Context, Outcome},
    procedures::{messages, preamble},
    ue::{Ue, bodies::Info},
};

/// Step 2A of either clause.
pub(super) async fn refuses_preconfigured(
    cx: &Context,
    sender: &Ue,
    receiver: &Ue,
    request: &Info,
) -> Outcome {
    let group = preamble::preconfigured(cx).await?;
    cx.step(
        format!("{sender} names the preconfigured group to {receiver}: 403 with warning 167"),
        messages::forbidden_about(sender, receiver, &group.id, request, 167),
    )
    .await
}
