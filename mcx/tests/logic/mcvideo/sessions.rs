//! What MCVideo clients send in calls.

use mcx_sip::{Part, Request};
use mcx_types::Service::Mcvideo;

use super::renamed;
use crate::{client, heard::Entry, world::World};

pub(crate) const SDP: &str = "application/sdp";
pub(crate) const H264: &str = "RTP/AVPF 100\r\na=rtpmap:100 H264/90000\r\na=fmtp:100 profile-level-id=42e00c;packetization-mode=1";
pub(crate) const CONTROL: &str = "mc_queueing;mc_priority=20;mc_reception_priority=20;mc_granted;mc_implicit_request;mc_transmission_ssrc=9";

/// `video` is what follows the port of `m=video`.
pub(crate) fn description(video: &str, control: Option<&str>) -> Part {
    let speech = client::sdp(client::AMR_WB, None);
    let mut text = format!("{}m=video 4004 {video}\r\n", client::text(&speech.body));
    if let Some(fmtp) = control {
        text += &format!("m=application 4002 udp MCVideo\r\na=fmtp:MCVideo {fmtp}\r\n");
    }
    Part::new(SDP, text)
}

/// A request with another offer.
pub(crate) fn offering(request: Request, video: &str, control: Option<&str>) -> Request {
    let others = request.parts().into_iter().filter(|part| !part.is(SDP));
    request.with_parts([description(video, control)].into_iter().chain(others))
}

/// An INVITE or a re-INVITE of MCPTT's as MCVideo has it.
pub(crate) fn filmed(request: Request) -> Request {
    offering(renamed(request), H264, Some(CONTROL))
}

/// A client's answer, if the request offers video.
pub(crate) fn answer_to(request: &Request) -> Option<Part> {
    let has_video = |part: &Part| part.is(SDP) && client::text(&part.body).contains("m=video");
    let answer = description(H264, Some("mc_queueing;mc_priority=5"));
    request.parts().iter().any(has_video).then_some(answer)
}

/// The `m=video` section, from its port.
pub(crate) fn video(entry: &Entry) -> &str {
    let (_, rest) = entry.body(SDP).split_once("m=video ").unwrap();
    rest.split("\nm=").next().unwrap()
}

/// The parameters of transmission control.
pub(crate) fn control(entry: &Entry) -> &str {
    let (_, rest) = entry.body(SDP).split_once("a=fmtp:MCVideo ").unwrap();
    rest.lines().next().unwrap()
}

impl World {
    /// A world of A, B and C, with the call that MCPTT's `invite` makes in MCVideo.
    #[track_caller]
    pub(crate) fn in_video_call(invite: Request) -> Self {
        let mut world = Self::with_in(Mcvideo, &["a", "b", "c"]);
        let heard = world.send(filmed(invite));
        assert!(heard.line().starts_with("a 200"), "{heard:?}");
        world
    }
}
