//! Conformance runs.

use std::sync::Arc;

use axum::Router;
use utoipa::OpenApi;

use crate::Context;

#[derive(OpenApi)]
#[openapi(paths())]
pub(super) struct Description;

/// The routes of this area.
pub fn router(_context: Arc<Context>) -> Router {
    Router::new()
}
