//! What tshark makes of the video and its feedback that the server sent.

use std::collections::BTreeSet;

use super::tshark::{FRAMES, Frame};
use crate::judges;

const FEEDBACK: &str = "rtcp.psfb.fmt";
const SSRC: &str = "rtp.ssrc";
const PLI_TARGET: &str = "rtcp.mediassrc";
const FIR_TARGET: &str = "rtcp.psfb.fir.fci.ssrc";
const DESTINATION: &str = "udp.dstport";
const SOURCE: &str = "udp.srcport";
pub(super) const FIELDS: &[&str] = &[FEEDBACK, SSRC, PLI_TARGET, FIR_TARGET, DESTINATION, SOURCE];

/// tshark 4.0 warns where it stops reading a slice of H.264, which is after three fields.
pub(super) fn is_beyond_tshark(frame: &Frame) -> bool {
    let mut remarks = frame.get("_ws.expert.message").split(',');
    frame.is("h264")
        && frame.get("_ws.malformed").is_empty()
        && remarks.all(|remark| remark == "[Not decoded yet]")
}

fn of_the_cases() -> impl Iterator<Item = &'static Frame> {
    FRAMES.iter().filter(|one| one.case.starts_with("37579-6/"))
}

#[test]
fn tshark_finds_video_and_each_kind_of_control_packet() {
    if !judges::installed("tshark on MCVideo", "tshark") {
        return;
    }
    let sent = || of_the_cases().filter(|frame| frame.is_from_server());
    let names = BTreeSet::from_iter(sent().map(|frame| frame.get("rtcp.app.name")));
    assert_eq!(Vec::from_iter(names), ["", "MCV1", "MCV2", "MCV3"]);
    assert!(sent().any(|frame| frame.is("h264") && frame.is_multicast()));
    assert!(sent().any(|frame| frame.is("h264") && !frame.is_multicast()));
}

#[test]
fn tshark_sees_feedback_leave_by_the_leg_of_the_stream_that_it_names() {
    if !judges::installed("tshark on RTCP feedback", "tshark") {
        return;
    }
    let port = |frame: &Frame, field| frame.get(field).parse::<u16>().unwrap();
    let mut kinds = BTreeSet::new();
    for feedback in of_the_cases().filter(|frame| frame.is_from_server()) {
        let target = match feedback.get(FEEDBACK) {
            "1" => feedback.get(PLI_TARGET),
            "4" => feedback.get(FIR_TARGET),
            _ => continue,
        };
        kinds.insert(feedback.get(FEEDBACK));
        let is_its_video = |video: &Frame| {
            (video.case == feedback.case && video.is("h264") && !video.is_from_server())
                && video.get(SSRC) == target
                && port(video, DESTINATION) + 1 == port(feedback, SOURCE)
        };
        assert!(of_the_cases().any(is_its_video), "{feedback:?}");
    }
    assert_eq!(Vec::from_iter(kinds), ["1", "4"]);
}
