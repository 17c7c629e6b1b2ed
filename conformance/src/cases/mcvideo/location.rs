//! Location reporting (TS 37.579-6 6.9). The reports do not wait for the intervals, which bind only a client.

use crate::{
    case::{Case, Context, Outcome, ensure},
    cases::services::location::{ALL_ITEMS, CELL_CHANGE, Configuration, Reporting, Trigger},
    operator::{self, Step},
    procedures::{location, preamble},
    ue::{AnswerMode::Automatic, Location, Reason, Ue},
};

pub(crate) const REQUEST: Case = Case {
    id: "37579-6/6.9.1",
    area: "mcvideo",
    title: "Location: request (TS 37.579-6 6.9.1)",
    purposes: &[
        "The server sends a request, and the report with its ID gets 200",
        "The server configures a periodic trigger, whose report gets 200",
        "The server sends a new configuration of full scope",
    ],
    run: |cx| Box::pin(async move { request(&cx).await }),
};

pub(crate) const TRIGGERS: Case = Case {
    id: "37579-6/6.9.2",
    area: "mcvideo",
    title: "Location: triggers (TS 37.579-6 6.9.2)",
    purposes: &[
        "The server configures a cell change trigger, whose report gets 200",
        "The server configures a PLMN change trigger, whose report gets 200",
        "The report of the periodic trigger beside it gets 200",
    ],
    run: |cx| Box::pin(async move { triggers(&cx).await }),
};

/// Table 6.9.1.3.3-3.
const COORDINATES: Configuration = Configuration {
    reports: [(&["GeographicalCoordinate"], "20"), (ALL_ITEMS, "5")],
    triggers: &[Trigger::every("15")],
};

/// Table 6.9.1.3.3-11.
const SERVING_CELL: Configuration = Configuration {
    reports: [(&["ServingEcgi"], "10"), (ALL_ITEMS, "5")],
    triggers: &[],
};

/// Table 6.9.2.3.3-7.
const PLMN_CHANGE: Configuration = Configuration {
    reports: [(&Location::ITEMS, "10"), (&Location::ITEMS, "70")],
    triggers: &[
        Trigger {
            path: &["PlmnChange", "AnyPlmnChange"],
            id: "ANY PLMN",
            text: "",
        },
        Trigger::every("60"),
    ],
};

/// Table 6.9.1.3.2-1.
async fn request(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    COORDINATES.order(cx, a).await?;
    let name = "1-3. A is configured to report its coordinates periodically";
    let reporting = &cx.check(&[2], name, COORDINATES.arrives(a)).await?;
    let first = requested(cx, a, reporting, ["7-9", "10-11"]).await?;
    let name = "15-17. A's periodic report gets 200";
    cx.check(&[2], name, reporting.fires(a, 0)).await?;
    SERVING_CELL.order(cx, a).await?;
    let name = "18-19. A is configured to report its cell, without a trigger";
    let reporting = &cx.check(&[3], name, SERVING_CELL.arrives(a)).await?;
    let second = requested(cx, a, reporting, ["20-21", "22-23"]).await?;
    cx.check(&[1], "20. The request has an ID of its own", async {
        ensure(first != second, "another RequestId", &second)
    })
    .await
}

/// Gives the request's ID.
async fn requested(
    cx: &Context,
    ue: &Ue,
    reporting: &Reporting,
    [asked, answered]: [&str; 2],
) -> Outcome<String> {
    operator::make(cx, Step::RequestLocation { user: ue.id() }).await?;
    let name = format!("{asked}. {ue} gets a request");
    let id = cx.check(&[1], name, location::request(ue)).await?;
    let name = format!("{answered}. {ue} reports with the request's ID, and gets 200");
    cx.check(&[1], name, reporting.report(ue, Reason::Request(&id)))
        .await?;
    Ok(id)
}

/// Table 6.9.2.3.2-1.
async fn triggers(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    CELL_CHANGE.order(cx, a).await?;
    let name = "2-4. A gets the configuration with the cell change trigger";
    let reporting = cx.check(&[1], name, CELL_CHANGE.arrives(a)).await?;
    let name = "10-12. A reports its change of cell, and gets 200";
    cx.check(&[1], name, reporting.fires(a, 0)).await?;
    PLMN_CHANGE.order(cx, a).await?;
    let name = "13-14. A gets the configuration with the PLMN change and periodic triggers";
    let reporting = cx.check(&[2, 3], name, PLMN_CHANGE.arrives(a)).await?;
    let name = "19-21. A reports its change of PLMN, and gets 200";
    cx.check(&[2], name, reporting.fires(a, 0)).await?;
    let name = "25. A's periodic report gets 200";
    cx.check(&[3], name, reporting.fires(a, 1)).await
}
