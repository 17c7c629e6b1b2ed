//! The admin token, and the check of it on every request (RFC 6750).

use aws_lc_rs::{
    constant_time,
    digest::{Digest, SHA256, digest},
};
use axum::{
    Router,
    extract::{Request, State},
    http::header,
    middleware::{self, Next},
    response::{IntoResponse, Response},
};
use mcx_http::Peer;

use crate::error::Error;

/// The secret that opens the API. Only its hash is held, so that a comparison hides its length too.
#[derive(Clone)]
pub struct AdminToken(Digest);

impl AdminToken {
    /// Accepts requests that bear `secret`.
    pub fn new(secret: &str) -> Self {
        Self(digest(&SHA256, secret.as_bytes()))
    }

    /// Keeps every route of `router` for requests that bear it, over TLS.
    pub fn protect(self, router: Router) -> Router {
        router.route_layer(middleware::from_fn_with_state(self, guard))
    }

    fn is(&self, given: &str) -> bool {
        constant_time::verify_slices_are_equal(self.0.as_ref(), Self::new(given).0.as_ref()).is_ok()
    }
}

/// Lets a request pass if it came over TLS and bears the token.
async fn guard(State(token): State<AdminToken>, request: Request, next: Next) -> Response {
    if !request
        .extensions()
        .get()
        .is_some_and(|peer: &Peer| peer.secure)
    {
        let hint = "the admin API answers over HTTPS only; use [admin] url of pixit.toml";
        return Error::new(403, "RFC 6750 5.3", hint).into_response();
    }
    let (challenge, hint) = match bearer(&request) {
        Some(given) if token.is(given) => return next.run(request).await,
        Some(_) => (
            r#"Bearer realm="mcx-admin", error="invalid_token""#,
            "this is not the admin token; use [admin] token of pixit.toml",
        ),
        None => (
            r#"Bearer realm="mcx-admin""#,
            "send \"Authorization: Bearer TOKEN\", with [admin] token of pixit.toml",
        ),
    };
    let error = Error::new(401, "RFC 6750 3", hint);
    ([(header::WWW_AUTHENTICATE, challenge)], error).into_response()
}

fn bearer(request: &Request) -> Option<&str> {
    let value = request.headers().get(header::AUTHORIZATION)?;
    let (scheme, token) = value.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("Bearer").then(|| token.trim())
}
