//! Group calls that begin in emergency or imminent peril.

use super::{steps, with_levels};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{changes, plan::SessionType::Prearranged},
    ue::AnswerMode::{Automatic, Manual},
};

pub(crate) const EMERGENCY_CALLING: Case = Case {
    id: "37579-6/6.1.1.5",
    area: "mcvideo",
    title: "Emergency group call, calling side (TS 37.579-6 6.1.1.5)",
    purposes: &[
        "An emergency group call with an implicit request gets 200",
        "Transmission Granted marks the emergency call",
        "Transmission End Request gets its response and Transmission Idle, and BYE gets 200",
    ],
    run: |cx| Box::pin(async move { emergency_calling(&cx).await }),
};

pub(crate) const EMERGENCY_CALLED: Case = Case {
    id: "37579-6/6.1.1.6",
    area: "mcvideo",
    title: "Emergency group call, called side (TS 37.579-6 6.1.1.6)",
    purposes: &[
        "The client is invited to an emergency group call",
        "The client is notified of a transmission with automatic reception",
        "The media comes without a request",
        "The client's Media Reception End Request is answered, and the media stops",
        "The server releases the client with BYE",
    ],
    run: |cx| Box::pin(async move { emergency_called(&cx).await }),
};

pub(crate) const PERIL_CALLING: Case = Case {
    id: "37579-6/6.1.1.10",
    area: "mcvideo",
    title: "Imminent peril group call, calling side (TS 37.579-6 6.1.1.10)",
    purposes: &[
        "An imminent peril group call with an implicit request gets 200",
        "Transmission Granted marks the imminent peril call",
        "Transmission End Request gets its response and Transmission Idle",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { peril_calling(&cx).await }),
};

pub(crate) const PERIL_CALLED: Case = Case {
    id: "37579-6/6.1.1.11",
    area: "mcvideo",
    title: "Imminent peril group call, called side (TS 37.579-6 6.1.1.11)",
    purposes: &[
        "The client is invited to an imminent peril group call with manual commencement",
        "The client is notified of a transmission with automatic reception, and the media comes",
        "The client's Media Reception End Request is answered, and the media stops",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { peril_called(&cx).await }),
};

/// Table 6.1.1.5.3.2-1.
async fn emergency_calling(cx: &Context) -> Outcome {
    with_levels(cx, (Prearranged, Automatic), async |levels, ues| {
        let all = &steps::calls(cx, ("2", &[1, 2]), &levels.emergency(), ues.each_ref()).await?;
        steps::ends_transmission(cx, ("10", &[3]), all).await?;
        steps::leaves(cx, ("14", &[3]), all, Some(levels.end_of_emergency())).await
    })
    .await
}

/// Table 6.1.1.6.3.2-1.
async fn emergency_called(cx: &Context) -> Outcome {
    with_levels(cx, (Prearranged, Automatic), async |levels, ues| {
        let all = &steps::is_called(cx, ("1", &[1]), &levels.emergency(), ues.each_ref()).await?;
        steps::receives(cx, ("6", &[2, 3]), all).await?;
        steps::ends_reception(cx, ("13", &[4]), all).await?;
        let [a, b, c] = all;
        // MCVideo has no MESSAGE that cancels only the emergency, which would outlast the call.
        let text = "B cancels the emergency, and A and C are told";
        cx.step(text, changes::change(&levels.end_of_emergency(), b, [a, c]))
            .await?;
        steps::is_released(cx, ("16", &[5]), all).await
    })
    .await
}

/// Table 6.1.1.10.3.2-1.
async fn peril_calling(cx: &Context) -> Outcome {
    with_levels(cx, (Prearranged, Automatic), async |levels, ues| {
        let all = &steps::calls(cx, ("2", &[1, 2]), &levels.peril(), ues.each_ref()).await?;
        steps::ends_transmission(cx, ("10", &[3]), all).await?;
        steps::leaves(cx, ("14", &[4]), all, Some(levels.end_of_peril())).await
    })
    .await
}

/// Table 6.1.1.11.3.2-1.
async fn peril_called(cx: &Context) -> Outcome {
    with_levels(cx, (Prearranged, Manual), async |levels, ues| {
        let all = &steps::is_called(cx, ("1", &[1]), &levels.peril(), ues.each_ref()).await?;
        steps::receives(cx, ("6", &[2]), all).await?;
        steps::ends_reception(cx, ("12", &[3]), all).await?;
        steps::leaves(cx, ("15", &[4]), all, Some(levels.end_of_peril())).await
    })
    .await
}
