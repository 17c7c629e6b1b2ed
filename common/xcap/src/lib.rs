//! XCAP (RFC 4825) and its change notifications (RFC 5875), for the CMS and the GMS.
//!
//! A function states its application usages as [`Usage`]s; a [`Server`] serves them.

mod caps;
mod http;
mod selector;
mod server;
#[cfg(feature = "testing")]
pub mod testing;
mod uri;
mod usage;

pub use server::{Role, Server};
pub use usage::{About, Guard, Lookup, Post, Served, Usage};
