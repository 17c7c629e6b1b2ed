//! XCAP (RFC 4825) and its change notifications (RFC 5875), for the CMS and the GMS.
//!
//! A function states its application usages as [`Usage`]s; a [`Server`] serves them over HTTP, and a
//! [`Notifier`] announces their changes over SIP.

mod bodies;
mod caps;
mod conflict;
mod content;
mod headers;
mod http;
mod notifier;
mod progress;
mod selector;
mod server;
#[cfg(feature = "testing")]
pub mod testing;
mod uri;
mod usage;
mod watch;
mod write;

pub use conflict::{Conflict, Rejection};
pub use notifier::{Changed, Notifier, Settings};
pub use server::{Role, Server};
pub use usage::{About, Guard, Lookup, Operation, Post, Served, Usage};
pub use write::{Slot, enforceable, invalid};
