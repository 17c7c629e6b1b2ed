//! The procedures that MCData shares with MCPTT: emergency alert, location and functional aliases.

mod alias_binding;
mod functional_alias;
mod location;

pub(crate) use self::{functional_alias::FUNCTIONAL_ALIAS, location::LOCATION};
use crate::{case::Case, cases::priority};

/// TS 24.282 16.2 has the steps of TS 24.379 12.1.
pub(crate) const EMERGENCY_ALERT: Case = Case {
    id: "mcdata/emergency-alert",
    area: "mcdata",
    title: "Emergency alert: raising, confirmation, late affiliation, cancellation (TS 24.282 16)",
    ..priority::ALERT
};
