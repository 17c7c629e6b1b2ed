//! What the exported files share.

use axum::{
    body::Body,
    http::header,
    response::{IntoResponse, Response},
};

use super::node::failed;
use crate::error::Error;

pub(in crate::api) const CSV: &str = "text/csv; charset=utf-8";

/// A file to save. Of `name`, which may hold a client's text, only what is harmless stays.
pub(in crate::api) fn attachment(
    name: &str,
    content_type: &'static str,
    body: impl Into<Body>,
) -> Response {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
    let disposition = format!("attachment; filename=\"mcx-{name}\"");
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_DISPOSITION, &disposition),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, body.into()).into_response()
}

/// Lines of CSV in which no cell is a formula. With `titles` they begin a file, whose byte-order
/// mark tells a spreadsheet that it is UTF-8.
pub(in crate::api) fn csv_lines<const N: usize>(
    titles: Option<[&str; N]>,
    lines: impl Iterator<Item = [String; N]>,
) -> Result<Vec<u8>, Error> {
    let mark = if titles.is_some() { "\u{FEFF}" } else { "" };
    let mut writer = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        // Or a spreadsheet that splits at semicolons would begin a cell within a client's text.
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(Vec::from(mark));
    for line in titles
        .map(|titles| titles.map(str::to_owned))
        .into_iter()
        .chain(lines)
    {
        writer
            .write_record(line.iter().map(|cell| as_text(cell)))
            .map_err(failed)?;
    }
    writer.into_inner().map_err(failed)
}

fn as_text(cell: &str) -> String {
    let is_formula =
        cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    format!("{}{cell}", if is_formula { "'" } else { "" })
}

/// RFC 3339, in UTC.
pub(in crate::api) fn timestamp(time_ms: f64) -> String {
    let time = jiff::Timestamp::from_microsecond((time_ms * 1000.0).round() as i64);
    format!("{:.3}", time.unwrap_or_default())
}
