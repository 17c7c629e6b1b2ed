//! Virtual partners.

use axum::Router;

use super::Wiring;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    mcx_console::partners::router(wiring.context.clone())
}
