//! The API's description in OpenAPI.

use axum::Json;
use utoipa::{
    IntoParams, IntoResponses, Modify, OpenApi,
    openapi::{
        self,
        security::{Http, HttpAuthScheme, SecurityScheme},
    },
};

use super::{
    calls, checklist, emergencies, faults, files, findings, kpis, live, mbms, partners,
    provisioning, runs, traces, transmissions, users,
};
use crate::error::Problem;

#[derive(OpenApi)]
#[openapi(
    info(title = "mcx admin API"),
    paths(
        calls::list_calls,
        calls::release_call,
        calls::revoke_floor,
        transmissions::end_transmission,
        transmissions::end_reception,
        transmissions::cancel_request,
        emergencies::list_emergencies,
        kpis::list_kpis,
        kpis::clear_kpis,
        mbms::list_bearers,
        mbms::activate_bearer,
        mbms::deactivate_bearer,
        mbms::switch_group,
        users::list_positions,
        users::configure_location,
        users::request_location,
        users::release_sessions,
        users::download_csk,
    ),
    components(schemas(Problem)),
    security(("admin_token" = [])),
    modifiers(&Completion),
)]
struct Description;

/// Adds what all routes share.
struct Completion;

impl Modify for Completion {
    fn modify(&self, api: &mut openapi::OpenApi) {
        // The package names no licence, and an empty one is not valid.
        api.info.license = None;
        let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
        let components = api.components.get_or_insert_default();
        components.add_security_scheme("admin_token", scheme);
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it is described, never built")]
pub(super) struct UserPath {
    /// The user's MCPTT, MCData or MCVideo ID.
    #[param(example = "sip:user-a@mcptt.mcx.test")]
    user: String,
}

/// The errors that any order can get.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "it is described, never built")]
pub(super) enum Failures {
    /// The admin token is missing or wrong.
    #[response(status = 401)]
    Token(Problem),
    /// The request came without TLS.
    #[response(status = 403)]
    Plain(Problem),
    /// The function is not running, or its queue is full.
    #[response(status = 503)]
    Unavailable(Problem),
    /// The function did not answer in time, and may still carry the order out.
    #[response(status = 504)]
    Timeout(Problem),
}

/// The errors of an order for a user.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "it is described, never built")]
pub(super) enum UserFailures {
    /// The ID or the body is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// No user has the ID.
    #[response(status = 404)]
    Unknown(Problem),
    /// The user is not signed on, or no client is in a state to take the order.
    #[response(status = 409)]
    State(Problem),
}

pub(super) async fn serve() -> Json<openapi::OpenApi> {
    let areas = [
        checklist::Description::openapi(),
        faults::Description::openapi(),
        findings::Description::openapi(),
        live::Description::openapi(),
        files::Description::openapi(),
        partners::Description::openapi(),
        provisioning::Description::openapi(),
        runs::Description::openapi(),
        traces::Description::openapi(),
    ];
    Json(
        areas
            .into_iter()
            .fold(Description::openapi(), openapi::OpenApi::merge_from),
    )
}
