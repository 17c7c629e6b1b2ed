//! OAuth clients.

use axum::{Json, body::Bytes, extract::State, http::StatusCode};
use mcx_provision::ClientSpec;

use super::{
    Named, Shared,
    refusals::{Refusals, Refused, json},
};

/// List the OAuth clients
#[utoipa::path(get, path = "/api/oauth-clients", tag = "provisioning",
    responses((status = 200, description = "All of them, in order.", body = [ClientSpec]), Refusals))]
pub(super) async fn list_oauth_clients(State(area): Shared) -> Json<Vec<ClientSpec>> {
    Json(area.lab.clients().await)
}

/// Register an OAuth client (TS 33.180 B.3)
#[utoipa::path(post, path = "/api/oauth-clients", tag = "provisioning",
    request_body = ClientSpec,
    responses((status = 201, description = "The new client.", body = ClientSpec), Refusals))]
pub(super) async fn create_oauth_client(
    State(area): Shared,
    body: Bytes,
) -> Result<(StatusCode, Json<ClientSpec>), Refused> {
    let created = area.lab.create_client(json(&body)?).await?;
    Ok((StatusCode::CREATED, Json(created)))
}

/// Show an OAuth client
#[utoipa::path(get, path = "/api/oauth-clients/{id}", tag = "provisioning",
    params(("id" = String, Path, description = "The client_id.")),
    responses((status = 200, description = "The client.", body = ClientSpec), Refusals))]
pub(super) async fn show_oauth_client(
    State(area): Shared,
    name: Named,
) -> Result<Json<ClientSpec>, Refused> {
    Ok(Json(area.lab.client(&name?.0).await?))
}

/// Replace the redirect URIs of an OAuth client
#[utoipa::path(put, path = "/api/oauth-clients/{id}", tag = "provisioning",
    params(("id" = String, Path, description = "The client_id.")),
    request_body = ClientSpec,
    responses((status = 200, description = "The client as it is now.", body = ClientSpec), Refusals))]
pub(super) async fn change_oauth_client(
    State(area): Shared,
    name: Named,
    body: Bytes,
) -> Result<Json<ClientSpec>, Refused> {
    Ok(Json(area.lab.change_client(name?.0, json(&body)?).await?))
}

/// Remove an OAuth client
#[utoipa::path(delete, path = "/api/oauth-clients/{id}", tag = "provisioning",
    params(("id" = String, Path, description = "The client_id.")),
    responses((status = 204, description = "It is gone."), Refusals))]
pub(super) async fn delete_oauth_client(
    State(area): Shared,
    name: Named,
) -> Result<StatusCode, Refused> {
    area.lab.delete_client(name?.0).await?;
    Ok(StatusCode::NO_CONTENT)
}
