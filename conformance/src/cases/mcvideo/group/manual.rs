//! A group call with manual commencement, in which two transmit at once.

use super::{ready_for, steps};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        plan::{Plan, SessionType::Prearranged},
        video,
    },
    ue::{AnswerMode::Manual, Call},
};

pub(crate) const MANUAL_CALLING: Case = Case {
    id: "37579-6/6.1.1.3",
    area: "mcvideo",
    title: "Group call with manual commencement, calling side (TS 37.579-6 6.1.1.3)",
    purposes: &[
        "A group call with manual commencement and an implicit request gets 200",
        "Transmission Granted comes, and Transmission End Request gets its response and Transmission Idle",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { calling(&cx).await }),
};

pub(crate) const MANUAL_CALLED: Case = Case {
    id: "37579-6/6.1.1.4",
    area: "mcvideo",
    title: "Group call with manual commencement, called side (TS 37.579-6 6.1.1.4)",
    purposes: &[
        "The client is invited with manual commencement, and its 183 has its PRACK",
        "The client gets Media Transmission Notification",
        "Its Receive Media Request is granted, and only the media that it has chosen comes",
        "The server releases the client with BYE",
    ],
    run: |cx| Box::pin(async move { called(&cx).await }),
};

/// Table 6.1.1.3.3.2-1.
async fn calling(cx: &Context) -> Outcome {
    let (provision, ues) = &ready_for(cx, Prearranged, Manual).await?;
    let plan = &Plan::new(provision, Prearranged, Manual);
    let all = &steps::calls(cx, ("2", &[1, 2]), plan, ues.each_ref()).await?;
    steps::ends_transmission(cx, ("10", &[2]), all).await?;
    steps::leaves(cx, ("15", &[3]), all, None).await
}

/// Table 6.1.1.4.3.2-1.
async fn called(cx: &Context) -> Outcome {
    let (provision, ues) = &ready_for(cx, Prearranged, Manual).await?;
    let limit = async { provision.most_transmitters() };
    let limit = cx.given("The group limits its transmitters", limit).await?;
    let plan = &Plan::new(provision, Prearranged, Manual);
    let all = &steps::is_called(cx, ("1", &[1]), plan, ues.each_ref()).await?;
    steps::receives(cx, ("6", &[2, 3]), all).await?;
    match limit {
        ..2 => cx.skip("Two transmitters at once", "group A allows only one"),
        _ => two_transmitters(cx, all).await?,
    }
    steps::is_released(cx, ("11", &[4]), all).await
}

/// A receives B. TS 24.581 6.3.7.4.3, RFC 4585 6.3.1 and RFC 5104 4.3.1.
async fn two_transmitters(cx: &Context, [a, b, c]: &[Call; 3]) -> Outcome {
    let step = "C transmits too, and A and B are notified";
    cx.check(&[2], step, video::request_granted(c, &[a, b]))
        .await?;
    cx.check(
        &[3],
        "B chooses C, and each gets only the media that it has chosen",
        async {
            video::receive(b, c).await?;
            video::show(b, &[a], &[]).await?;
            video::show(c, &[b], &[a]).await
        },
    )
    .await?;
    cx.check(&[3], "A chooses C too, and gets the media of both", async {
        video::receive(a, c).await?;
        video::show(c, &[a, b], &[]).await?;
        video::show(b, &[a], &[]).await
    })
    .await?;
    let step = "The PLI and the FIR of A for the video of B reach B alone";
    cx.step(step, video::key_frames(a, b, &[c])).await?;
    let step = "Those for the video of C reach C alone";
    cx.step(step, video::key_frames(a, c, &[b])).await
}
