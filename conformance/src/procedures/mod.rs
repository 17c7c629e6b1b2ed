//! The generic procedures that several cases call.

pub(crate) mod calls;
pub(crate) mod contents;
pub(crate) mod floor;
pub(crate) mod preamble;
