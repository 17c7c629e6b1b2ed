//! Faults that test a client.

use axum::Router;

use super::Wiring;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    mcx_console::faults::router(wiring.context.clone())
}
