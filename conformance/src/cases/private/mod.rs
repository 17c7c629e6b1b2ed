//! Private calls beyond the plain one (TS 24.379 11.1).

pub(super) mod ambient;
mod ambient_local;
mod ambient_remote;
mod call_back;
pub(super) mod emergency;
mod first_to_answer_races;
mod forwarder;
mod forwarding;
mod maximum_duration;
mod remotely_initiated;
mod transfer;
pub(super) mod upgrade;

pub(super) use self::{
    ambient_local::AMBIENT_LOCAL,
    ambient_remote::AMBIENT_REMOTE,
    call_back::CALL_BACK,
    emergency::{EMERGENCY_CALLED, EMERGENCY_CALLING},
    first_to_answer_races::FIRST_TO_ANSWER_RACES,
    forwarding::FORWARDING,
    remotely_initiated::REMOTELY_INITIATED,
    transfer::TRANSFER,
    upgrade::UPGRADE,
};
