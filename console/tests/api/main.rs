//! The API against functions that the tests play, and the bodies that it has them send.

// Helpers outside `#[test]` functions fail a test by panicking, too.
#![allow(clippy::unwrap_used)]

mod bench;
mod bodies;
mod calls;
mod checklist;
mod faults;
mod findings;
mod mbms;
mod orders;
mod provisioning;
mod refusals;
mod runs;
mod traces;
mod web;
