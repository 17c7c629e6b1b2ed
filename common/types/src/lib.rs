//! Names and values that every function shares.

mod deviation;
mod identity;
mod refusal;
mod release;
mod service;
pub mod text;
mod warning;

pub use deviation::{Deviation, Deviations};
pub use identity::{ClientId, GroupId, InvalidIdentity, UserId};
pub use refusal::Refusal;
pub use release::Release;
pub use service::Service;
pub use warning::Warning;
