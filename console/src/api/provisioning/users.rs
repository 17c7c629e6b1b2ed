//! Users, their credentials, and the permissions that they can have.

use std::collections::BTreeMap;

use axum::{
    Json,
    body::Bytes,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
};
use mcx_documents::config::Permission;
use mcx_provision::{Credentials, UserSpec};
use mcx_types::Service;
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    Named, Shared,
    refusals::{Refusals, Refused, json},
};
use crate::error::Error;

/// List the users, without their secrets
#[utoipa::path(get, path = "/api/users", tag = "provisioning",
    responses((status = 200, description = "All of them, in order.", body = [UserSpec]), Refusals))]
pub(super) async fn list_users(State(area): Shared) -> Json<Vec<UserSpec>> {
    Json(area.lab.users().await)
}

/// Create a user, with its profile, passwords and keys
#[utoipa::path(post, path = "/api/users", tag = "provisioning",
    request_body = UserSpec,
    responses((status = 201, description = "The new user.", body = UserSpec), Refusals))]
pub(super) async fn create_user(
    State(area): Shared,
    body: Bytes,
) -> Result<(StatusCode, Json<UserSpec>), Refused> {
    let created = area.lab.create_user(json(&body)?).await?;
    Ok((StatusCode::CREATED, Json(created)))
}

/// Show a user, without its secrets
#[utoipa::path(get, path = "/api/users/{user}", tag = "provisioning",
    params(("user" = String, Path, description = "The user's login name, service ID, IMPI or IMPU.")),
    responses((status = 200, description = "The user.", body = UserSpec), Refusals))]
pub(super) async fn show_user(State(area): Shared, name: Named) -> Result<Json<UserSpec>, Refused> {
    Ok(Json(area.lab.user(name?.0).await?))
}

/// Change the fields of a user that the body has
#[utoipa::path(put, path = "/api/users/{user}", tag = "provisioning",
    params(("user" = String, Path, description = "The user's login name, service ID, IMPI or IMPU.")),
    request_body = UserSpec,
    responses((status = 200, description = "The user as it is now.", body = UserSpec), Refusals))]
pub(super) async fn change_user(
    State(area): Shared,
    name: Named,
    body: Bytes,
) -> Result<Json<UserSpec>, Refused> {
    Ok(Json(area.lab.change_user(name?.0, json(&body)?).await?))
}

/// Delete a user, with its profiles and memberships
#[utoipa::path(delete, path = "/api/users/{user}", tag = "provisioning",
    params(("user" = String, Path, description = "The user's login name, service ID, IMPI or IMPU.")),
    responses((status = 204, description = "It is gone."), Refusals))]
pub(super) async fn delete_user(State(area): Shared, name: Named) -> Result<StatusCode, Refused> {
    area.lab.delete_user(name?.0).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Show what a client needs to sign on as a user
#[utoipa::path(get, path = "/api/users/{user}/credentials", tag = "provisioning",
    params(("user" = String, Path, description = "The user's login name, service ID, IMPI or IMPU.")),
    responses((status = 200, description = "The keys of a [users] table of pixit.toml.", body = Credentials), Refusals))]
pub(super) async fn show_credentials(
    State(area): Shared,
    name: Named,
) -> Result<impl IntoResponse, Refused> {
    let (name, accounts) = (name?.0, area.lab.store().accounts());
    let account = accounts
        .owner_of(&name)
        .and_then(|user| accounts.account(&user.username));
    let account = account.ok_or_else(|| Error::not_found(format!("there is no user {name:?}")))?;
    Ok((
        [(header::CACHE_CONTROL, "no-store")],
        Json((area.credentials)(account)),
    ))
}

/// The actions of a user profile's rules.
#[derive(Serialize, ToSchema)]
pub(super) struct Permissions {
    #[serde(flatten)]
    mcptt: ServicePermissions,
    /// The same for `mcdata_permissions`.
    mcdata: ServicePermissions,
    /// The same for `mcvideo_permissions`.
    mcvideo: ServicePermissions,
}

/// The permissions of one service.
#[derive(Serialize, ToSchema)]
struct ServicePermissions {
    /// The names of their elements (TS 24.484 8.3.2.7).
    names: Vec<&'static str>,
    /// What the words `all`, `ordinary` and `none` stand for in this lab.
    presets: BTreeMap<&'static str, Vec<&'static str>>,
}

/// List the permissions that a user can have
#[utoipa::path(get, path = "/api/permissions", tag = "provisioning",
    responses((status = 200, description = "Their names and sets.", body = Permissions), Refusals))]
pub(super) async fn list_permissions(State(area): Shared) -> Json<Permissions> {
    let of = |service| {
        let name = |one: &Permission| one.element_in(service);
        let presets = area.lab.defaults().presets(service);
        ServicePermissions {
            names: Permission::of(service).iter().map(name).collect(),
            presets: presets
                .map(|(word, set)| (word, set.iter().map(name).collect()))
                .into(),
        }
    };
    Json(Permissions {
        mcptt: of(Service::Mcptt),
        mcdata: of(Service::Mcdata),
        mcvideo: of(Service::Mcvideo),
    })
}
