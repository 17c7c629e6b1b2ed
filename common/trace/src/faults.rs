//! The faults that wait for a message.

/// The faults that wait for a message.
#[derive(Debug, Default)]
pub struct Faults {}
