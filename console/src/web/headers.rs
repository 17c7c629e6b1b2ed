//! What browsers are told to allow.

use axum::{
    http::{HeaderValue, header},
    response::Response,
};

/// For the console's own pages: nothing inline, nothing from another host, and no markup made from strings.
pub(super) const PAGE_POLICY: [(header::HeaderName, &str); 1] = [(
    header::CONTENT_SECURITY_POLICY,
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
     form-action 'self'; base-uri 'none'; frame-ancestors 'none'; \
     require-trusted-types-for 'script'; trusted-types 'none'",
)];

// No Strict-Transport-Security: it would bind the host's plain ports too, and lock out a browser without the lab CA.
const DEFAULTS: [(&str, &str); 7] = [
    ("cache-control", "no-store"),
    (
        "content-security-policy",
        "default-src 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    // With `no-referrer`, a browser would not name the origin of the login form.
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

/// Adds each of the defaults that the handler has not set.
pub(crate) async fn harden(mut response: Response) -> Response {
    for (name, value) in DEFAULTS {
        let entry = response.headers_mut().entry(name);
        entry.or_insert(HeaderValue::from_static(value));
    }
    response
}
