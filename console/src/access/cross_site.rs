//! Keeps other sites from using a browser's session.
//!
//! `SameSite` is not enough in a lab: every port of a host is the same site.

use aws_lc_rs::constant_time;
use axum::{extract::Request, http::HeaderMap};

use super::Session;
use crate::error::Error;

const CSRF: &str = "x-mcx-csrf";
const CLAUSE: &str = "RFC 6265 8.2";

/// Another site may link to a page, and do no more.
pub(super) fn check(request: &Request, session: &Session) -> Result<(), Error> {
    let headers = request.headers();
    if request.method().is_safe() {
        let is_link = text(headers, "sec-fetch-dest") == Some("document")
            && request.uri().path().starts_with("/console");
        return match is_link || !is_from_elsewhere(headers) {
            true => Ok(()),
            false => Err(foreign()),
        };
    }
    require_own_origin(headers)?;
    let given = text(headers, CSRF).unwrap_or_default();
    constant_time::verify_slices_are_equal(session.csrf.as_bytes(), given.as_bytes()).map_err(
        |_| {
            let hint = "X-Mcx-Csrf is missing, or is of another session; reload the page";
            Error::new(403, CLAUSE, hint)
        },
    )
}

/// Browsers name the origin of every POST, and no page can change it.
pub(crate) fn require_own_origin(headers: &HeaderMap) -> Result<(), Error> {
    match headers.contains_key("origin") && !is_from_elsewhere(headers) {
        true => Ok(()),
        false => Err(foreign()),
    }
}

fn is_from_elsewhere(headers: &HeaderMap) -> bool {
    let is_own = |origin: &str| {
        let ends = origin.strip_prefix("https://").zip(text(headers, "host"));
        ends.is_some_and(|(origin, host)| origin.eq_ignore_ascii_case(host))
    };
    text(headers, "origin").is_some_and(|origin| !is_own(origin))
        || text(headers, "sec-fetch-site")
            .is_some_and(|site| !matches!(site, "same-origin" | "none"))
}

/// A value that is not text counts as present, and matches nothing.
fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    Some(headers.get(name)?.to_str().unwrap_or_default())
}

fn foreign() -> Error {
    let hint = "this request did not come from the console's own pages; \
                a script sends the Bearer token, and a proxy must keep the Host header";
    Error::new(403, CLAUSE, hint)
}
