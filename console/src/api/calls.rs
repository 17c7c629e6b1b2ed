//! Orders to the controlling function.

use axum::{
    Json,
    extract::{
        Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    http::StatusCode,
};
use mcx_media::plane::CallPriority;
use mcx_signalling::operator::{self, CallId, ControllingOrder};
use mcx_trace::unix_ms;
use mcx_types::UserId;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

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
    /// When its first INVITE came, in milliseconds since 1970.
    started_ms: f64,
    /// Whether it has floor control. Without it everybody may talk, and nobody is listed as a talker.
    floor_control: bool,
    /// The IDs of the users who have the floor, in the order of their grants.
    talkers: Vec<String>,
    /// The IDs of those who wait for it, the next first.
    queue: Vec<String>,
    /// Whether it is an emergency call.
    emergency: bool,
    /// Whether it is an imminent peril call.
    imminent_peril: bool,
}

impl From<operator::Call> for Call {
    fn from(call: operator::Call) -> Self {
        Self {
            id: call.id.0,
            service: call.service.name(),
            session_type: call.session_type.as_str(),
            group: call.group.map(String::from),
            participants: ids(call.participants),
            started_ms: unix_ms(call.started),
            floor_control: call.floor_control,
            talkers: ids(call.talkers),
            queue: ids(call.queue),
            emergency: call.priority == CallPriority::Emergency,
            imminent_peril: call.priority == CallPriority::ImminentPeril,
        }
    }
}

pub(super) fn ids(users: Vec<UserId>) -> Vec<String> {
    users.into_iter().map(String::from).collect()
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

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Talker {
    /// Any identity of the talker. Without it, every talker loses the floor.
    user: Option<String>,
}

/// Revoke the floor
///
/// The talker gets Floor Revoke with cause #255, repeated by T8. Its speech passes until it
/// releases the floor or T3 expires (TS 24.380 6.3.4.5).
#[utoipa::path(delete, path = "/api/calls/{id}/floor", tag = "calls",
    params(("id" = String, Path, description = "The call's `id` in the list."), Talker),
    responses(
        (status = 204, description = "Floor Revoke is on its way."),
        (status = 400, description = "`user` is no identity of a user.", body = Problem),
        (status = 404, description = "There is no such call.", body = Problem),
        (status = 409, description = "Nobody has the floor, or not that user.", body = Problem),
        Failures,
    ))]
pub(super) async fn revoke_floor(
    State(context): Shared,
    id: Result<Path<String>, PathRejection>,
    talker: Result<Query<Talker>, QueryRejection>,
) -> Result<StatusCode, Error> {
    let id = CallId(id?.0);

    let Query(talker) = talker.map_err(|error| Error::bad_request(error.body_text()))?;
    let users = match talker.user {
        None => Vec::new(),
        Some(name) => match context.accounts.owner_of(&name) {
            Some(user) if !user.ids.is_empty() => user.ids.values().cloned().collect(),
            // A partner's user has no account here.
            _ => vec![UserId::parse(&name).map_err(|_| {
                Error::bad_request(format!(
                    "{name:?} is neither a user here nor an MC service ID"
                ))
            })?],
        },
    };
    let order = |reply| ControllingOrder::RevokeFloor(id, users, reply);
    context.ask_controlling(order).await?;
    Ok(StatusCode::NO_CONTENT)
}
