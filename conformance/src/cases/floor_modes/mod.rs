//! Floor control with more than one talker, and audio cut-in.

mod audio_cut_in;
mod cancelling;
mod dual_floor;
mod multi_talker;
mod setup;
mod vanishing;

pub(super) use self::{
    audio_cut_in::AUDIO_CUT_IN, dual_floor::DUAL_FLOOR, multi_talker::MULTI_TALKER,
};
