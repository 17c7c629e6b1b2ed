//! Orders to the transmission control of an MCVideo call.

use axum::{
    extract::{
        Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    http::StatusCode,
};
use mcx_signalling::operator::{CallId, ControllingOrder, Intervention};
use serde::Deserialize;
use utoipa::IntoParams;

use super::{Shared, calls::identities, description::Failures};
use crate::{
    Context,
    error::{Error, Problem},
};

type Id = Result<Path<String>, PathRejection>;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Party {
    /// Any identity of the user. Without it, the order is for all.
    user: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Parties {
    /// Any identity of the receiver. Without it, the order is for all receivers.
    user: Option<String>,
    /// Any identity of the transmitter. Without it, the order is for all that they receive.
    transmitter: Option<String>,
}

/// End a transmission
///
/// The transmitter gets Transmission End Request (TS 24.581 6.3.4).
#[utoipa::path(delete, path = "/api/calls/{id}/transmissions", tag = "calls",
    params(("id" = String, Path, description = "The call's `id` in the list."), Party),
    responses(
        (status = 204, description = "The message is on its way."),
        (status = 400, description = "A parameter is no identity of a user.", body = Problem),
        (status = 404, description = "There is no such call.", body = Problem),
        (status = 409, description = "The call has nobody to whom the order applies.", body = Problem),
        Failures,
    ))]
pub(super) async fn end_transmission(
    State(context): Shared,
    id: Id,
    party: Result<Query<Party>, QueryRejection>,
) -> Result<StatusCode, Error> {
    intervene(
        &context,
        id,
        read(party)?.user,
        Intervention::EndTransmission,
    )
    .await
}

/// End a reception
///
/// The receiver gets Media Reception End Request (TS 24.581 6.3.7).
#[utoipa::path(delete, path = "/api/calls/{id}/receptions", tag = "calls",
    params(("id" = String, Path, description = "The call's `id` in the list."), Parties),
    responses(
        (status = 204, description = "The message is on its way."),
        (status = 400, description = "A parameter is no identity of a user.", body = Problem),
        (status = 404, description = "There is no such call.", body = Problem),
        (status = 409, description = "The call has nobody to whom the order applies.", body = Problem),
        Failures,
    ))]
pub(super) async fn end_reception(
    State(context): Shared,
    id: Id,
    parties: Result<Query<Parties>, QueryRejection>,
) -> Result<StatusCode, Error> {
    let Parties { user, transmitter } = read(parties)?;
    let order = Intervention::EndReception(identities(&context, transmitter)?);
    intervene(&context, id, user, order).await
}

/// Cancel a queued transmission request
///
/// Its sender gets Transmission Cancel Request Notify (TS 24.581 6.3.4).
#[utoipa::path(delete, path = "/api/calls/{id}/queue", tag = "calls",
    params(("id" = String, Path, description = "The call's `id` in the list."), Party),
    responses(
        (status = 204, description = "The message is on its way."),
        (status = 400, description = "A parameter is no identity of a user.", body = Problem),
        (status = 404, description = "There is no such call.", body = Problem),
        (status = 409, description = "The call has nobody to whom the order applies.", body = Problem),
        Failures,
    ))]
pub(super) async fn cancel_request(
    State(context): Shared,
    id: Id,
    party: Result<Query<Party>, QueryRejection>,
) -> Result<StatusCode, Error> {
    intervene(&context, id, read(party)?.user, Intervention::CancelRequest).await
}

fn read<T>(query: Result<Query<T>, QueryRejection>) -> Result<T, Error> {
    Ok(query
        .map_err(|error| Error::bad_request(error.body_text()))?
        .0)
}

async fn intervene(
    context: &Context,
    id: Id,
    user: Option<String>,
    intervention: Intervention,
) -> Result<StatusCode, Error> {
    let (id, users) = (CallId(id?.0), identities(context, user)?);
    let order = |reply| ControllingOrder::Transmission(id, users, intervention, reply);
    context.ask_controlling(order).await?;
    Ok(StatusCode::NO_CONTENT)
}
