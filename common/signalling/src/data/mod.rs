//! What both functions need for MCData's short data and files (TS 24.282).

mod control;
mod purpose;
mod shelf;

pub use control::{may_receive, may_send, may_transmit, require_within, within_profile};
pub use purpose::{facility_of, unknown_message};
pub use shelf::{Bounds, Shelf};

/// The body with the key of a one-to-one message, which is end to end (9.2.2.2.1 step 2c).
pub const MIKEY_TYPE: &str = "application/mikey";
