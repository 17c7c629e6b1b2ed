//! What a client needs to connect, and how far each user has come.

mod connection;
mod expiry;
mod lists;
mod owners;
mod verdict;

use std::{collections::BTreeSet, sync::Arc};

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use mcx_store::{Role, Store};
use utoipa::OpenApi;

pub use self::{connection::Endpoints, expiry::token_epochs};
use crate::Context;

#[derive(OpenApi)]
#[openapi(paths(
    connection::show_connection,
    connection::download_ca,
    lists::list_checklists,
    lists::show_checklist,
    lists::list_marks,
    expiry::expire_tokens,
))]
pub(super) struct Description;

/// The core, as a client meets it.
pub struct Core {
    /// The roles of all its nodes.
    pub roles: BTreeSet<Role>,
    /// Whether it announces protection.
    pub is_protected: bool,
    /// Tells where its servers are.
    pub endpoints: Box<dyn Fn() -> Endpoints + Send + Sync>,
    /// The lab's own OAuth client.
    pub client_id: &'static str,
    /// The lab CA's certificate, in PEM.
    pub ca_certificate: String,
    /// Has the refresh tokens, and the epochs of access tokens.
    pub store: Store,
}

struct Area {
    context: Arc<Context>,
    core: Core,
}

type Shared = State<Arc<Area>>;

/// The routes of this area.
pub fn router(context: Arc<Context>, core: Core) -> Router {
    Router::new()
        .route("/api/connect", get(connection::show_connection))
        .route("/api/connect/ca.pem", get(connection::download_ca))
        .route("/api/checklist", get(lists::list_checklists))
        .route(lists::MARKS_PATH, get(lists::list_marks))
        .route("/api/users/{user}/checklist", get(lists::show_checklist))
        .route(
            "/api/users/{user}/token-expiry",
            post(expiry::expire_tokens),
        )
        .with_state(Arc::new(Area { context, core }))
}
