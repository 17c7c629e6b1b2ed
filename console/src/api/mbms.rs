//! MBMS bearers, and the path of a group call.

use axum::{
    Json,
    body::Bytes,
    extract::{Path, State, rejection::PathRejection},
    http::StatusCode,
};
use mcx_signalling::mbms::{BearerSettings, BearerState, MbmsOrder, Switch};
use mcx_types::{GroupId, Tmgi};
use serde::de::DeserializeOwned;

use super::{Shared, description::Failures};
use crate::error::{Error, Problem};

type Named = Result<Path<String>, PathRejection>;

/// List the bearers
#[utoipa::path(get, path = "/api/mbms/bearers", tag = "mbms",
    responses((status = 200, description = "Every active bearer.", body = [BearerState]), Failures))]
pub(super) async fn list_bearers(State(context): Shared) -> Result<Json<Vec<BearerState>>, Error> {
    Ok(Json(context.ask_mbms(MbmsOrder::List).await?))
}

/// Activate or update a bearer, and announce it (TS 24.379 14.2.2.2, 14.2.2.3)
#[utoipa::path(put, path = "/api/mbms/bearers/{tmgi}", tag = "mbms",
    params(("tmgi" = String, Path, description = "12 hexadecimal digits.", example = "00000100F110")),
    request_body(content = Option<BearerSettings>, description = "Every key is optional."),
    responses(
        (status = 200, description = "The bearer. Its announcement is under way.", body = BearerState),
        (status = 400, description = "A setting is wrong, or the socket cannot be opened.", body = Problem),
        (status = 409, description = "The ports are another bearer's, or an update changes a fixed setting.", body = Problem),
        Failures,
    ))]
pub(super) async fn activate_bearer(
    State(context): Shared,
    name: Named,
    body: Bytes,
) -> Result<Json<BearerState>, Error> {
    let tmgi = tmgi(name)?;
    let mut settings: BearerSettings = json(&body)?;
    if let Some(other) = settings.tmgi.replace(tmgi).filter(|other| *other != tmgi) {
        let hint = format!("the path names {tmgi} and the body {other}: leave the body's out");
        return Err(Error::bad_request(hint));
    }
    let order = |reply| MbmsOrder::Activate(Box::new(settings), reply);
    Ok(Json(context.ask_mbms(order).await?))
}

/// Deactivate a bearer, and cancel its announcement (TS 24.379 14.2.2.4)
#[utoipa::path(delete, path = "/api/mbms/bearers/{tmgi}", tag = "mbms",
    params(("tmgi" = String, Path, description = "The bearer's TMGI.")),
    responses(
        (status = 204, description = "Its calls are on unicast, and the cancellation is under way."),
        (status = 400, description = "The TMGI is malformed.", body = Problem),
        (status = 404, description = "There is no such bearer.", body = Problem),
        Failures,
    ))]
pub(super) async fn deactivate_bearer(
    State(context): Shared,
    name: Named,
) -> Result<StatusCode, Error> {
    let tmgi = tmgi(name)?;
    let order = |reply| MbmsOrder::Deactivate(tmgi, reply);
    context.ask_mbms(order).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Move a group's running call to a bearer or off it (TS 24.380 10.2)
#[utoipa::path(put, path = "/api/mbms/groups/{group}", tag = "mbms",
    params(("group" = String, Path, description = "The group's ID.", example = "sip:group-a@mcptt.mcx.test")),
    request_body = Switch,
    responses(
        (status = 204, description = "The move is under way. The choice ends with the call."),
        (status = 400, description = "The ID or the body is malformed.", body = Problem),
        (status = 404, description = "There is no such bearer.", body = Problem),
        (status = 409, description = "The group has no call, or no bearer can take it.", body = Problem),
        Failures,
    ))]
pub(super) async fn switch_group(
    State(context): Shared,
    name: Named,
    body: Bytes,
) -> Result<StatusCode, Error> {
    let group = GroupId::parse(&name?.0).map_err(|error| {
        Error::bad_request(format!("{error}; name the group by a percent-encoded ID"))
    })?;
    let switch = json(&body)?;
    let order = |reply| MbmsOrder::Switch(group, switch, reply);
    context.ask_mbms(order).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn tmgi(name: Named) -> Result<Tmgi, Error> {
    let tmgi = name?.0.parse();
    tmgi.map_err(|error| Error::bad_request(format!("{error}; write it like 00000100F110")))
}

/// An empty body is an object without keys. Content-Type is ignored, since curl's default is another.
fn json<T: DeserializeOwned>(body: &[u8]) -> Result<T, Error> {
    let text = match body.trim_ascii() {
        [] => b"{}",
        text => text,
    };
    Json::from_bytes(text)
        .map(|Json(value)| value)
        .map_err(|error| {
            let why: String = error.body_text().chars().take(400).collect();
            Error::bad_request(format!("{why}; docs/mbms.md describes the body"))
        })
}
