//! Emulated UEs, test cases and reports.

mod capture;
mod case;
mod http;
mod pixit;
mod report;
mod runner;
#[cfg(test)]
mod tests;

pub use capture::Capture;
pub use case::{Case, Mismatch, Step, Verdict};
pub use pixit::{Pixit, Tester, Transport};
pub use report::{Summary, write_report};
pub use runner::{Mode, Run};

/// Every case, in the order in which they run.
pub const CASES: &[Case] = &[];

/// The configuration file of the lab that the suite starts for itself.
pub const PRIVATE_LAB: &str = include_str!("../private-lab.toml");
