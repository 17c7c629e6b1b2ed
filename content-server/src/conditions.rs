//! What a GET or a HEAD asks for: preconditions (RFC 7232) and ranges (RFC 7233).

use std::{ops::Range, time::SystemTime};

use axum::http::{HeaderMap, HeaderName, header};

/// A file never changes, so both of its validators are strong.
pub(crate) struct Validators {
    /// With its quotes.
    pub(crate) tag: String,
    pub(crate) modified: SystemTime,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    Whole,
    Part(Range<u64>),
    NotModified,
    PreconditionFailed,
    Unsatisfiable,
}

/// In the order of RFC 7232 6. Only a GET has ranges.
pub(crate) fn evaluate(headers: &HeaderMap, is_get: bool, file: &Validators, size: u64) -> Wanted {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let has_changed = |name| date(name).map(|since| file.modified > since);
    let matches = names(headers, &header::IF_MATCH, |tag| tag == file.tag);
    let is_same = matches.or(has_changed(header::IF_UNMODIFIED_SINCE).map(|changed| !changed));
    if is_same == Some(false) {
        return Wanted::PreconditionFailed;
    }
    let weakly = |tag: &str| tag.strip_prefix("W/").unwrap_or(tag) == file.tag;
    let is_held = names(headers, &header::IF_NONE_MATCH, weakly);
    if is_held.or(has_changed(header::IF_MODIFIED_SINCE).map(|changed| !changed)) == Some(true) {
        return Wanted::NotModified;
    }
    let has_the_rest = !headers.contains_key(header::IF_RANGE)
        || text(header::IF_RANGE) == Some(&file.tag)
        || date(header::IF_RANGE) == Some(file.modified);
    let set = text(header::RANGE).filter(|_| is_get && has_the_rest);
    let wanted = set.and_then(|set| range(set, size));
    wanted.unwrap_or(Wanted::Whole)
}

/// Whether the list `name` has the file's tag, if there is such a list.
fn names(headers: &HeaderMap, name: &HeaderName, is_ours: impl Fn(&str) -> bool) -> Option<bool> {
    let lists = headers.get_all(name).iter();
    let tags = lists.flat_map(|list| list.to_str().unwrap_or_default().split(','));
    let mut tags = tags.map(str::trim);
    let has_it = tags.any(|tag| tag == "*" || is_ours(tag));
    headers.contains_key(name).then_some(has_it)
}

/// RFC 7233 2.1. `None` ignores the header, as 3.1 allows: it is invalid, or has ranges that lie apart.
fn range(value: &str, size: u64) -> Option<Wanted> {
    let (unit, set) = value.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") {
        return None;
    }
    let specs = set.split(',').map(str::trim).filter(|one| !one.is_empty());
    let mut ranges: Vec<_> = specs.map(|spec| one(spec, size)).collect::<Option<_>>()?;
    ranges.first()?;
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    let Some(mut joined) = ranges.first().cloned() else {
        return Some(Wanted::Unsatisfiable);
    };
    for next in ranges {
        if next.start > joined.end {
            return None;
        }
        joined.end = joined.end.max(next.end);
    }
    Some(Wanted::Part(joined))
}

/// The bytes that one range selects, which are none if it cannot be satisfied.
fn one(spec: &str, size: u64) -> Option<Range<u64>> {
    let number = |text: &str| {
        let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| text.parse().unwrap_or(u64::MAX))
    };
    match spec.split_once('-')? {
        // The end of an empty file is satisfiable, but no Content-Range can name it.
        ("", length) if size == 0 && number(length)? > 0 => None,
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..size.min(last.saturating_add(1)))
        }
    }
}
