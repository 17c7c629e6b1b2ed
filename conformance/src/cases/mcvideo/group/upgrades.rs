//! A group call whose priority is raised and lowered.

use super::{
    steps::{self, Row, check},
    with_levels,
};
use crate::{
    case::{Case, Context, Outcome},
    cases::priority::levels::Levels,
    procedures::{
        changes,
        plan::{
            Floor, Plan,
            SessionType::{self, Chat, Prearranged},
        },
        video,
    },
    ue::{AnswerMode::Automatic, Call, transmission::Kind},
};

pub(crate) const UPGRADES_CALLING: Case = Case {
    id: "37579-6/6.1.1.1",
    area: "mcvideo",
    title: "Group call with upgrades, calling side (TS 37.579-6 6.1.1.1)",
    purposes: &[
        "A group call with an implicit request gets 200 and Transmission Granted",
        "Transmission End Request gets its response and Transmission Idle",
        "An upgrade to emergency gets 200",
        "Transmission control marks the emergency call",
        "The cancellation of the emergency gets 200",
        "An upgrade to imminent peril gets 200",
        "Transmission control marks the imminent peril call",
        "The cancellation of the imminent peril gets 200",
        "The client's BYE gets 200",
    ],
    run: |cx| {
        Box::pin(async move {
            calling(
                &cx,
                Prearranged,
                [
                    &[1, 2],
                    &[2],
                    &[3, 4],
                    &[4],
                    &[5],
                    &[6, 7],
                    &[7],
                    &[8],
                    &[9],
                ],
            )
            .await
        })
    },
};

pub(crate) const CHAT_UPGRADES_CALLING: Case = Case {
    id: "37579-6/6.1.2.2",
    area: "mcvideo",
    title: "Chat group call with upgrades, calling side (TS 37.579-6 6.1.2.2)",
    purposes: &[
        "A client that joins with an implicit request is granted, and can end its transmissions",
        "An upgrade to emergency gets 200",
        "The cancellation of the emergency gets 200",
        "An upgrade to imminent peril gets 200",
        "The cancellation of the imminent peril gets 200",
        "The client's BYE gets 200",
    ],
    run: |cx| {
        Box::pin(async move {
            calling(
                &cx,
                Chat,
                [&[1], &[1], &[2], &[1], &[3], &[4], &[1], &[5], &[6]],
            )
            .await
        })
    },
};

pub(crate) const UPGRADES_CALLED: Case = Case {
    id: "37579-6/6.1.1.2",
    area: "mcvideo",
    title: "Group call with upgrades, called side (TS 37.579-6 6.1.1.2)",
    purposes: &[
        "The client is invited to a group call",
        "The client gets Media Transmission Notification",
        "Its Receive Media Request is granted, the media comes, and the server ends the reception",
        "A re-INVITE tells of the emergency",
        "A re-INVITE tells of its cancellation",
        "A re-INVITE tells of the imminent peril",
        "A re-INVITE tells of its cancellation",
        "The client's Media Reception End Request is answered, and the media stops",
        "The server releases the client with BYE",
    ],
    run: |cx| Box::pin(async move { called(&cx).await }),
};

pub(crate) const CHAT_UPGRADES_CALLED: Case = Case {
    id: "37579-6/6.1.2.3",
    area: "mcvideo",
    title: "Chat group call with upgrades, called side (TS 37.579-6 6.1.2.3)",
    purposes: &[
        "A client that joins with an implicit request is granted, and transmissions and receptions end in order",
        "A re-INVITE tells of the emergency",
        "A re-INVITE tells of its cancellation",
        "A re-INVITE tells of the imminent peril",
        "A re-INVITE tells of its cancellation",
        "The client gets Media Transmission Notification",
        "Its Receive Media Request is granted, and the media comes",
        "The client's BYE gets 200",
    ],
    run: |cx| Box::pin(async move { called_in_chat(&cx).await }),
};

