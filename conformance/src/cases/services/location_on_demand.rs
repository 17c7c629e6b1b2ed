//! On-demand location request (TS 104 147-1 6.3.2).

use super::location::PERIODIC;
use crate::{
    case::{Case, Context, Outcome},
    operator::{self, Step},
    procedures::{location, preamble},
    ue::{AnswerMode, Reason},
};

pub(crate) const LOCATION_ON_DEMAND: Case = Case {
    id: "104147-1/6.3.2",
    area: "services",
    title: "Location: on-demand request (TS 104 147-1 6.3.2)",
    purposes: &[
        "The server sends a configuration with a periodic trigger and the least report interval",
        "The server sends a request for a report",
        "A report with the request's ID, the coordinates and the serving cell gets 200",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 6.3.2.3.2-1, which has no step of its own for the order that brings step 3 about.
async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", AnswerMode::Automatic).await?;
    PERIODIC.order(cx, a).await?;
    let reporting = cx
        .check(
            &[1],
            "2. A gets the configuration with the periodic trigger",
            PERIODIC.arrives(a),
        )
        .await?;
    operator::make(cx, Step::RequestLocation { user: a.id() }).await?;
    let id = cx
        .check(&[2], "3. A gets the request", location::request(a))
        .await?;
    cx.check(
        &[3],
        "4. A reports with the request's ID, and gets 200",
        reporting.report(a, Reason::Request(&id)),
    )
    .await
}
