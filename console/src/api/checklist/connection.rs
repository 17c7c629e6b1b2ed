//! What a client is configured with.

use std::collections::BTreeMap;

use axum::{Json, extract::State, http::header, response::IntoResponse};
use mcx_security::{Resource, Scopes};
use mcx_types::Service;
use serde::Serialize;
use utoipa::ToSchema;

use super::Shared;
use crate::api::description::Failures;

/// Where the core's servers are now. The keys are those of `pixit.toml`, and a server that the core lacks has none.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Endpoints {
    /// `domain`, and the addresses `udp`, `tcp` and `tls`.
    pub sip: BTreeMap<String, String>,
    /// The URLs.
    pub http: BTreeMap<String, String>,
    /// The public service identities.
    pub psi: BTreeMap<String, String>,
    /// `protection`, `kms_uri` and `uid_encoding`.
    pub security: BTreeMap<String, String>,
}

/// All that a client needs but its user's credentials.
#[derive(Serialize, ToSchema)]
pub(super) struct Connection {
    #[serde(flatten)]
    endpoints: Endpoints,
    oauth: LoginParameters,
    /// The lab CA's certificate, in PEM.
    ca_certificate: String,
}

#[derive(Serialize, ToSchema)]
struct LoginParameters {
    /// The lab's own comes first.
    clients: Vec<RegisteredClient>,
    /// What a client of all the served services asks for.
    scope: String,
    /// What a client of one service asks for, by the service's name.
    scopes: BTreeMap<&'static str, String>,
    acr_values: &'static str,
}

#[derive(Serialize, ToSchema)]
struct RegisteredClient {
    client_id: String,
    redirect_uris: Vec<String>,
}

/// Show what a client must be configured with
#[utoipa::path(get, path = "/api/connect", tag = "connect",
    responses((status = 200, description = "The values.", body = Connection), Failures))]
pub(super) async fn show_connection(State(area): Shared) -> Json<Connection> {
    let (core, accounts) = (&area.core, &area.context.accounts);
    let endpoints = (core.endpoints)();
    let mut ids = accounts.oauth_client_ids();
    ids.sort_by_cached_key(|id| (id != core.client_id, id.clone()));
    let clients = ids.iter().filter_map(|id| accounts.oauth_client(id));
    let clients = clients.map(|client| RegisteredClient {
        client_id: client.client_id.clone(),
        redirect_uris: client.redirect_uris.clone(),
    });
    let served = Service::ALL.into_iter();
    let served = Vec::from_iter(served.filter(|one| endpoints.psi.contains_key(one.name())));
    Json(Connection {
        oauth: LoginParameters {
            clients: clients.collect(),
            scope: scope_for(&served),
            scopes: (served.iter())
                .map(|one| (one.name(), scope_for(&[*one])))
                .collect(),
            acr_values: mcx_security::ACR_PASSWORD,
        },
        endpoints,
        ca_certificate: core.ca_certificate.clone(),
    })
}

fn scope_for(services: &[Service]) -> String {
    let of = |service: &Service| Resource::ALL.map(|resource| resource.scope(*service));
    let scopes = Vec::from_iter(services.iter().flat_map(of));
    Scopes::parse(&format!("openid {}", scopes.join(" "))).to_string()
}

/// Download the certificate of the lab CA, which a client must trust
#[utoipa::path(get, path = "/api/connect/ca.pem", tag = "connect",
    responses((status = 200, description = "The certificate.", body = String, content_type = "application/x-pem-file"), Failures))]
pub(super) async fn download_ca(State(area): Shared) -> impl IntoResponse {
    let headers = [
        (header::CONTENT_TYPE, "application/x-pem-file"),
        (
            header::CONTENT_DISPOSITION,
            "attachment; filename=\"ca.pem\"",
        ),
    ];
    (headers, area.core.ca_certificate.clone())
}
