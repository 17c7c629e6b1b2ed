//! Finding the table in a CSV file: its separator, its header, and its rows.

use super::{cells::text_of, quotes};
use crate::{
    Error, Faults, Format,
    error::quoted,
    file::{
        columns::{self, Column, GROUP, MEMBER, USER, Values, folded},
        text::{Lines, trimmed},
    },
};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header is among so many rows, below a title or notes.
const MAX_PREAMBLE: usize = 20;
/// Columns for the reader of the sheet.
const REMARKS: [&str; 4] = ["comment", "comments", "note", "notes"];

pub(super) struct Sheet {
    pub(super) format: Format,
    header: Vec<Option<(Subject, &'static Column)>>,
    pub(super) rows: Vec<Row>,
}

/// What a column tells of: the user or group of its row, or that group's member.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    Own,
    Member,
}

pub(super) struct Row {
    pub(super) line: usize,
    cells: Vec<String>,
}

impl Sheet {
    /// The header is the row that names the most columns, under any separator.
    pub(super) fn read(text: &str, faults: &mut Faults) -> Result<Self, Error> {
        let lines = Lines::of(text);
        let mut best: Option<(usize, u8, usize, Format)> = None;
        for separator in declared_separator(text).into_iter().chain(SEPARATORS) {
            for (index, row) in rows(text, separator, &lines).take(MAX_PREAMBLE).enumerate() {
                let Some(format) = format_of(&row) else {
                    continue;
                };
                let count = row
                    .cells
                    .iter()
                    .filter_map(|title| column(format, title))
                    .count();
                if best.is_none_or(|(most, ..)| count > most) {
                    best = Some((count, separator, index, format));
                }
            }
        }
        let (_, separator, index, format) = best.ok_or_else(|| {
            let cause = "no row is a header; users need a column username, and groups the columns group and member";
            Error::at(1, cause)
        })?;
        if let Some(start) = quotes::unclosed(text, separator) {
            let cause =
                "a quote is not closed; end the cell with one, and write a quote in it twice";
            return Err(Error::at(lines.at(start), cause));
        }
        let mut rows = rows(text, separator, &lines).skip(index);
        let titles = rows.next().expect("it was found there");
        let is_data =
            |row: &Row| row.cells != titles.cells && !trimmed(&row.cells[0]).starts_with('#');
        let sheet = Self {
            format,
            header: titles
                .cells
                .iter()
                .map(|title| column(format, title))
                .collect(),
            rows: rows.filter(is_data).collect(),
        };
        sheet.check(&titles, faults);
        Ok(sheet)
    }

    pub(super) fn has_members(&self) -> bool {
        self.header
            .iter()
            .flatten()
            .any(|(subject, _)| *subject == Subject::Member)
    }

    /// What `row` says of `subject`. A blank cell says nothing.
    pub(super) fn values(&self, row: &Row, subject: Subject, faults: &mut Faults) -> Values {
        let mut values = Values::default();
        for (column, cell) in self.header.iter().zip(&row.cells) {
            let column = column.filter(|(about, _)| *about == subject);
            if let Some(((_, column), text)) = column.zip(text_of(cell)) {
                match column.read(text) {
                    Ok(value) => drop(values.set(column, value)),
                    Err(cause) => faults.add(row.line, cause),
                }
            }
        }
        values
    }

    /// No value may go unread: a misspelt title would silently leave its column out.
    fn check(&self, titles: &Row, faults: &mut Faults) {
        for (index, (title, own)) in titles.cells.iter().zip(&self.header).enumerate() {
            let name = |entry: &Option<(Subject, &Column)>| {
                entry.map(|(subject, column)| (subject, column.name))
            };
            if own.is_some()
                && self.header[..index]
                    .iter()
                    .any(|other| name(other) == name(own))
            {
                faults.add(
                    titles.line,
                    format!("the column {} is there twice", quoted(title)),
                );
            } else if own.is_none()
                && !trimmed(title).is_empty()
                && !REMARKS.contains(&&*folded(title))
            {
                let known = match self.format {
                    Format::Groups => super::write::group_titles().join(", "),
                    _ => columns::names(USER),
                };
                faults.add(
                    titles.line,
                    format!(
                        "{} is no column; there are {known} and comment",
                        quoted(title)
                    ),
                );
            }
        }
        for row in &self.rows {
            let has_title = |index: usize| {
                titles
                    .cells
                    .get(index)
                    .is_some_and(|title| !trimmed(title).is_empty())
            };
            let mut cells = row.cells.iter().enumerate();
            if let Some((index, _)) =
                cells.find(|(index, cell)| !has_title(*index) && text_of(cell).is_some())
            {
                let cause = format!(
                    "column {} has a value and no title; put a value that has the separator in quotes",
                    index + 1
                );
                faults.add(row.line, cause);
            }
        }
    }
}

/// That of a first line `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    let first = text.lines().next()?.trim_matches('"').to_lowercase();
    first
        .strip_prefix("sep=")?
        .bytes()
        .next()
        .filter(u8::is_ascii)
}

/// The rows that are not blank.
fn rows<'a>(text: &'a str, separator: u8, lines: &'a Lines) -> impl Iterator<Item = Row> + 'a {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    // Text in memory, cut at ASCII characters, gives the reader nothing to fail on.
    let rows = reader.into_records().flatten().map(move |record| {
        // A record's position is before the empty lines that it follows.
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        let empty = text.as_bytes()[start..]
            .iter()
            .take_while(|byte| **byte == b'\n');
        Row {
            line: lines.at(start + empty.count()),
            cells: record.iter().map(unquoted).collect(),
        }
    });
    rows.filter(|row| row.cells.iter().any(|cell| !trimmed(cell).is_empty()))
}

/// After a space, the reader takes quotes for part of the text.
fn unquoted(cell: &str) -> String {
    let inner = trimmed(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    match inner.filter(|_| cell.starts_with(' ')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => cell.to_owned(),
    }
}

fn format_of(header: &Row) -> Option<Format> {
    let titles = Vec::from_iter(header.cells.iter().map(|title| folded(title)));
    let has = |names: &[&str]| titles.iter().any(|title| names.contains(&title.as_str()));
    if has(&["username", "login", "loginname"]) {
        Some(Format::Users)
    } else if has(&["group", "groupname", "groupid", "member", "members", "type"]) {
        Some(Format::Groups)
    } else {
        has(&["user"]).then_some(Format::Users)
    }
}

fn column(format: Format, title: &str) -> Option<(Subject, &'static Column)> {
    let find = |subject, columns| Some((subject, columns::find(columns, title)?));
    match format {
        Format::Groups => find(Subject::Own, GROUP).or_else(|| find(Subject::Member, MEMBER)),
        _ => find(Subject::Own, USER),
    }
}
