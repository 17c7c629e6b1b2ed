//! Emulated UEs, test cases and reports.

mod capture;
mod case;
mod http;
mod pixit;

pub use capture::Capture;
pub use case::{Case, Mismatch, Step, Verdict};
pub use pixit::{Pixit, Tester, Transport};

/// The configuration file of the lab that the suite starts for itself.
pub const PRIVATE_LAB: &str = include_str!("../private-lab.toml");
