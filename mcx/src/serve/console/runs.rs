//! Conformance runs.

use axum::Router;

use super::Wiring;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    mcx_console::runs::router(wiring.context.clone())
}
