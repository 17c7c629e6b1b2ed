//! Whom the media of a transmission reaches, and whom the feedback on it.

use tokio::time::sleep;

use super::contents;
use crate::{
    case::{Checked, ensure, equal},
    procedures::At,
    ue::{Call, Feedback, QUIET},
};

/// The transmitter's audio and video reach the `receivers` unchanged, and none of the `others`.
pub(crate) async fn show(transmitter: &Call, receivers: &[&Call], others: &[&Call]) -> Checked {
    let clip = transmitter.media.film().await?;
    for call in receivers {
        call.media.sees(&clip).await.at("media", call)?;
    }
    if !others.is_empty() {
        sleep(QUIET).await;
    }
    for call in others.iter().chain([&transmitter]) {
        call.media.has_seen_nothing().await.at("media", call)?;
    }
    Ok(())
}

/// The receiver's PLI and FIR reach `transmitter`, and none of the `others`.
pub(crate) async fn key_frames(receiver: &Call, transmitter: &Call, others: &[&Call]) -> Checked {
    let ssrc = contents::stream(transmitter)?.video_ssrc;
    for kind in [Feedback::Pli, Feedback::Fir] {
        transmitter.media.forget_key_frame_requests()?;
        receiver.media.ask_for_key_frame(kind, ssrc).await?;
        let came = transmitter.media.key_frame_request(kind).await;
        came.and_then(|came| equal("its video's SSRC", ssrc, came))
            .at("RTCP feedback", transmitter)?;
    }
    if !others.is_empty() {
        sleep(QUIET).await;
    }
    for call in others {
        let has_come = call.media.has_key_frame_request(ssrc)?;
        ensure(!has_come, "no feedback on another's video", "PLI or FIR")
            .at("RTCP feedback", call)?;
    }
    Ok(())
}
