//! report.html: one file that opens offline. Each ladder is deflated, and unpacked when it is opened.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use askama::Template;
use aws_lc_rs::digest::{SHA256, digest};
use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::DeflateEncoder};
use mcx_inspect::{Decoded, LADDER_CSS, LADDER_JS};
use serde::Serialize;

use super::{Ladder, Summary, ladder};
use crate::{Run, Verdict};

const SCRIPT: &str = include_str!("../../templates/report.js");
const IMPORT: &str = r#"import { createTraceView } from "../../common/inspect/assets/ladder.js";"#;
const STYLE: &str = include_str!("../../templates/report.css");
/// The octets of one run's messages that can be opened. A flood leaves the rest as rows only.
const MAX_OPENED: usize = 8 << 20;

#[derive(Template)]
#[template(path = "report.html")]
struct Html<'a> {
    runs: &'a [&'a Run],
    summary: Summary,
    /// Whether the captures lie beside the file.
    has_captures: bool,
    ladders: Vec<String>,
    script: String,
    style: String,
}

#[derive(Serialize)]
struct Packed {
    #[serde(flatten)]
    ladder: Ladder,
    messages: BTreeMap<String, (Decoded, Vec<String>)>,
}

/// report.html on its own, without links to captures.
pub fn html_report(runs: &[&Run]) -> io::Result<String> {
    render(runs, false)
}

pub(super) fn render(runs: &[&Run], has_captures: bool) -> io::Result<String> {
    let html = Html {
        runs,
        summary: Summary::of(runs.iter().copied()),
        has_captures,
        ladders: runs
            .iter()
            .map(|run| packed(run))
            .collect::<io::Result<_>>()?,
        script: SCRIPT.replacen(IMPORT, LADDER_JS, 1),
        style: [STYLE, LADDER_CSS].concat(),
    };
    html.render().map_err(io::Error::other)
}

fn packed(run: &Run) -> io::Result<String> {
    let (mut messages, mut opened) = (BTreeMap::new(), 0);
    let ladder = run.ladder_with(|id, message| {
        opened += message.bytes.len();
        if opened <= MAX_OPENED {
            messages.insert(id.to_owned(), ladder::decoded(message));
        }
    });
    let mut deflated = DeflateEncoder::new(Vec::new(), Compression::default());
    deflated.write_all(&serde_json::to_vec(&Packed { ladder, messages })?)?;
    Ok(STANDARD.encode(deflated.finish()?))
}

impl Html<'_> {
    /// Lets only the file's own script and style sheet run, and nothing load.
    fn policy(&self) -> String {
        let hash = |text: &str| STANDARD.encode(digest(&SHA256, text.as_bytes()));
        format!(
            "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; require-trusted-types-for 'script'",
            hash(&self.script),
            hash(&self.style)
        )
    }
}
