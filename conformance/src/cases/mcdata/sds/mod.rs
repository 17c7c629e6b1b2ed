//! The cases of MCData's short data service.

mod enhanced_status;
mod media;
mod pre_established;
mod refusals;
mod release;
mod session;
mod signalling;

pub(crate) use self::{
    enhanced_status::ENHANCED_STATUS, media::SDS_MEDIA, refusals::REFUSALS, session::SDS_SESSION,
    signalling::SDS_SIGNALLING,
};
