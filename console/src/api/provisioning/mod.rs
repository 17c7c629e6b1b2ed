//! Users, groups, OAuth clients and their documents.

mod clients;
mod documents;
mod files;
mod groups;
mod refusals;
mod uploads;
mod users;

use std::sync::Arc;

use axum::{
    Router,
    extract::{DefaultBodyLimit, Path, State, rejection::PathRejection},
    routing::{get, post},
};
use mcx_provision::{Credentials, Format, Provisioner};
use mcx_store::Account;
use utoipa::OpenApi;

use self::uploads::Uploads;

#[derive(OpenApi)]
#[openapi(
    paths(
        users::list_users,
        users::create_user,
        users::show_user,
        users::change_user,
        users::delete_user,
        users::show_credentials,
        users::list_permissions,
        groups::list_groups,
        groups::create_group,
        groups::show_group,
        groups::change_group,
        groups::delete_group,
        clients::list_oauth_clients,
        clients::create_oauth_client,
        clients::show_oauth_client,
        clients::change_oauth_client,
        clients::delete_oauth_client,
        documents::list_documents,
        documents::show_document,
        documents::put_document,
        files::import_lab,
        files::export_lab,
        uploads::upload_part,
    ),
    components(schemas(Format, refusals::FaultyBody))
)]
pub(super) struct Description;

struct Area {
    lab: Provisioner,
    credentials: Box<dyn Fn(Account) -> Credentials + Send + Sync>,
    uploads: Uploads,
}

type Shared = State<Arc<Area>>;
type Named = Result<Path<String>, PathRejection>;

/// The routes of this area. `credentials` adds to an account the keys that the KMS has for it.
pub fn router(
    lab: Provisioner,
    credentials: impl Fn(Account) -> Credentials + Send + Sync + 'static,
) -> Router {
    let area = Area {
        lab,
        credentials: Box::new(credentials),
        uploads: Uploads::default(),
    };
    Router::new()
        .route(
            "/api/users",
            get(users::list_users).post(users::create_user),
        )
        .route(
            "/api/users/{user}",
            get(users::show_user)
                .put(users::change_user)
                .delete(users::delete_user),
        )
        .route(
            "/api/users/{user}/credentials",
            get(users::show_credentials),
        )
        .route("/api/permissions", get(users::list_permissions))
        .route(
            "/api/groups",
            get(groups::list_groups).post(groups::create_group),
        )
        .route(
            "/api/groups/{group}",
            get(groups::show_group)
                .put(groups::change_group)
                .delete(groups::delete_group),
        )
        .route(
            "/api/oauth-clients",
            get(clients::list_oauth_clients).post(clients::create_oauth_client),
        )
        .route(
            "/api/oauth-clients/{id}",
            get(clients::show_oauth_client)
                .put(clients::change_oauth_client)
                .delete(clients::delete_oauth_client),
        )
        .route("/api/documents", get(documents::list_documents))
        .route(
            "/api/documents/{*name}",
            get(documents::show_document).put(documents::put_document),
        )
        .route("/api/provision/import", post(files::import_lab))
        .route("/api/provision/export", get(files::export_lab))
        .route("/api/provision/uploads", post(uploads::upload_part))
        // The listener has the limit, which can be set.
        .layer(DefaultBodyLimit::disable())
        .with_state(Arc::new(area))
}
