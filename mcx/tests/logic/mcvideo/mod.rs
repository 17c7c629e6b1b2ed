//! MCVideo.

mod calls;
mod indicators;
mod messages;
mod negotiation;
mod operator;
mod recordings;
mod sessions;

use mcx_sip::Request;
use mcx_types::Service::Mcvideo;

pub(crate) use self::sessions::*;
use crate::{renaming::*, world::*};

pub(crate) const VIDEO_GROUP_A: &str = "sip:group-a@mcvideo.mcx.test";

/// A request of MCPTT's under MCVideo's names. Its SDP gains no video.
pub(crate) fn renamed(request: Request) -> Request {
    request_in(Mcvideo, request)
}

impl World {
    pub(crate) fn with_video(clients: &[&str]) -> Self {
        Self::with_in(Mcvideo, clients)
    }
}
