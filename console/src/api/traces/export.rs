//! The trace as a file. It is sent page by page, so that it is never in memory twice.

use std::{io, time::SystemTime};

use axum::{body::Body, extract::State, http::request::Parts, response::Response};
use futures_util::{StreamExt, stream};
use mcx_inspect::{Kind, Row};
use mcx_trace::unix_ms;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{
    capture::Capture,
    cursor::{Cursor, Position},
    download::{CSV, attachment, csv_lines, timestamp},
    filter::{Filter, FilterQuery, query},
    node::{Core, off_workers},
    page::MAX_LIMIT,
    select::{Found, Purpose, Rows, Start, TraceRow},
};
use crate::{
    api::{Shared, description::Failures},
    error::{Error, Problem},
};

pub(super) trait Format: Send + 'static {
    /// The next piece of the file.
    fn write(&mut self, rows: &[Found]) -> Result<Vec<u8>, Error>;
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(super) struct FormQuery {
    /// `wire`, the default, or `decrypted`.
    form: String,
}

/// Export the trace for Wireshark
#[utoipa::path(get, path = "/api/traces/capture.pcapng", tag = "traces", params(FormQuery, FilterQuery),
    responses(
        (status = 200, description = "Every row that fits.", content_type = "application/x-pcapng"),
        (status = 400, description = "A parameter is malformed.", body = Problem),
        Failures,
    ))]
pub(super) async fn export_capture(State(context): Shared, head: Parts) -> Result<Response, Error> {
    let (is_decrypted, name) = match query::<FormQuery>(&head)?.form.as_str() {
        "" | "wire" => (false, "trace-wire.pcapng"),
        "decrypted" => (true, "trace-decrypted.pcapng"),
        _ => return Err(Error::bad_request("form is wire or decrypted")),
    };
    let filter = query(&head)?;
    let export = Export::new(Core::new(context, head), filter, Purpose::Capture).await?;
    let body = Export {
        is_decrypted,
        ..export
    }
    .stream(Capture::new(is_decrypted)?)
    .await?;
    Ok(attachment(name, "application/x-pcapng", body))
}

/// Export the rows of the trace as CSV
#[utoipa::path(get, path = "/api/traces/export.csv", tag = "traces", params(FilterQuery),
    responses(
        (status = 200, description = "Every row that fits.", content_type = "text/csv"),
        (status = 400, description = "A parameter is malformed.", body = Problem),
        Failures,
    ))]
pub(super) async fn export_rows(State(context): Shared, head: Parts) -> Result<Response, Error> {
    let filter = query(&head)?;
    let export = Export::new(Core::new(context, head), filter, Purpose::Table).await?;
    Ok(attachment(
        "trace.csv",
        CSV,
        export.stream(Table { is_begun: false }).await?,
    ))
}

struct Export {
    core: Core,
    filter: Filter,
    purpose: Purpose,
    is_decrypted: bool,
    /// `None` after the last page.
    cursor: Option<Cursor>,
    /// Or a busy core's export would never end.
    until_ms: f64,
}

impl Export {
    async fn new(mut core: Core, filter: FilterQuery, purpose: Purpose) -> Result<Self, Error> {
        Ok(Self {
            filter: Filter::new(filter, &mut core).await?,
            core,
            purpose,
            is_decrypted: false,
            cursor: Some(Cursor::default()),
            until_ms: unix_ms(SystemTime::now()),
        })
    }

    /// A failure on the first page is an error; on a later one it breaks the download off.
    async fn stream(self, format: impl Format) -> Result<Body, Error> {
        let first = self.next(format).await?;
        let (piece, state) = first.unzip();
        let rest = stream::try_unfold(state, async |state| {
            let Some((export, format)) = state else {
                return Ok(None);
            };
            let next = export
                .next(format)
                .await
                .map_err(|_| io::Error::other("the export failed"))?;
            Ok::<_, io::Error>(next.map(|(piece, state)| (piece, Some(state))))
        });
        Ok(Body::from_stream(stream::iter(piece.map(Ok)).chain(rest)))
    }

    async fn next<F: Format>(
        mut self,
        mut format: F,
    ) -> Result<Option<(Vec<u8>, (Self, F))>, Error> {
        let Some(cursor) = self.cursor.take() else {
            return Ok(None);
        };
        let rows = Rows {
            filter: self.filter.clone(),
            start: Start::After(cursor),
            limit: MAX_LIMIT,
            purpose: self.purpose,
        };
        let page = self.core.page(rows).await?;
        let mut found = page.found;
        if self.is_decrypted {
            found = self
                .core
                .reveal(found, |all| {
                    all.iter_mut().flat_map(|one| &mut one.packet).collect()
                })
                .await?;
        }
        if page.has_more
            && found
                .first()
                .is_none_or(|first| first.order_ms <= self.until_ms)
        {
            self.cursor = Some(page.after);
        } else {
            found.extend(self.core.missing.iter().map(|node| gap(node)));
        }
        let (piece, format) = off_workers(move || (format.write(&found), format)).await?;
        Ok(Some((piece?, (self, format))))
    }
}

/// The last row of a file that lacks a node's share.
fn gap(node: &str) -> Found {
    let mut row = Row::note(
        String::new(),
        SystemTime::now(),
        Kind::Fault,
        "console",
        "Incomplete",
    );
    row.detail = format!("{node} did not answer");
    Found {
        order_ms: row.time_ms,
        row: TraceRow { row, about: None },
        position: Position::default(),
        packet: None,
    }
}

struct Table {
    is_begun: bool,
}

impl Format for Table {
    fn write(&mut self, rows: &[Found]) -> Result<Vec<u8>, Error> {
        let titles = [
            "time",
            "kind",
            "from",
            "to",
            "label",
            "detail",
            "status",
            "user",
            "call",
            "transport",
            "bytes",
            "warning",
            "clause",
            "id",
        ];
        let titles = (!std::mem::replace(&mut self.is_begun, true)).then_some(titles);
        csv_lines(
            titles,
            rows.iter().map(|found| {
                let row = found.row.row.clone();
                let (warning, clause) = row.refusal.map(|one| (one.warning, one.clause)).unzip();
                [
                    timestamp(row.time_ms),
                    format!("{:?}", row.kind).to_lowercase(),
                    row.from,
                    row.to.unwrap_or_default(),
                    row.label,
                    row.detail,
                    row.status
                        .map(|status| status.to_string())
                        .unwrap_or_default(),
                    row.user.unwrap_or_default(),
                    row.call.unwrap_or_default(),
                    row.transport.unwrap_or_default(),
                    row.bytes.to_string(),
                    warning.flatten().unwrap_or_default(),
                    clause.unwrap_or_default(),
                    row.id,
                ]
            }),
        )
    }
}
