//! What the group document (TS 24.481 7.2) must say for these cases to apply.

use crate::{
    case::{Checked, Expected, ensure, equal},
    procedures::provision::Provision,
    ue::Ue,
};

/// The right to have one's location in Floor Taken (TS 24.484 table 8.3.2.7-47).
pub(super) const LOCATION_RIGHT: &str = "allow-location-info-when-talking";

/// Holds if a boolean element of the group is true.
pub(super) fn enables(provision: &Provision, name: &str) -> Checked {
    provision
        .group_has(name, "1")
        .or_else(|_| provision.group_has(name, "true"))
}

/// Holds if the member's entry has this element.
pub(super) fn marks(provision: &Provision, ue: &Ue, name: &str) -> Checked {
    let setting = provision.member_setting(ue, name);
    setting.map(drop).expected(format!("<{name}> for {ue}"))
}

/// Whether the member may cancel the requests of others (TS 24.380 6.3.5.4.12). Each provider spells the types its own way.
pub(super) fn dispatches(provision: &Provision, ue: &Ue, is_expected: bool) -> Checked {
    let kind = provision.member_setting(ue, "participant-type");
    let kind = kind.as_deref().unwrap_or("none").to_lowercase();
    let came = kind.contains("dispatch") || kind.contains("administrator");
    let not = if is_expected { "" } else { "not " };
    let expected = format!("for {ue} a <participant-type> that is {not}a dispatcher's");
    ensure(came == is_expected, expected, kind)
}

/// Holds if `high` has a higher floor priority than `low`.
pub(super) fn outranks(provision: &Provision, high: &Ue, low: &Ue) -> Checked {
    let (came, least) = (
        provision.user_priority(high)?,
        provision.user_priority(low)?,
    );
    ensure(
        came > least,
        format!("a priority above {least} for {high}"),
        came,
    )
}

/// Holds if both have the same floor priority, and there is one below it that is not the default.
pub(super) fn are_equals(provision: &Provision, one: &Ue, other: &Ue) -> Checked {
    let priority = provision.user_priority(one)?;
    ensure(
        priority > 1,
        format!("a priority above 1 for {one}"),
        priority,
    )?;
    let what = format!("for {other} the priority");
    equal(&what, priority, provision.user_priority(other)?)
}
