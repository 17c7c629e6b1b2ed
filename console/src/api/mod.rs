//! The routes under `/api`.

mod calls;
pub mod checklist;
mod description;
mod emergencies;
pub mod faults;
pub mod files;
mod findings;
mod kpis;
mod live;
mod mbms;
pub mod partners;
mod position;
pub mod provisioning;
pub mod runs;
mod traces;
mod transmissions;
mod users;

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{Method, Uri},
    middleware,
    routing::{any, delete, get, post, put},
};
use mcx_store::Role;

use crate::{Context, error::Error, nodes, web};

type Shared = State<Arc<Context>>;

/// Answers everything under `/api` and `/console`, for requests that have a [`mcx_http::Peer`] extension.
///
/// `areas` has the routers of the areas that need more than the context.
pub fn router(context: Arc<Context>, areas: Router) -> Router {
    let mut router = Router::new()
        .route("/api/openapi.json", get(description::serve))
        .route("/api/calls", get(calls::list_calls))
        .route("/api/calls/{id}", delete(calls::release_call))
        .route("/api/calls/{id}/floor", delete(calls::revoke_floor))
        .route(
            "/api/calls/{id}/transmissions",
            delete(transmissions::end_transmission),
        )
        .route(
            "/api/calls/{id}/receptions",
            delete(transmissions::end_reception),
        )
        .route(
            "/api/calls/{id}/queue",
            delete(transmissions::cancel_request),
        )
        .route("/api/emergencies", get(emergencies::list_emergencies))
        .route("/api/kpis", get(kpis::list_kpis).delete(kpis::clear_kpis))
        .route("/api/mbms/bearers", get(mbms::list_bearers))
        .route(
            "/api/mbms/bearers/{tmgi}",
            put(mbms::activate_bearer).delete(mbms::deactivate_bearer),
        )
        .route("/api/mbms/groups/{group}", put(mbms::switch_group))
        .route("/api/users/{user}/location", get(users::list_positions))
        .route(
            "/api/users/{user}/location/configuration",
            put(users::configure_location),
        )
        .route(
            "/api/users/{user}/location/requests",
            post(users::request_location),
        )
        .route(
            "/api/users/{user}/pre-established-sessions",
            delete(users::release_sessions),
        )
        .route("/api/users/{user}/csk", post(users::download_csk))
        .with_state(context.clone())
        .merge(findings::router(context.clone()))
        .merge(live::router(context.clone()))
        .merge(traces::router(context.clone()))
        .merge(areas)
        .method_not_allowed_fallback(wrong_method)
        .route("/api", any(no_route))
        .route("/api/", any(no_route))
        .route("/api/{*rest}", any(no_route));
    if let Some(nodes) = context.nodes.clone() {
        router = router.route_layer(middleware::from_fn_with_state(nodes, nodes::route));
    }
    router = context.token.clone().protect(router);
    let nodes = context.nodes.as_ref();
    if nodes.is_none_or(|nodes| nodes.roles.contains(&Role::Console)) {
        router = router.merge(web::router(context.token.clone()));
    }
    router.route_layer(middleware::map_response(web::harden))
}

async fn wrong_method(method: Method, uri: Uri) -> Error {
    let hint = format!("{} takes no {method}; see the Allow header", uri.path());
    Error::new(405, "RFC 7231 6.5.5", hint)
}

async fn no_route(uri: Uri) -> Error {
    let path = uri.path();
    Error::not_found(format!(
        "there is no {path}; /api/openapi.json lists the routes"
    ))
}
