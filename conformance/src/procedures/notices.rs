//! The MESSAGE requests about a group's emergency, imminent peril and alerts (TS 24.379 12.1, 6.3.3.1.11).

use mcx_sip::Request;
use mcx_types::{GroupId, Service};

use super::{At, contents, extras::Extras, messages};
use crate::{
    case::Checked,
    ue::{PATIENCE, QUIET, Ue, bodies::Info},
};

/// A client's alert or cancellation (12.1.1.1, 12.1.1.2, 12.1.1.5).
pub(crate) fn request(ue: &Ue, group: &GroupId, extras: &Extras) -> Checked<Request> {
    let info = ue
        .info()
        .uri("request-uri", group)
        .string("client-id", ue.client_id());
    extras.add_to(ue.new_message([info.part()]))
}

/// The server takes that request with 200.
pub(crate) async fn sent(ue: &Ue, group: &GroupId, extras: &Extras) -> Checked {
    messages::sent(ue, request(ue, group, extras)?)
        .await
        .map(drop)
}

/// Each of `members` gets the `notice`.
pub(crate) async fn told(group: &GroupId, members: &[&Ue], notice: &Extras) -> Checked {
    for ue in members {
        let message = messages::take(ue, PATIENCE).await;
        message
            .and_then(|message| is_notice(ue, &message, group, notice))
            .at("TS 24.379 6.3.3.1.11", ue)?;
    }
    Ok(())
}

/// `ue` learns that its request has arrived (6.3.3.1.20, 12.1.2.3).
pub(crate) async fn confirmed(ue: &Ue, receipt: &Info) -> Checked {
    let message = messages::take(ue, PATIENCE).await;
    message
        .and_then(|message| is_receipt(ue, &message, receipt))
        .at("TS 24.379 6.3.3.1.20", ue)
}

/// The same for a cancellation, whose `notice` the sender may get too, before or after (12.1.3.2, 12.1.3.3).
pub(crate) async fn cancellation_confirmed(
    ue: &Ue,
    group: &GroupId,
    receipt: &Info,
    notice: &Extras,
) -> Checked {
    let clause = "TS 24.379 6.3.3.1.20";
    let first = messages::take(ue, PATIENCE).await.at(clause, ue)?;
    let info = Info::of(&first.parts()).at(clause, ue)?;
    if info
        .get("alert-ind-rcvd")
        .or(info.get("emergency-ind-rcvd"))
        .is_some()
    {
        is_receipt(ue, &first, receipt).at(clause, ue)?;
        return may_be_told(group, ue, notice).await;
    }
    is_notice(ue, &first, group, notice).at("TS 24.379 6.3.3.1.11", ue)?;
    confirmed(ue, receipt).await
}

/// `ue` gets the `notice`, or no MESSAGE.
pub(crate) async fn may_be_told(group: &GroupId, ue: &Ue, notice: &Extras) -> Checked {
    match messages::take(ue, QUIET).await {
        Ok(message) => is_notice(ue, &message, group, notice).at("TS 24.379 6.3.3.1.11", ue),
        Err(_) => Ok(()),
    }
}

fn is_notice(ue: &Ue, message: &Request, group: &GroupId, notice: &Extras) -> Checked {
    contents::message(ue, message)?;
    contents::asks_for(&message.headers, ue.service().icsi())?;
    messages::tells(ue, message, &ue.info().uri("calling-group-id", group))?;
    notice.are_in(message)
}

fn is_receipt(ue: &Ue, message: &Request, receipt: &Info) -> Checked {
    contents::asks_for(&message.headers, ue.service().icsi())?;
    contents::asserts_identity(&message.headers)?;
    if ue.service() == Service::Mcvideo {
        // TS 37.579-6 tables 6.3.1.3.3-4 and -8.
        Info::of(&message.parts())?.lacks("calling-user-id")?;
    }
    messages::tells(
        ue,
        message,
        &receipt.clone().string("client-id", ue.client_id()),
    )
}
