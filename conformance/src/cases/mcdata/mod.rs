//! The cases of MCData.

pub(super) mod etsi;
pub(super) mod services;

pub(super) mod files;
pub(super) mod sds;
