//! A refusal as JSON.

use axum::{
    Extension, Json,
    extract::rejection::PathRejection,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use mcx_types::Refusal;
use serde::Serialize;
use utoipa::ToSchema;

/// A handler's error. Its response carries the [`Refusal`], which the listener hands to the tap.
pub(crate) struct Error(Refusal);

/// Why a request is refused.
#[derive(Serialize, ToSchema)]
pub(crate) struct Problem {
    /// The cause, and where possible the cure.
    error: String,
    /// The clause that demands the refusal.
    clause: &'static str,
}

/// The API's error body, for a request under `/api` that the listener refuses.
pub fn refusal_form(path: &str, refusal: &Refusal) -> Option<Response> {
    let is_ours = path == "/api" || path.starts_with("/api/");
    is_ours.then(|| Json(Problem::from(refusal)).into_response())
}

impl From<&Refusal> for Problem {
    fn from(refusal: &Refusal) -> Self {
        Self {
            error: refusal.hint.clone(),
            clause: refusal.clause,
        }
    }
}

impl Error {
    pub(crate) fn new(status: u16, clause: &'static str, hint: impl Into<String>) -> Self {
        Self(Refusal::new(status, clause, hint))
    }

    pub(crate) fn bad_request(hint: impl Into<String>) -> Self {
        Self::new(400, "RFC 7231 6.5.1", hint)
    }

    pub(crate) fn not_found(hint: impl Into<String>) -> Self {
        Self::new(404, "RFC 7231 6.5.4", hint)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self(refusal)
    }
}

impl From<PathRejection> for Error {
    fn from(_: PathRejection) -> Self {
        Self::bad_request("the path is not percent-encoded UTF-8")
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let Self(refusal) = self;
        // A function may pass on a status that only SIP has, such as 480.
        let status = StatusCode::from_u16(refusal.status).ok();
        let status = status.filter(|status| status.canonical_reason().is_some());
        let problem = Problem::from(&refusal);
        (
            status.unwrap_or(StatusCode::CONFLICT),
            // Hints quote the request, so no browser may take them for HTML.
            [(header::X_CONTENT_TYPE_OPTIONS, "nosniff")],
            Extension(refusal),
            Json(problem),
        )
            .into_response()
    }
}
