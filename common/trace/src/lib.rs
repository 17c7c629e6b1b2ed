//! The trace tap, findings and drop counters.

pub mod faults;
pub mod kpi;
mod record;
mod ring;
pub mod steps;
mod tap;

pub use record::{Direction, Entry, Finding, Message, Note, Protocol, Transport};
pub use tap::{Settings, Tap};
