//! The console and its API.

mod browser;
pub(crate) mod checklist;
mod faults;
mod kpis;
mod pages;
pub(crate) mod partners;
mod provisioning;
mod runs;
mod taps;
mod traces;
mod transmissions;
