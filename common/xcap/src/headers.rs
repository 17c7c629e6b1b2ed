//! What a request's headers say: its media type and its conditions.

use axum::http::{HeaderMap, HeaderName, header};
use mcx_types::{Deviations, Refusal};

pub(crate) fn media_type(headers: &HeaderMap) -> &str {
    let value = headers
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    value
        .and_then(|value| value.split(';').next())
        .unwrap_or("")
        .trim()
}

/// RFC 7232 6. Tells whether the client has the present version already.
pub(crate) fn check_conditions(
    headers: &HeaderMap,
    etag: &str,
    deviations: &mut Deviations,
) -> Result<bool, Refusal> {
    let mut matches = |name: HeaderName, weak_will_do: bool| {
        let values = headers
            .get_all(name)
            .iter()
            .filter_map(|value| value.to_str().ok());
        values
            .flat_map(|value| value.split(','))
            .map(str::trim)
            .any(|tag| {
                let tag = tag
                    .strip_prefix("W/")
                    .filter(|_| weak_will_do)
                    .unwrap_or(tag);
                if tag == etag {
                    let detail = "an entity tag is sent without its quotes, as xcap-diff writes it";
                    deviations.note("etag-without-quotes", "RFC 7232 2.3", detail);
                }
                tag == "*" || tag.trim_matches('"') == etag
            })
    };
    if headers.contains_key(header::IF_MATCH) && !matches(header::IF_MATCH, false) {
        let hint = format!("the document has changed; its ETag is now \"{etag}\"");
        return Err(Refusal::new(412, "RFC 7232 3.1", hint));
    }
    Ok(matches(header::IF_NONE_MATCH, true))
}

/// The same for a method that is not GET. `etag` is `None` where there is no document yet.
pub(crate) fn check_write_conditions(
    headers: &HeaderMap,
    etag: Option<&str>,
    deviations: &mut Deviations,
) -> Result<(), Refusal> {
    let (clause, hint) = match etag {
        Some(etag) if check_conditions(headers, etag, deviations)? => (
            "RFC 7232 3.2",
            "If-None-Match matches the document as it is",
        ),
        None if headers.contains_key(header::IF_MATCH) => (
            "RFC 7232 3.1",
            "If-Match is given, but there is no such document",
        ),
        _ => return Ok(()),
    };
    Err(Refusal::new(412, clause, hint))
}
