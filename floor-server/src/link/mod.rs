//! The control link between functions and floor servers in other processes.

mod pool;
mod serve;

pub use pool::{Member, MemberStatus, Pool};
