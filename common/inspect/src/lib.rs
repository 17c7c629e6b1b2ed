//! Traced messages, decoded for people: summaries, fields and ladders.
//!
//! Nothing here refuses a message: what is malformed is decoded as far as it goes.
//! A new body format goes into `body::section`, and a new RTCP APP protocol into `packet::PROTOCOLS`.

mod body;
mod decoded;
mod dump;
mod head;
mod msrp;
mod packet;
mod row;
mod summary;
#[cfg(test)]
mod tests;

pub use body::{Opener, is_encrypted, mcdata};
pub use decoded::{Decoded, Field, Section, decode};
pub use row::{Failure, Kind, Refused, Row};
pub use summary::{Summary, summary};

/// The ladder and the message view: an ES module without imports.
pub const LADDER_JS: &str = include_str!("../assets/ladder.js");
/// Their style sheet.
pub const LADDER_CSS: &str = include_str!("../assets/ladder.css");
