//! What a client needs to connect, and how far each user has come.

use axum::Router;

use super::Wiring;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    mcx_console::checklist::router(wiring.context.clone())
}
