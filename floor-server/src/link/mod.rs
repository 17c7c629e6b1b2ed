//! The control link between functions and floor servers in other processes.

mod channel;
mod pool;
mod protocol;
mod serve;
mod session;
#[cfg(test)]
mod tests;

pub use pool::{Member, MemberStatus, Pool};
