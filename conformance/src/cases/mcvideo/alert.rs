//! Emergency alert (TS 37.579-6 6.3). A is the client under test.

use crate::{
    case::{Case, Context, Outcome},
    cases::priority::{ALERT_RIGHTS, alert, tidily},
    procedures::{preamble, profile},
    ue::{AnswerMode, Ue},
};

pub(crate) const SENDER: Case = Case {
    id: "37579-6/6.3.1",
    area: "mcvideo",
    title: "Emergency alert and its cancellation: sender (TS 37.579-6 6.3.1)",
    purposes: &[
        "An alert with a location gets 200, and then its confirmation",
        "Its cancellation gets 200, and then its confirmation",
    ],
    run: |cx| {
        Box::pin(async move {
            let [a, b] = &preamble::affiliated(&cx, AnswerMode::Automatic).await?;
            run(&cx, a, b).await
        })
    },
};

pub(crate) const RECEIVER: Case = Case {
    id: "37579-6/6.3.2",
    area: "mcvideo",
    title: "Emergency alert and its cancellation: receiver (TS 37.579-6 6.3.2)",
    purposes: &[
        "A member gets the alert, with the group, the organisation and the location",
        "It gets the cancellation",
    ],
    run: |cx| {
        Box::pin(async move {
            let [a, b] = &preamble::affiliated(&cx, AnswerMode::Automatic).await?;
            run(&cx, b, a).await
        })
    },
};

/// Tables 6.3.1.3.2-1 and 6.3.2.3.2-1.
async fn run(cx: &Context, sender: &Ue, member: &Ue) -> Outcome {
    let group = &cx.pixit().groups.a.id;
    profile::grants(cx, sender, ALERT_RIGHTS).await?;
    tidily(cx, group, &[sender], async {
        alert::raise(&cx.checking(&[1]), group, sender, None, &[member]).await?;
        alert::cancel(&cx.checking(&[2]), group, sender, None, &[member]).await
    })
    .await
}
