//! Keeping text as text in a spreadsheet, and undoing that.

use crate::file::text::trimmed;

/// A spreadsheet takes a cell that begins so for a formula.
const FORMULA: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// What databases and spreadsheets write for no value.
const BLANKS: [&str; 6] = ["-", "n/a", "#n/a", "na", "null", "\\n"];

/// `text` with an apostrophe before it, if it would not be read as itself.
pub(super) fn guarded(text: &str) -> String {
    match needs_guard(text) {
        true => format!("'{text}"),
        false => text.to_owned(),
    }
}

/// The text that `cell` stands for, unless it is blank.
pub(super) fn text_of(cell: &str) -> Option<&str> {
    let cell = trimmed(cell);
    if let Some(text) = cell.strip_prefix('\'').filter(|text| needs_guard(text)) {
        return Some(text);
    }
    // The other way to keep a spreadsheet from making a number of it.
    let literal = cell
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'));
    literal
        .or((!is_blank(cell)).then_some(cell))
        .filter(|text| !text.is_empty())
}

fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    // Digits alone would lose their leading zeros, or all beyond the fifteenth.
    let is_number = !bare.is_empty() && bare.bytes().all(|byte| byte.is_ascii_digit());
    bare.starts_with(FORMULA) || bare.starts_with('#') || is_blank(bare) || is_number
}

fn is_blank(cell: &str) -> bool {
    BLANKS.iter().any(|blank| cell.eq_ignore_ascii_case(blank))
}
