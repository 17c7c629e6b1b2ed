//! The trace tap, findings and drop counters.

mod record;
mod ring;
mod tap;

pub use record::{Direction, Entry, Finding, Message, Protocol, Transport};
pub use tap::{Settings, Tap};
