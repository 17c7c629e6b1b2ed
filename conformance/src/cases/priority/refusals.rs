//! The 403 responses to requests for priority (TS 24.379 6.3.3.1.14, 6.3.3.1.17, 10.1.1.4.2, 10.1.1.4.7).

use mcx_sip::Response;
use mcx_types::GroupId;

use super::levels::{ALERT_IND, EMERGENCY_IND, at_priority_of, indication};
use crate::{
    case::Checked,
    procedures::{calls, changes, extras::Extras, messages, notices, plan::Plan},
    ue::{Call, Status, Ue, bodies::Info},
};

pub(super) const INVALID_COMBINATION: u16 = 150;

/// What the refusal of an emergency call says.
pub(super) fn no_emergency() -> Info {
    indication(EMERGENCY_IND, false).boolean(ALERT_IND, false)
}

/// The INVITE gets a 403 that tells the `state` of the group, and `member` is not invited.
pub(super) async fn of_call(plan: &Plan<'_>, caller: &Ue, member: &Ue, state: &Info) -> Checked {
    may_tell(&calls::refused(plan, caller, &[member], 403).await?, state)
}

/// The re-INVITE gets a 403 that tells the `state` of the group, and does not reach `other`.
pub(super) async fn of_change(plan: &Plan<'_>, call: &Call, other: &Call, state: &Info) -> Checked {
    let response = changes::forbidden(plan, call, &[other]).await?;
    Info::of(&response.parts())?.includes(state)
}

/// The MESSAGE gets a 403 that tells the `state` of the group, and `member` is told nothing (12.1.3).
pub(super) async fn of_message(
    sender: &Ue,
    group: &GroupId,
    extras: &Extras,
    member: &Ue,
    state: &Info,
) -> Checked {
    let response = sender
        .send(notices::request(sender, group, extras)?)
        .await?;
    may_tell(&response.has_status(403)?, state)?;
    messages::none(member).await
}

/// An INVITE with the plan's Resource-Priority and no indication gets 403.
pub(super) async fn of_bare_priority(plan: &Plan<'_>, caller: &Ue, member: &Ue) -> Checked {
    let extras = at_priority_of(plan, Info::new());
    calls::refused(&plan.adding(&extras), caller, &[member], 403)
        .await
        .map(drop)
}

/// An INVITE with these `indications` gets 403 with warning 150.
pub(super) async fn of_combination(
    plan: &Plan<'_>,
    caller: &Ue,
    member: &Ue,
    indications: Info,
) -> Checked {
    let extras = at_priority_of(plan, indications);
    calls::forbidden(
        &plan.adding(&extras),
        caller,
        &[member],
        INVALID_COMBINATION,
    )
    .await
}

/// The participating function has to copy the body of a 403 only for a re-INVITE (10.1.1.3.1.3).
fn may_tell(response: &Response, state: &Info) -> Checked {
    let parts = response.parts();
    match parts.iter().any(|part| part.is(state.service.info_type())) {
        true => Info::of(&parts)?.includes(state),
        false => Ok(()),
    }
}
