//! Groups.

use axum::{Json, body::Bytes, extract::State, http::StatusCode};
use mcx_provision::GroupSpec;

use super::{
    Named, Shared,
    refusals::{Refusals, Refused, json},
};

/// List the groups
#[utoipa::path(get, path = "/api/groups", tag = "provisioning",
    responses((status = 200, description = "All of them, in order.", body = [GroupSpec]), Refusals))]
pub(super) async fn list_groups(State(area): Shared) -> Json<Vec<GroupSpec>> {
    Json(area.lab.groups().await)
}

/// Create a group, and list it in its members' profiles
#[utoipa::path(post, path = "/api/groups", tag = "provisioning",
    request_body = GroupSpec,
    responses((status = 201, description = "The new group.", body = GroupSpec), Refusals))]
pub(super) async fn create_group(
    State(area): Shared,
    body: Bytes,
) -> Result<(StatusCode, Json<GroupSpec>), Refused> {
    let created = area.lab.create_group(json(&body)?).await?;
    Ok((StatusCode::CREATED, Json(created)))
}

/// Show a group
#[utoipa::path(get, path = "/api/groups/{group}", tag = "provisioning",
    params(("group" = String, Path, description = "The group's ID or name.")),
    responses((status = 200, description = "The group.", body = GroupSpec), Refusals))]
pub(super) async fn show_group(
    State(area): Shared,
    name: Named,
) -> Result<Json<GroupSpec>, Refused> {
    Ok(Json(area.lab.group(name?.0).await?))
}

/// Change the fields of a group that the body has
#[utoipa::path(put, path = "/api/groups/{group}", tag = "provisioning",
    params(("group" = String, Path, description = "The group's ID or name.")),
    request_body = GroupSpec,
    responses((status = 200, description = "The group as it is now.", body = GroupSpec), Refusals))]
pub(super) async fn change_group(
    State(area): Shared,
    name: Named,
    body: Bytes,
) -> Result<Json<GroupSpec>, Refused> {
    Ok(Json(area.lab.change_group(name?.0, json(&body)?).await?))
}

/// Delete a group, and take it out of every profile
#[utoipa::path(delete, path = "/api/groups/{group}", tag = "provisioning",
    params(("group" = String, Path, description = "The group's ID or name.")),
    responses((status = 204, description = "It is gone."), Refusals))]
pub(super) async fn delete_group(State(area): Shared, name: Named) -> Result<StatusCode, Refused> {
    area.lab.delete_group(name?.0).await?;
    Ok(StatusCode::NO_CONTENT)
}
