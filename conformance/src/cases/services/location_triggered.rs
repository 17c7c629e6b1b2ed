//! Event-triggered location report (TS 104 147-1 6.3.1).

use super::location::CELL_CHANGE;
use crate::{
    case::{Case, Context, Outcome},
    procedures::preamble,
    ue::AnswerMode,
};

pub(crate) const LOCATION_TRIGGERED: Case = Case {
    id: "104147-1/6.3.1",
    area: "services",
    title: "Location: event-triggered report (TS 104 147-1 6.3.1)",
    purposes: &[
        "The server sends a configuration with a cell change trigger and the least report interval",
        "A report with the trigger's ID, the coordinates and the serving cell gets 200",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 6.3.1.3.2-1. The report does not wait for the least interval, which binds only a client.
async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", AnswerMode::Automatic).await?;
    CELL_CHANGE.order(cx, a).await?;
    let reporting = cx
        .check(
            &[1],
            "2. A gets the configuration with the cell change trigger",
            CELL_CHANGE.arrives(a),
        )
        .await?;
    cx.check(
        &[2],
        "3. A reports its change of cell, and gets 200",
        reporting.fires(a, 0),
    )
    .await
}
