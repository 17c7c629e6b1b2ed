//! A refusal as an HTTP response.

use axum::{
    http::{HeaderName, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use mcx_types::Refusal;

/// A handler's error. The response tells the client the hint and the clause, and carries the
/// [`Refusal`] as an extension, which the listener hands to the tap.
#[derive(Debug)]
pub struct Refused {
    refusal: Refusal,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl Refused {
    /// Shorthand for converting [`Refusal::new`].
    pub fn new(status: u16, clause: &'static str, hint: impl Into<String>) -> Self {
        Refusal::new(status, clause, hint).into()
    }

    /// Adds a header to the response.
    #[must_use]
    pub fn with_header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.headers.push((name, value));
        self
    }

    /// Closes the connection after the response, because the rest of the request stays unread.
    #[must_use]
    pub fn closing(self) -> Self {
        self.with_header(header::CONNECTION, HeaderValue::from_static("close"))
    }

    /// What is refused, and why.
    pub fn refusal(&self) -> &Refusal {
        &self.refusal
    }

    /// `content` with the status and the headers of this refusal.
    pub(crate) fn answered_by(self, content: impl IntoResponse) -> Response {
        let Self { refusal, headers } = self;
        let status =
            StatusCode::from_u16(refusal.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        // Hints quote the request, so no browser may take them for HTML.
        let no_sniffing = [(header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
        let mut response = (status, no_sniffing, content).into_response();
        response.headers_mut().extend(headers);
        response.extensions_mut().insert(refusal);
        response
    }
}

impl From<Refusal> for Refused {
    fn from(refusal: Refusal) -> Self {
        Self {
            refusal,
            headers: Vec::new(),
        }
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        let text = format!("{}\n", self.refusal);
        self.answered_by(text)
    }
}
