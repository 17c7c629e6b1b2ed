//! Reading requests, and answering those that provisioning refuses.

use axum::{
    Json,
    extract::rejection::{PathRejection, QueryRejection},
    response::{IntoResponse, Response},
};
use mcx_provision::Faults;
use serde::{Serialize, de::DeserializeOwned};
use utoipa::{IntoResponses, ToSchema};

use crate::error::{Error, Problem};

const BAD_REQUEST: &str = "RFC 7231 6.5.1";

/// An error of the API, with the faults of a body that has some.
pub(super) struct Refused(Error, Option<Faults>);

/// Why a body is refused.
#[derive(Serialize, ToSchema)]
pub(super) struct FaultyBody {
    /// The first fault, and the number of the others.
    error: String,
    /// The clause that demands the refusal.
    clause: &'static str,
    #[serde(flatten)]
    faults: Faults,
}

/// The errors that any request for provisioning can get.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "it is described, never built")]
pub(super) enum Refusals {
    /// The request is wrong. Nothing was changed.
    #[response(status = 400)]
    Faulty(FaultyBody),
    /// The admin token is missing or wrong.
    #[response(status = 401)]
    Token(Problem),
    /// What the path names does not exist.
    #[response(status = 404)]
    Unknown(Problem),
    /// What is to be created exists, or the lab's state forbids the change.
    #[response(status = 409)]
    Conflict(Problem),
    /// The database does not answer.
    #[response(status = 503)]
    Away(Problem),
}

/// Content-Type is ignored, since curl's default is another.
pub(super) fn json<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refused> {
    serde_json::from_slice(body).map_err(|error| {
        let why: String = error.to_string().chars().take(400).collect();
        Error::bad_request(format!(
            "{why}; the body is JSON, as docs/provisioning.md describes"
        ))
        .into()
    })
}

impl From<mcx_provision::Error> for Refused {
    fn from(error: mcx_provision::Error) -> Self {
        use mcx_provision::Error::{Conflict, Faults, Stale, Store, Unknown};
        let hint = error.to_string();
        let (status, clause) = match error {
            Faults(faults) => return Self(Error::bad_request(hint), Some(faults)),
            Unknown(_) => return Error::not_found(hint).into(),
            Conflict(_) | Store(mcx_store::Error::Conflict(_)) => (409, "RFC 7231 6.5.8"),
            Stale(_) => (412, "RFC 7232 3.1"),
            Store(mcx_store::Error::Away(_)) => (503, "RFC 7231 6.6.4"),
            Store(_) => (500, "RFC 7231 6.6.1"),
        };
        Error::new(status, clause, hint).into()
    }
}

impl From<Error> for Refused {
    fn from(error: Error) -> Self {
        Self(error, None)
    }
}

impl From<PathRejection> for Refused {
    fn from(rejection: PathRejection) -> Self {
        Error::from(rejection).into()
    }
}

impl From<QueryRejection> for Refused {
    fn from(rejection: QueryRejection) -> Self {
        Error::bad_request(String::from_iter(rejection.body_text().chars().take(400))).into()
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        let response = self.0.into_response();
        let Some(faults) = self.1 else {
            return response;
        };
        let body = FaultyBody {
            error: faults.to_string(),
            clause: BAD_REQUEST,
            faults,
        };
        (response.into_parts().0, Json(body)).into_response()
    }
}
