//! Chat group calls, which the client joins, or to which a priority draws it.

use super::{
    ready_for,
    steps::{self, Row, check},
    with_levels,
};
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls,
        plan::{Plan, SessionType::Chat},
        video,
    },
    ue::{AnswerMode::Automatic, Call, Ue},
};

pub(crate) const CHAT: Case = Case {
    id: "37579-6/6.1.2.1",
    area: "mcvideo",
    title: "Chat group call: joining and leaving (TS 37.579-6 6.1.2.1)",
    purposes: &[
        "A client that joins with an implicit request gets 200 and Transmission Granted",
        "Transmission End Request gets its response and Transmission Idle",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { chat(&cx).await }),
};

pub(crate) const CHAT_PRIORITY_CALLED: Case = Case {
    id: "37579-6/6.1.2.4",
    area: "mcvideo",
    title: "Emergency and imminent peril chat group calls, called side (TS 37.579-6 6.1.2.4)",
    purposes: &[
        "The client is invited to an emergency chat group call",
        "The client is notified of a transmission with automatic reception",
        "The media comes without a request",
        "The server ends the reception with Media Reception End Request",
        "The client's BYE gets 200",
        "The client is invited to an imminent peril chat group call",
        "The client is notified of a transmission with automatic reception",
        "The media comes without a request",
        "The server ends the reception with Media Reception End Request",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { called(&cx).await }),
};

pub(crate) const CHAT_PRIORITY_CALLING: Case = Case {
    id: "37579-6/6.1.2.5",
    area: "mcvideo",
    title: "Emergency and imminent peril chat group calls, calling side (TS 37.579-6 6.1.2.5)",
    purposes: &[
        "A client that joins in emergency is granted, and can end its transmission",
        "The client's BYE gets 200",
        "A client that joins in imminent peril is granted, and can end its transmission",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { calling(&cx).await }),
};

/// Table 6.1.2.1.3.2-1.
async fn chat(cx: &Context) -> Outcome {
    let (provision, ues) = &ready_for(cx, Chat, Automatic).await?;
    let plan = &Plan::new(provision, Chat, Automatic);
    let all = &steps::calls(cx, ("2", &[1]), plan, ues.each_ref()).await?;
    steps::ends_transmission(cx, ("10", &[2]), all).await?;
    steps::leaves(cx, ("15", &[3]), all, None).await
}

/// Table 6.1.2.4.3.2-1.
async fn called(cx: &Context) -> Outcome {
    with_levels(cx, (Chat, Automatic), async |levels, ues| {
        let rounds: [(_, _, [Row; 4]); 2] = [
            (
                levels.emergency(),
                levels.end_of_emergency(),
                [("1", &[1]), ("6A", &[2, 3]), ("6G", &[4]), ("8", &[5])],
            ),
            (
                levels.peril(),
                levels.end_of_peril(),
                [("10", &[6]), ("14A", &[7, 8]), ("14G", &[9]), ("17", &[10])],
            ),
        ];
        for (up, down, [invitation, reception, end, bye]) in rounds {
            let text = "5.3.4: B opens the chat with the priority, and A is invited";
            let all = &check(cx, invitation, text, opens(&up, ues)).await?;
            steps::receives(cx, reception, all).await?;
            steps::reception_is_ended(cx, end, all).await?;
            steps::leaves(cx, bye, all, Some(down)).await?;
        }
        Ok(())
    })
    .await
}

/// Table 6.1.2.5.3.2-1.
async fn calling(cx: &Context) -> Outcome {
    with_levels(cx, (Chat, Automatic), async |levels, ues| {
        let rounds: [(_, _, [Row; 3]); 2] = [
            (
                levels.emergency(),
                levels.end_of_emergency(),
                [("2", &[1]), ("11", &[1]), ("15", &[2])],
            ),
            (
                levels.peril(),
                levels.end_of_peril(),
                [("17A", &[3]), ("25", &[3]), ("29", &[4])],
            ),
        ];
        for (up, down, [invitation, end, bye]) in rounds {
            let all = &steps::calls(cx, invitation, &up, ues.each_ref()).await?;
            steps::ends_transmission(cx, end, all).await?;
            steps::leaves(cx, bye, all, Some(down)).await?;
        }
        Ok(())
    })
    .await
}

/// The members who have not joined are invited (TS 24.281 9.2.2.4.1.1).
async fn opens(plan: &Plan<'_>, [a, b, c]: &[Ue; 3]) -> Checked<[Call; 3]> {
    let drawn_in = async |ue| {
        let call = calls::invited(plan, b, ue).await?;
        calls::accept(plan, &call).await?;
        video::idle(&[&call]).await.map(|()| call)
    };
    tokio::try_join!(drawn_in(a), calls::join(plan, b, None), drawn_in(c)).map(Into::into)
}
