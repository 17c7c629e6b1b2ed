//! The findings as a file for a client's vendor.

use std::time::SystemTime;

use askama::Template;
use axum::{extract::State, http::request::Parts, response::Response};
use mcx_inspect::{decode, summary};
use mcx_trace::unix_ms;

use super::{ClientQuery, Facts, Listed, Listing, MANY_MESSAGES, redact::Redactor};
use crate::{
    Context,
    api::{
        Shared,
        description::Failures,
        traces::{
            download::{CSV, attachment, csv_lines, timestamp},
            node::{Core, failed, off_workers},
        },
    },
    error::Error,
};

#[derive(Template)]
#[template(path = "findings-report.html")]
struct Report {
    client: Option<String>,
    written: String,
    missing: Vec<String>,
    lines: Vec<Line>,
}

/// A finding that may leave the lab.
struct Line {
    client: String,
    facts: Facts,
    last: String,
    message: Option<Evidence>,
}

struct Evidence {
    label: String,
    raw: String,
    plain: Option<String>,
}

impl Report {
    async fn gather(State(context): Shared, head: Parts) -> Result<Self, Error> {
        let listing = Listing::new(&context, &head, MANY_MESSAGES)?;
        let (client, mut core) = (listing.client.clone(), Core::new(context.clone(), head));
        let all = listing.gather(&mut core).await?;
        Ok(Self {
            client,
            written: timestamp(unix_ms(SystemTime::now())),
            missing: core.missing,
            lines: off_workers(move || {
                all.into_iter()
                    .map(|one| Line::new(one, &context))
                    .collect()
            })
            .await?,
        })
    }

    fn file_name(&self, extension: &str) -> String {
        format!(
            "findings-{}.{extension}",
            self.client.as_deref().unwrap_or("all")
        )
    }
}

impl Line {
    fn new(listed: Listed, context: &Context) -> Self {
        let Listed {
            client,
            mut facts,
            packet,
            ..
        } = listed;
        let redactor = Redactor {
            accounts: &context.accounts,
            client: &client,
        };
        facts.detail = redactor.text(&facts.detail);
        let message = packet.map(|packet| {
            let mut message = packet.message();
            for bytes in message.plain.iter_mut().chain([&mut message.bytes]) {
                *bytes = redactor.bytes(bytes).into();
            }
            let decoded = decode(&message);
            Evidence {
                label: summary(&message).label,
                raw: decoded.raw,
                plain: decoded.plain,
            }
        });
        Self {
            last: timestamp(facts.last_ms),
            client,
            facts,
            message,
        }
    }
}

/// Write a report on a client for its vendor
#[utoipa::path(get, path = "/api/findings/report.html", tag = "findings", params(ClientQuery),
    responses(
        (status = 200, description = "One file, without tokens or other users' identities.", content_type = "text/html"),
        Failures,
    ))]
pub(super) async fn report_html(context: Shared, head: Parts) -> Result<Response, Error> {
    let report = Report::gather(context, head).await?;
    let name = report.file_name("html");
    let page = off_workers(move || report.render())
        .await?
        .map_err(failed)?;
    Ok(attachment(&name, "text/html; charset=utf-8", page))
}

/// Export the findings as CSV
#[utoipa::path(get, path = "/api/findings/report.csv", tag = "findings", params(ClientQuery),
    responses((status = 200, description = "One line for each finding.", content_type = "text/csv"), Failures))]
pub(super) async fn report_csv(context: Shared, head: Parts) -> Result<Response, Error> {
    let report = Report::gather(context, head).await?;
    let name = report.file_name("csv");
    let lines = report.lines.into_iter().map(
        |Line {
             client,
             facts,
             last,
             message,
         }| {
            let label = message.map(|message| message.label).unwrap_or_default();
            [
                client,
                facts.code,
                facts.clause,
                facts.detail,
                facts.count.to_string(),
                last,
                label,
            ]
        },
    );
    let gaps = report.missing.into_iter().map(|node| {
        [
            "",
            "incomplete",
            "",
            &format!("{node} did not answer"),
            "",
            "",
            "",
        ]
        .map(str::to_owned)
    });
    let titles = [
        "client", "code", "clause", "detail", "count", "last", "message",
    ];
    let file = off_workers(move || csv_lines(Some(titles), lines.chain(gaps))).await??;
    Ok(attachment(&name, CSV, file))
}
