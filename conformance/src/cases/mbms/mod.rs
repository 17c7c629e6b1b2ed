//! Group calls over an MBMS bearer.

mod crowd;
mod mixed_listeners;
mod multi_talker;
mod repeats;
mod reports;
mod table;
mod transitions;
mod turn;

pub use self::crowd::MBMS_CROWD;
pub(super) use self::{
    mixed_listeners::MIXED_LISTENERS, multi_talker::MULTI_TALKER, repeats::REPEATS,
    reports::REPORTS, transitions::TRANSITIONS,
};