/// Table 6.1.1.1.3.2-1, with the `purposes` of each of its steps.
async fn calling(cx: &Context, session: SessionType, purposes: [&'static [usize]; 9]) -> Outcome {
    let numbers = ["2", "8B", "10", "16B", "18", "26", "32B", "34", "47"];
    let rows: [Row; 9] = std::array::from_fn(|at| (numbers[at], purposes[at]));
    with_levels(cx, (session, Automatic), async |levels, ues| {
        let all @ [a, b, c] = &steps::calls(cx, rows[0], &levels.normal, ues.each_ref()).await?;
        steps::ends_transmission(cx, rows[1], all).await?;
        let rounds = [
            (
                "emergency",
                levels.emergency(),
                levels.end_of_emergency(),
                &rows[2..5],
            ),
            (
                "imminent peril",
                levels.peril(),
                levels.end_of_peril(),
                &rows[5..8],
            ),
        ];
        for (level, up, down, rows) in rounds {
            let text =
                format!("5.3B.11: A upgrades to {level}, and its implicit request is granted");
            check(cx, rows[0], text, async {
                changes::change(&up.with(Floor::Requested), a, [b, c]).await?;
                steps::is_granted(a, &[b, c]).await
            })
            .await?;
            if session == Prearranged {
                video::note_ack(cx, rows[0].0, a, Kind::Granted);
            }
            steps::ends_transmission(cx, rows[1], all).await?;
            let text = format!("5.3B.11: A cancels the {level}");
            check(cx, rows[2], text, changes::change(&down, a, [b, c])).await?;
        }
        steps::leaves(cx, rows[8], all, None).await
    })
    .await
}

/// Table 6.1.1.2.3.2-1.
async fn called(cx: &Context) -> Outcome {
    with_levels(cx, (Prearranged, Automatic), async |levels, ues| {
        let all = &steps::is_called(cx, ("1", &[1]), &levels.normal, ues.each_ref()).await?;
        steps::receives(cx, ("5", &[2, 3]), all).await?;
        let rows: [[Row; 3]; 4] = [
            [("9A", &[3]), ("10", &[4]), ("14", &[2, 3])],
            [("18A", &[3]), ("19", &[5]), ("23", &[2, 3])],
            [("27A", &[3]), ("28", &[6]), ("32", &[2, 3])],
            [("36A", &[3]), ("37", &[7]), ("41", &[2, 3])],
        ];
        for (change, [end, told, reception]) in changes_of(levels).iter().zip(rows) {
            steps::reception_is_ended(cx, end, all).await?;
            is_told(cx, told, change, all).await?;
            steps::receives(cx, reception, all).await?;
        }
        steps::ends_reception(cx, ("47", &[8]), all).await?;
        steps::is_released(cx, ("50", &[9]), all).await
    })
    .await
}

/// Table 6.1.2.3.3.2-1.
async fn called_in_chat(cx: &Context) -> Outcome {
    with_levels(cx, (Chat, Automatic), async |levels, ues| {
        let all = &steps::calls(cx, ("2", &[1]), &levels.normal, ues.each_ref()).await?;
        steps::ends_transmission(cx, ("10", &[1]), all).await?;
        let rows: [(Row, _, _); 4] = [
            (("12", &[2]), "16", Some("21A")),
            (("22", &[3]), "26", Some("31A")),
            (("32", &[4]), "36", Some("41A")),
            (("42", &[5]), "46", None),
        ];
        for (change, (told, reception, end)) in changes_of(levels).iter().zip(rows) {
            is_told(cx, told, change, all).await?;
            steps::receives(cx, (reception, &[6, 7]), all).await?;
            if let Some(end) = end {
                steps::reception_is_ended(cx, (end, &[1]), all).await?;
            }
        }
        steps::ends_reception(cx, ("53A", &[1]), all).await?;
        steps::leaves(cx, ("54", &[8]), all, None).await
    })
    .await
}

/// The tables' cancellation of the emergency has `<alert-ind>` too, so B raises an alert with it.
fn changes_of<'a>(levels: &'a Levels<'_>) -> [(&'static str, Plan<'a>); 4] {
    [
        ("upgrades to emergency", levels.alerting()),
        ("cancels the emergency", levels.end_of_alerting()),
        ("upgrades to imminent peril", levels.peril()),
        ("cancels the imminent peril", levels.end_of_peril()),
    ]
}

async fn is_told(
    cx: &Context,
    row: Row,
    (change, plan): &(&str, Plan<'_>),
    [a, b, c]: &[Call; 3],
) -> Outcome {
    let text = format!("5.3.4: B {change}, and A gets the re-INVITE");
    check(cx, row, text, changes::change(plan, b, [a, c]))
        .await
        .map(drop)
}
