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
use mcx_signalling::operator::{self, CallId, ControllingOrder, Notice};
use mcx_trace::unix_ms;
use mcx_types::{Service, UserId};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Shared, description::Failures};
use crate::{
    Context,
    error::{Error, Problem},
};

/// A call.
#[derive(Serialize, ToSchema)]
pub(super) struct Call {
    /// Its name in this API.
    id: String,
    #[schema(example = "mcptt")]
    service: &'static str,
    /// Its `<session-type>`, or the `<request-type>` of an MCData communication.
    #[serde(rename = "type")]
    #[schema(example = "prearranged")]
    session_type: &'static str,
    /// The group's ID; null if it is not a group call.
    group: Option<String>,
    /// The IDs of the users in it.
    participants: Vec<String>,
    /// When its first INVITE came, in milliseconds since 1970.
    started_ms: f64,
    /// Whether it has floor or transmission control. Without it everybody may talk, and nobody is listed as a talker.
    floor_control: bool,
    /// The IDs of the users who have the floor or transmit, in the order of their grants.
    talkers: Vec<String>,
    /// The IDs of those who wait for it, the next first.
    queue: Vec<String>,
    /// Who receives whose video. Only an MCVideo call has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    receptions: Option<Vec<Reception>>,
    /// Whether it is an emergency call.
    emergency: bool,
    /// Whether it is an imminent peril call.
    imminent_peril: bool,
    /// What it carries. Only an MCData communication has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<Transfer>,
}

/// One user's reception of another's video.
#[derive(Serialize, ToSchema)]
pub(super) struct Reception {
    /// The ID of the user who receives.
    receiver: String,
    /// The ID of the user who transmits.
    transmitter: String,
}

/// An MCData communication over the media plane.
#[derive(Serialize, ToSchema)]
pub(super) struct Transfer {
    /// The ID of the user who started it.
    originator: String,
    /// The name that its file is offered under.
    file_name: Option<String>,
    /// The size that its file is offered with, in bytes.
    file_size: Option<u64>,
    /// How many messages or files were sent whole.
    messages: u64,
    /// The size of their payloads.
    bytes: u64,
    /// Whether its release is announced.
    notice: bool,
    /// What the originator last said that it has left to send.
    remaining: Option<String>,
}

impl From<operator::Transfer> for Transfer {
    fn from(transfer: operator::Transfer) -> Self {
        Self {
            originator: transfer.originator.into(),
            file_name: transfer.file_name,
            file_size: transfer.file_size,
            messages: transfer.messages,
            bytes: transfer.bytes,
            notice: transfer.has_notice,
            remaining: transfer.remaining,
        }
    }
}

impl From<operator::Call> for Call {
    fn from(call: operator::Call) -> Self {
        let receptions = call.receptions.into_iter().map(|(to, from)| Reception {
            receiver: to.into(),
            transmitter: from.into(),
        });
        Self {
            id: call.id.0,
            service: call.service.name(),
            session_type: (call.transfer.as_ref())
                .map_or(call.session_type.name(call.service), |own| {
                    own.request_type.as_str()
                }),
            group: call.group.map(String::from),
            participants: ids(call.participants),
            started_ms: unix_ms(call.started),
            floor_control: call.floor_control,
            talkers: ids(call.talkers),
            queue: ids(call.queue),
            receptions: (call.service == Service::Mcvideo).then(|| receptions.collect()),
            emergency: call.priority == CallPriority::Emergency,
            imminent_peril: call.priority == CallPriority::ImminentPeril,
            data: call.transfer.map(Transfer::from),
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

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Manner {
    /// Tell the originator of an MCData communication first, and release it when TDC3 expires.
    notice: Option<bool>,
    /// With `notice`: ask the originator for its remaining amount of data.
    query: Option<bool>,
    /// With `notice`: accept a request for extension, which calls the release off.
    extend: Option<bool>,
}

/// Release a call
///
/// An MCData communication is released at once (TS 24.282 13.2.3), or with prior indication (13.2.4).
#[utoipa::path(delete, path = "/api/calls/{id}", tag = "calls",
    params(("id" = String, Path, description = "The call's `id` in the list."), Manner),
    responses(
        (status = 204, description = "The release is under way."),
        (status = 400, description = "`query` or `extend` comes without `notice`.", body = Problem),
        (status = 404, description = "There is no such call.", body = Problem),
        (status = 409, description = "It is no MCData communication, or has had notice.", body = Problem),
        Failures,
    ))]
pub(super) async fn release_call(
    State(context): Shared,
    id: Result<Path<String>, PathRejection>,
    manner: Result<Query<Manner>, QueryRejection>,
) -> Result<StatusCode, Error> {
    let id = CallId(id?.0);
    let Query(manner) = manner.map_err(|error| Error::bad_request(error.body_text()))?;
    let [has_notice, queries, extends] =
        [manner.notice, manner.query, manner.extend].map(Option::unwrap_or_default);
    if !has_notice && (queries || extends) {
        return Err(Error::bad_request("query and extend need notice=true"));
    }
    let order = |reply| match has_notice {
        true => ControllingOrder::AnnounceRelease(id, Notice { queries, extends }, reply),
        false => ControllingOrder::ReleaseCall(id, reply),
    };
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
/// releases the floor or T3 expires (TS 24.380 6.3.4.5). In an MCVideo call the transmitter gets
/// Transmission Revoked.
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
    let users = identities(&context, talker.user)?;
    let order = |reply| ControllingOrder::RevokeFloor(id, users, reply);
    context.ask_controlling(order).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Every MC service ID of the user with this identity.
pub(super) fn identities(context: &Context, name: Option<String>) -> Result<Vec<UserId>, Error> {
    let Some(name) = name else {
        return Ok(Vec::new());
    };
    match context.accounts.owner_of(&name) {
        Some(user) if !user.ids.is_empty() => Ok(user.ids.values().cloned().collect()),
        // A partner's user has no account here.
        _ => UserId::parse(&name).map(|id| vec![id]).map_err(|_| {
            Error::bad_request(format!(
                "{name:?} is neither a user here nor an MC service ID"
            ))
        }),
    }
}
