//! The trace tap, findings and drop counters.

pub mod faults;
mod findings;
pub mod kpi;
pub mod mask;
pub mod pcapng;
mod record;
mod ring;
mod scope;
pub mod steps;
mod tap;

pub use record::{Direction, Entry, Finding, Message, Note, Protocol, Transport, unix_ms};
pub use ring::{Key, Snapshot, Stored, body_digest, split_message};
pub use scope::{Cause, Scope};
pub use tap::{Settings, Tap};
