//! What the participating and controlling functions share on top of SIP.

mod addressing;
mod bodies;
mod change;
mod commencement;
pub mod media;
mod publish;
mod relayed;
mod targets;

pub use addressing::{Address, session_contact};
pub use bodies::{Bodies, info_part, sdp_part, xml_part};
pub use change::require_change;
pub use commencement::Commencement;
pub use publish::{FOR_EVER, for_ever, require_for_ever};
pub use relayed::{Refresher, relayed_failure, session_accepted};
pub use targets::targets;
