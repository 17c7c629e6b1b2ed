//! Between SDP and the media plane.

pub mod msrp;
mod offer;

use std::net::IpAddr;

use mcx_documents::sdp::{Description, Direction};
use mcx_media::plane::{MediaError, Remote, Side, data};
use mcx_protection::Association;
use mcx_sip::Request;
use mcx_types::Refusal;
pub use offer::Media;

/// The Reason of a BYE (RFC 3326) from whichever function first notices that a floor server is lost.
pub const FLOOR_SERVER_LOST: &str = r#"SIP;cause=503;text="the call's floor server is lost""#;

/// [`FLOOR_SERVER_LOST`], if the other function's `bye` gives that reason.
pub fn loss_in(bye: &Request) -> Option<&'static str> {
    (bye.headers.get("Reason") == Some(FLOOR_SERVER_LOST)).then_some(FLOOR_SERVER_LOST)
}

/// `streams` as an offer from our `side` (TS 24.379 6.3.2.1.1.1, 6.3.3.1.1).
pub fn offer(mut streams: Description, side: Side) -> Description {
    streams.speech.rtp = (side.address, side.rtp).into();
    streams.speech.rtcp = (side.address, side.rtcp).into();
    streams.speech.rtcp_mux = false;
    if let Some(control) = &mut streams.control {
        control.address = (side.address, side.floor).into();
        control.params.floor_ssrc = Some(side.floor_ssrc);
    }
    streams
}

/// `streams` as the answer of our `side` to `offered` (TS 24.379 6.3.2.1.2.1, 6.3.3.2.1).
pub fn answer(streams: Description, offered: &Description, side: Side) -> Description {
    let mut answer = offer(streams, side).with_lines_of(offered);
    answer.speech.rtcp_mux = offered.speech.rtcp_mux;
    if let (Some(control), Some(offered)) = (&mut answer.control, offered.control) {
        // TS 24.380 14.3.8
        control.params.floor_ssrc = offered.params.floor_ssrc.and(control.params.floor_ssrc);
    }
    answer
}

/// The peer's end, once its description and ours are exchanged.
pub fn remote(theirs: &Description, ours: &Description, signalling: Option<IpAddr>) -> Remote {
    let speech = &theirs.speech;
    let control = theirs.control.zip(ours.control);
    Remote {
        rtp: speech.rtp,
        rtcp: if speech.rtcp_mux && ours.speech.rtcp_mux {
            speech.rtp
        } else {
            speech.rtcp
        },
        floor: control.map(|(theirs, _)| theirs.address),
        floor_ssrc: control
            .and_then(|(theirs, ours)| ours.params.floor_ssrc.and(theirs.params.floor_ssrc)),
        receives: matches!(speech.direction, Direction::SendRecv | Direction::RecvOnly),
        signalling,
        video: None,
    }
}

/// What protects MCData's signalling over MSRP on a hop that has this CSK or SPK, or none.
pub fn protection(association: Option<&Association>) -> data::Protection {
    association
        .map(Association::data_protection)
        .unwrap_or_default()
}

/// The refusal for a lack of resources, which is step 1 of every call procedure.
pub fn unavailable(error: &MediaError) -> Refusal {
    Refusal::new(500, "TS 24.379 10.1.1.3.1.1 step 1", error.to_string())
}
