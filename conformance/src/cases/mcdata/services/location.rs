//! Location reporting (TS 24.282 17).

use crate::{
    case::{Case, Context, Outcome, ensure},
    cases::services::location::{CELL_CHANGE, PERIODIC},
    operator::{self, Step},
    procedures::{location, preamble},
    ue::{AnswerMode::Automatic, LocationOrder, QUIET, Reason},
};

pub(crate) const LOCATION: Case = Case {
    id: "mcdata/location",
    area: "mcdata",
    title: "Location: configuration, a triggered report and a requested one (TS 24.282 17)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    CELL_CHANGE.order(cx, a).await?;
    let reporting = cx
        .step(
            "17.2.2: A gets the configuration with the cell change trigger",
            CELL_CHANGE.arrives(a),
        )
        .await?;
    cx.step(
        "17.2.4: A reports its change of cell, and gets 200",
        reporting.fires(a, 0),
    )
    .await?;

    PERIODIC.order(cx, a).await?;
    let reporting = cx
        .step(
            "17.2.2: A gets a new one with the periodic trigger",
            PERIODIC.arrives(a),
        )
        .await?;
    operator::make(cx, Step::RequestLocation { user: a.id() }).await?;
    let id = cx
        .step("17.2.3: A gets the request", location::request(a))
        .await?;
    cx.step(
        "17.2.4: A reports with the request's ID, and gets 200",
        reporting.report(a, Reason::Request(&id)),
    )
    .await?;
    cx.step("B gets no request", async {
        let came = b.location_order(LocationOrder::Request, QUIET).await;
        ensure(came.is_err(), "no location <Request> at B", "one")
    })
    .await
}
