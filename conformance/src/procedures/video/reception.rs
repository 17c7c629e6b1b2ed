//! The generic procedures of reception control.

use std::time::Duration;

use super::{contents, expect_about, expect_of, marked, send};
use crate::{
    case::{Checked, equal},
    ue::{
        Call,
        transmission::{Fields, Kind},
    },
};

/// 5.3B.3 step 1: Media Transmission Notification at each of the `others`.
pub(crate) async fn notified(transmitter: &Call, others: &[&Call]) -> Checked {
    for call in others {
        let check = |fields: &Fields| contents::notification(transmitter, fields);
        expect_of(call, Kind::Notification, Some(transmitter), check).await?;
    }
    Ok(())
}

/// The rest of 5.3B.3: the request to receive is granted. Automatic reception needs none (TS 24.581 6.2.5.3.2).
pub(crate) async fn receive(call: &Call, transmitter: &Call) -> Checked {
    let notification = call.media.notification_of(transmitter.ue.id().as_str())?;
    if notification.is_manual == Some(false) {
        return Ok(());
    }
    ask_to_receive(call, transmitter).await
}

/// Receive Media Request is granted (6.2.5.3.3, 6.3.6.3.6).
pub(crate) async fn ask_to_receive(call: &Call, transmitter: &Call) -> Checked {
    let fields = Fields {
        reception_priority: call.media.remote()?.number("mc_reception_priority"),
        ..about(call, transmitter)?
    };
    call.media.forget_control(Kind::ReceiveResponse);
    send(call, Kind::ReceiveRequest, fields).await?;
    expect_of(call, Kind::ReceiveResponse, Some(transmitter), |response| {
        let came = (response.is_granted, response.cause);
        equal("Result and Reject Cause", (Some(true), None), came)?;
        contents::names(transmitter, response)
    })
    .await
}

/// 5.3B.8 steps 1 and 2: the request to end the reception is answered.
pub(crate) async fn end_reception(call: &Call, transmitter: &Call) -> Checked {
    send(call, Kind::ReceptionEndRequest, about(call, transmitter)?).await?;
    expect_about(call, Kind::ReceptionEndResponse, transmitter).await
}

/// 5.3B.10 steps 1 to 3: the server ends the reception, and the UE answers.
pub(crate) async fn reception_is_ended(call: &Call, transmitter: &Call) -> Checked {
    expect_about(call, Kind::ReceptionEndRequest, transmitter).await?;
    let fields = Fields::about(&contents::stream(transmitter)?);
    send(call, Kind::ReceptionEndResponse, fields).await
}

/// The same if the server has asked. Where a transmission ends, TS 24.581 leaves that open.
pub(super) async fn may_be_ended(call: &Call, transmitter: &Call) -> Checked {
    match call
        .media
        .gets_control(Kind::ReceptionEndRequest, Duration::ZERO)
        .await
    {
        true => reception_is_ended(call, transmitter).await,
        false => Ok(()),
    }
}

fn about(call: &Call, transmitter: &Call) -> Checked<Fields> {
    Ok(marked(call, Fields::about(&contents::stream(transmitter)?)))
}
