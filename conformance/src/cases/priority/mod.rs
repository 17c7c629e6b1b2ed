//! Chat, broadcast, acknowledged and priority group calls, and emergency alerts.

mod acknowledged;
pub(super) mod alert;
mod broadcast;
mod chat;
mod emergency;
mod emergency_state;
pub(super) mod ending;
mod imminent_peril;
pub(super) mod levels;
mod newcomer;
mod participant_limit;
mod refusals;

pub(super) use self::{
    acknowledged::ACKNOWLEDGED, alert::ALERT, broadcast::BROADCAST, chat::CHAT,
    emergency::EMERGENCY, emergency_state::tidily, imminent_peril::IMMINENT_PERIL,
    levels::ALERT_RIGHTS,
};
