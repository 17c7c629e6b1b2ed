//! Floor arbitration and media distribution: the media plane of TS 24.380 and TS 24.582.

mod arbitration;
mod census;
mod engine;
mod floor;
mod link;
mod mbms;
mod msrp;
mod outlet;
mod ports;
mod server;
mod settings;
mod transmission;

pub use census::{Census, Traffic};
pub use link::{Member, MemberStatus, Pool};
pub use msrp::MsrpTls;
pub use server::FloorServer;
pub use settings::{Latching, Settings};
