//! Ad hoc calls, conference events, remote requests and several devices.

mod adhoc;
mod adhoc_call;
mod adhoc_refusals;
pub(super) mod conference;
mod conference_event;
mod remote;
mod remote_call;
pub(super) mod remote_selection;
mod roster;
mod several_devices;

pub(super) use self::{
    adhoc_call::ADHOC_CALL, conference_event::CONFERENCE_EVENT, remote_call::REMOTE_CALL,
    remote_selection::REMOTE_SELECTION, several_devices::SEVERAL_DEVICES,
};
