//! Users, groups, OAuth clients and their documents.

use axum::Router;

use super::Wiring;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    mcx_console::provisioning::router(wiring.context.clone())
}
