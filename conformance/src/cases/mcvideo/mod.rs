//! The cases of MCVideo: what the test system of TS 37.579-6 does, the server must do.

pub(super) mod alert;
pub(super) mod conference;
pub(super) mod configuration;
pub(super) mod group;
pub(super) mod location;
pub(super) mod mbms;
pub(super) mod private;
pub(super) mod selection;
