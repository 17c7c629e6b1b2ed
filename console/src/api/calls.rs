//! Orders to the controlling function.

use axum::{
    Json,
    extract::{Path, State, rejection::PathRejection},
    http::StatusCode,
};
use mcx_signalling::operator::{self, CallId, ControllingOrder};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Shared, description::Failures};
use crate::error::{Error, Problem};

/// A call.
#[derive(Serialize, ToSchema)]
pub(super) struct Call {
    /// Its name in this API.
    id: String,
    #[schema(example = "mcptt")]
    service: &'static str,
    /// Its `<session-type>`.
    #[serde(rename = "type")]
    #[schema(example = "prearranged")]
    session_type: &'static str,
    /// The group's ID; null if it is not a group call.
    group: Option<String>,
    /// The IDs of the users in it.
    participants: Vec<String>,
}

impl From<operator::Call> for Call {
    fn from(call: operator::Call) -> Self {
        Self {
            id: call.id.0,
            service: call.service.name(),
            session_type: call.session_type.as_str(),
            group: call.group.map(String::from),
            participants: call.participants.into_iter().map(String::from).collect(),
        }
    }
}

/// List the calls
#[utoipa::path(get, path = "/api/calls", tag = "calls",
    responses((status = 200, description = "Every call.", body = [Call]), Failures))]
pub(super) async fn list_calls(State(context): Shared) -> Result<Json<Vec<Call>>, Error> {
    let calls = context.ask_controlling(ControllingOrder::ListCalls).await?;
    Ok(Json(calls.into_iter().map(Call::from).collect()))
}

/// Release a call
#[utoipa::path(delete, path = "/api/calls/{id}", tag = "calls",
    params(("id" = String, Path, description = "The call's `id` in the list.")),
    responses(
        (status = 204, description = "The release is under way."),
        (status = 404, description = "There is no such call.", body = Problem),
        Failures,
    ))]
pub(super) async fn release_call(
    State(context): Shared,
    id: Result<Path<String>, PathRejection>,
) -> Result<StatusCode, Error> {
    let id = CallId(id?.0);
    let order = |reply| ControllingOrder::ReleaseCall(id, reply);
    context.ask_controlling(order).await?;
    Ok(StatusCode::NO_CONTENT)
}
