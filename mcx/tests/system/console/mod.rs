//! The console and its API.

mod browser;
mod checklist;
mod faults;
mod findings;
mod kpis;
mod live;
mod pages;
mod partners;
mod provisioning;
mod runs;
mod taps;
mod traces;
