//! Who is signed on.

use std::sync::Arc;

use axum::{Json, Router, extract::State, routing::get};
use mcx_signalling::operator::SignedOn;
use serde::Serialize;
use utoipa::{OpenApi, ToSchema};

use super::{Shared, description::Failures, position::Position};
use crate::{Context, error::Error};

#[derive(OpenApi)]
#[openapi(paths(list_clients))]
pub(super) struct Description;

/// The routes of this area.
pub(super) fn router(context: Arc<Context>) -> Router {
    Router::new()
        .route("/api/clients", get(list_clients))
        .with_state(context)
}

/// A client that is authorised for a service.
#[derive(Serialize, ToSchema)]
struct SignedOnClient {
    /// Its user's login name, or else the ID of a user who is deleted.
    user: String,
    /// `mcptt`, `mcdata` or `mcvideo`.
    service: &'static str,
    /// The user's ID in that service.
    id: String,
    /// The client's own ID.
    client: String,
    /// The public user identity that it is bound to.
    impu: String,
    /// The IP address that its signalling last came from.
    address: Option<String>,
    /// When it signed on.
    since_ms: u64,
    /// Whether it has a CSK.
    protected: bool,
    /// The IDs of the groups that it is affiliated to.
    affiliations: Vec<String>,
    /// Its user's active functional aliases.
    aliases: Vec<String>,
    /// How many it has.
    pre_established_sessions: usize,
    /// How many calls it is in.
    calls: usize,
    /// Whether its last location report was an emergency report. `/api/emergencies` has alerts and groups.
    emergency: bool,
    /// Its last location report.
    position: Option<Position>,
}

/// List the clients that are signed on
#[utoipa::path(get, path = "/api/clients", tag = "clients",
    responses((status = 200, description = "In the order of their users.", body = [SignedOnClient]), Failures))]
async fn list_clients(State(context): Shared) -> Result<Json<Vec<SignedOnClient>>, Error> {
    let describe = |one: SignedOn| {
        let account = context.accounts.user_by_id(one.service, &one.user);
        SignedOnClient {
            user: account.map_or_else(|| one.user.to_string(), |user| user.username.clone()),
            service: one.service.name(),
            id: one.user.into(),
            client: one.client.into(),
            impu: one.impu.into(),
            address: one.address.map(|address| address.to_string()),
            since_ms: one.since_ms,
            protected: one.is_protected,
            affiliations: one.affiliations.into_iter().map(String::from).collect(),
            aliases: one.aliases,
            pre_established_sessions: one.sessions,
            calls: one.calls,
            emergency: (one.position.as_ref()).is_some_and(|last| last.position.emergency),
            position: one.position.map(Position::from),
        }
    };
    let mut all = Vec::from_iter(context.signed_on().await?.into_iter().map(describe));
    all.sort_by(|a, b| (&a.user, a.service, &a.client).cmp(&(&b.user, b.service, &b.client)));
    Ok(Json(all))
}
